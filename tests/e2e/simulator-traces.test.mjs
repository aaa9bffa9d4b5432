// Traces of views and of objects in the simulator, and what it says of any log.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { scaledScenario, sessionPaths } from '../../contrib/bench/cases/views.js';
import { assertRefused, runSimulator, simulated } from './harness/simulator.mjs';
import { makeFolder } from './harness/support.mjs';

const START = 1_900_000_000;
/** Seconds and a title. Low titles are the popular ones. */
const views = Array.from({ length: 400 }, (_, i) => [START + 97 * i, Math.floor(40 * ((i * 0.618) % 1) ** 2)]);
const csv = (rows, separator = ',') => rows.map((row) => `${row.join(separator)}\n`).join('');
const lru = ['--scheme', 'lru', '--cache-size', '20%'];
const oneSegment = ['--set', 'video={"segments": 1, "ladder": [{"bandwidth": 1000, "segment_bytes": 100}]}'];
const combined = (target, bytes = 1000, status = 200, method = 'GET') =>
  `192.0.2.7 - - [20/Dec/2026:10:15:02 +0100] "${method} ${target} HTTP/1.1" ${status} ${bytes} "-" "player"\n`;

/** The first result for a log on standard input, without its name. */
function piped(input, ...words) {
  return { ...simulated(['--log', '-', ...words], { input })[0], scenario: undefined };
}
const saidOf = (input) => runSimulator(['--log', '-', ...lru], { input }).stderr;

test('a trace of views gives the same result however it was saved', (t) => {
  const clean = csv(views);
  const named = `\ufefftime,title\r\n${csv(views.map(([time, title]) => [time, `${String.fromCodePoint(0x4e00 + title)}🎬`])).replaceAll('\n', '\r\n')}`;
  const files = {
    named,
    little: Buffer.from(named, 'utf16le'),
    big: Buffer.from(named, 'utf16le').swap16(),
    gzipped: gzipSync(clean),
    returns: clean.replaceAll('\n', '\r'),
    unsorted: csv([...views].reverse(), '\t'),
    milliseconds: csv(views.map(([time, title]) => [time * 1000, title]), ';'),
    dates: csv(views.map(([time, title]) => [new Date(time * 1000).toISOString(), title]), '  '),
    swapped: `# exported\nfilm,timestamp\n${csv(views.map(([time, title]) => [title, time]))},\n`,
  };
  const cwd = makeFolder(t, files);
  const expected = piped(clean, ...lru);
  assert.ok(expected.origin_byte_share > 0.2 && expected.origin_byte_share < 0.9);
  for (const name of Object.keys(files)) {
    const [found] = simulated(['--log', name, ...lru], { cwd });
    assert.deepEqual([found.served_bytes, found.origin_bytes], [expected.served_bytes, expected.origin_bytes], name);
  }
  assert.deepEqual(piped(files.gzipped, ...lru), expected);
});

test('a view is a session of ten segments that a fifth finish, unless video says otherwise', () => {
  const many = csv(Array.from({ length: 4000 }, (_, i) => [i, 'film']));
  const all = (...changes) => piped(many, ...lru, ...['warm_up_share=0', ...changes].flatMap((change) => ['--set', change]));
  const usual = all();
  assert.ok(Math.abs((usual.requests - all('video.segments=9').requests) / 4000 - 0.2) < 0.1);
  assert.equal(usual.cache_bytes, 0.2 * 10 * 120 * (16.5e6 / 8));
  assert.equal(all('video.continuation=1').requests, 40_000);
  assert.equal(all('video.continuation=1', 'video.manifest_bytes=500').requests, 44_000);
  const onLine = (...more) => piped(csv(views), '--scenario', 'scaled-line', '--scheme', 'lru', ...more);
  assert.ok(onLine().served_bytes / onLine().requests < 64_000);
  assert.equal(onLine('--set', 'video=null', '--set', 'generator=splitmix').served_bytes, piped(csv(views), ...lru).served_bytes);
  assert.equal(onLine().hit_ratio_by_tier.length, 3);
});

test("edges share titles by id, and a cache's share is of all their bytes", (t) => {
  const nodes = [{ name: 'core', capacity_share: 1 }, ...[1, 2].map((i) => ({ name: `edge-${i}`, parent: 'core', capacity: 0 }))];
  const cwd = makeFolder(t, { tree: JSON.stringify({ nodes, warm_up_share: 0 }), a: '1,x\n4,y\n', b: '2;z\n3;x\n' });
  const words = ['--scenario', 'tree', '--log', 'edge-1=a', '--log', 'edge-2=b', '--scheme', 'lru', ...oneSegment];
  const [found] = simulated(words, { cwd });
  assert.deepEqual([found.origin_bytes, found.hit_ratio_by_tier], [300, [0, 0.25]]);
  assert.equal(simulated([...words, '--cache-size', '50%'], { cwd })[0].cache_bytes, 150);
});

test('a log takes the place of any audience, a bursty one too', () => {
  const [result] = simulated(['--scenario', 'big-allotment', '--log', 'edge-1=-', '--scheme', 'lru'], { input: '1,a,5\n2,a,5\n' });
  assert.deepEqual([result.requests, result.origin_bytes], [2, 5]);
});

test('a trace of objects is replayed as it is, in its own order within a second', () => {
  const found = piped('time,id,size\n1,a,10\n2,b,30\n3,a,10\n4,c,20\n5,a,10\n6,b,30\n', '--scheme', 'lru', '--cache-size', '40');
  assert.deepEqual([found.requests, found.served_bytes, found.origin_bytes], [3, 60, 50]);
  const alternating = csv(Array.from({ length: 20_000 }, (_, i) => [START, i % 2, 1]));
  assert.equal(piped(alternating, '--scheme', 'lru', '--cache-size', '1').origin_byte_share, 1);
});

test("views timed in a spreadsheet's days draw a warning", () => {
  const inDays = views.map(([time, title]) => [(time / 86400 + 25569).toFixed(6), title]);
  assert.match(saidOf(csv(inDays)), /standard input: times such as 47559\.74 .* spreadsheet's days/);
  const fromZero = views.map(([time, title]) => [2 * (time - START), title]);
  // Of requests for objects, only the order matters.
  for (const rows of [views, fromZero, inDays.map((row) => [...row, 10])]) assert.doesNotMatch(saidOf(csv(rows)), /spreadsheet/);
});

test('a header holds though the first row is bad', () => {
  const found = runSimulator(['--log', '-', ...lru], { input: 'id,time,size\n7,1,\n7,2,10\n7,3,10\n' }).stderr;
  assert.match(found, /^.*:2: expected a time, an id and a size\n.*found 2 requests for 1 object .*1 bad\n$/);
});

test('every scheme that needs no model runs on views', () => {
  const lines = simulated(['--log', '-', '--scheme', 'all', '--cache-size', '20%', '--set', 'solver_seconds=0.2'], { input: csv(views.slice(0, 40)) });
  assert.ok(lines.length > 15);
  for (const line of lines) assert.equal(line.requests, lines[0].requests, line.scheme);
});

test('schemes are compared with the first, or with --baseline', () => {
  const words = ['--log', '-', '--scheme', 'lru,belady', '--cache-size', '20%'];
  const options = { input: csv(views) };
  const [first, second] = simulated(words, options);
  assert.deepEqual([second.baseline, first.origin_ratio_to_baseline, first.origin_ratio_to_baseline_ci95], ['lru', 1, 0]);
  assert.ok(Math.abs(second.origin_ratio_to_baseline - second.origin_bytes / first.origin_bytes) < 1e-9);
  assert.ok(second.origin_ratio_to_baseline_ci95 > 0 && second.origin_ratio_to_baseline + second.origin_ratio_to_baseline_ci95 < 1);
  const [inverse] = simulated([...words, '--baseline', 'Belady'], options);
  assert.ok(Math.abs(inverse.origin_ratio_to_baseline * second.origin_ratio_to_baseline - 1) < 1e-9);
  assert.match(runSimulator(words, options).stdout, /^lru .* baseline .*\nbelady .* 0\.\d{3} \+-0\.\d{3} /m);
  assert.equal('baseline' in piped(csv(views), ...lru), false);
});

test('one line says what was found, and what was skipped', () => {
  const skipped = [combined('/a', 9, 200, 'POST'), combined('/a', 9, 404), combined('/a', 0, 304), combined('/a', 0), combined('/_ripple/stats')];
  assert.match(
    saidOf([combined('/a'), combined('/b'), combined('/a'), ...skipped].join('')),
    /^.*found 3 requests for 2 objects .*; skipped 5 lines: 1 not GET, 2 not 200 or 206, 1 with no body, 1 not for content\n/,
  );
  assert.match(saidOf('time,title\n1,a\nnoon,b\n2,a\n'), /^.*standard input:3: the time is .*\n.*found 2 views of 1 title in 0\.0 hours, .*; skipped 1 line: 1 bad\n$/);
});

test('absolute URLs are read, and a path with several queries and sizes is warned of', () => {
  const log = combined('/a') + combined('http://cdn.test:8080/a') + combined('HTTPS://cdn.test?x') + combined('/');
  assert.match(saidOf(log), /found 4 requests for 2 objects/);
  assert.match(saidOf(combined('/get?id=1', 500) + combined('/get?id=2', 700)), /merges objects: 1 path, such as \/get,/);
  const tokens = saidOf(combined('/a?token=1') + combined('/a?token=2') + combined('/b', 500) + combined('/b', 700));
  assert.match(tokens, /1 of them under several queries/);
  assert.doesNotMatch(tokens, /merges/);
});

test('a plan has what the log left in the caches, though the scenario freezes them', (t) => {
  const frozen = { nodes: [{ name: 'edge', capacity: 1e6 }], freeze_after_warm_up: true };
  const cwd = makeFolder(t, { frozen: JSON.stringify(frozen), log: combined('/a') });
  assert.equal(runSimulator(['--scenario', 'frozen', '--log', 'log', '--scheme', 'lru', '--plan', 'plan'], { cwd }).status, 0);
  assert.match(readFileSync(join(cwd, 'plan'), 'utf8'), /^node edge\n\/a\n/m);
});

test('the knapsack planners take a manifest of 16 layers, and refuse one of 17', (t) => {
  const layers = Array.from({ length: 17 }, (_, i) => `<Representation id="${i}" bandwidth="${1e5 * (i + 1)}"${i ? ` dependencyId="${i - 1}"` : ''}/>`);
  const logOf = (count) => Array.from({ length: count }, (_, i) => combined(`/${i}-1.m4s`)).join('');
  const cwd = makeFolder(t, {
    'layers.mpd': `<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" type="static" mediaPresentationDuration="PT4S"><Period>
      <AdaptationSet mimeType="video/mp4"><SegmentTemplate media="$RepresentationID$-$Number$.m4s" duration="4"/>
      ${layers.join('')}</AdaptationSet></Period></MPD>`,
    16: logOf(16),
    17: logOf(17),
  });
  const words = (log, scheme) => ['--log', log, '--manifest', 'layers.mpd', '--scheme', scheme, '--cache-size', '1M', '--set', 'warm_up_share=0'];
  const schemes = ['ic', 'ic-approximate', 'lcc'];
  assert.deepEqual(simulated(words(16, schemes.join()), { cwd }).map((result) => result.origin_bytes), [0, 0, 0]);
  assertRefused(schemes.map((scheme) => [words(17, scheme), /cannot run here: it takes at most 16 layers/]), { cwd });
});

test('a file that is no trace is refused with its line and cause', (t) => {
  const cwd = makeFolder(t, {
    views: csv(views),
    objects: '1,a,5\n',
    users: 'time,title,user\n1,7,12\n',
    sizes: 'time,size\n1,7\n',
    wide: '1,a,5,x\n',
    dates: 'time,title\n01/02/2030,a\n',
    mostly: '1,a\nb\nc\n',
    empty: '',
    xz: Buffer.from('fd377a585a00', 'hex'),
    cut: gzipSync(csv(views)).subarray(0, 400),
  });
  const cases = [
    [['users'], /users:1: none of the three columns is named size/],
    [['sizes'], /sizes:1: no column has a title or an id/],
    [['wide'], /wide:1: it has more than three columns/],
    [['dates'], /dates:2: the time is neither/],
    [['mostly'], /mostly:2: expected a time and a title[^]*mostly: most of its lines are bad/],
    [['empty'], /empty: it is empty/],
    [['xz'], /xz: it is compressed, and not with gzip/],
    [['cut'], /cut: its gzip data is damaged/],
    [['views', '--log', 'objects'], /objects: it is a trace of objects, but the first --log is a trace of views/],
    [['views', '--plan', 'plan'], /--plan: needs an access log/],
    [['views', '--baseline', 'lfu'], /--baseline: "lfu" is not among/],
    [['views', '--set', 'player.rule=buffer'], /player: does not go with --log/],
    [['-', '--log', '-'], /only one can be standard input/],
  ];
  assertRefused(cases.map(([words, message]) => [['--log', ...words, ...lru], message]), { cwd });
});

test('the views benchmark makes the very requests of the simulator', (t) => {
  const cwd = makeFolder(t, { scenario: JSON.stringify(scaledScenario), views: csv(views) });
  const { ladder, manifest_bytes } = scaledScenario.video;
  const paths = sessionPaths(views, 7).map((path, i) => [i, path, ladder[path.split('/')[2]]?.segment_bytes ?? manifest_bytes]);
  const words = ['--scenario', 'scenario', '--scheme', 'lru', '--cache-size', '2M', '--seed', 7];
  const [drawn] = simulated(['--log', 'views', ...words], { cwd });
  const [given] = simulated(['--log', '-', ...words], { cwd, input: csv(paths) });
  assert.deepEqual([drawn.served_bytes, drawn.origin_bytes], [given.served_bytes, given.origin_bytes]);
});

test('the views benchmark is skipped without its traces', (t) => {
  const bench = fileURLToPath(new URL('../../contrib/bench/run', import.meta.url));
  const env = { ...process.env, RIPPLECACHE_TEST_DATA: makeFolder(t) };
  const { status, stdout } = spawnSync(bench, ['views', '--json', '--server', process.execPath], { env, encoding: 'utf8' });
  assert.equal(status, 0);
  assert.match(JSON.parse(stdout).skipped, /RIPPLECACHE_TEST_DATA .* view-traces/);
});
