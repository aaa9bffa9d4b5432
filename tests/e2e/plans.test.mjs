// From a node's access log, through the simulator, back onto the nodes.
import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { ADMIN_TOKEN, CACHEABLE, KiB, MiB, eventually, fetchAll, heldAmong, makeFolder, makeHlsTitle, makeTitle } from './harness/index.mjs';
import { manifestOf, pathsUnder, runCommand, seededBody, serve, startTiers } from './harness/index.mjs';
import { assertRefused, runSimulator, simulated, warningsIn } from './harness/simulator.mjs';

const title = makeTitle({ segments: 8, size: 20 * KiB });
const segments = (numbers, rung) => numbers.map((number) => title.segment(number, rung));
const expected = (path) => title.files[path];
const timeOf = (ms) => new Date(ms).toISOString().replace(/\.\d+/, '');

const combined = (path, status = 200, bytes = 1000) =>
  `192.0.2.7 - - [20/Dec/2026:10:15:02 +0100] "GET ${path} HTTP/1.1" ${status} ${bytes} "-" "A \\x22player\\x22"\n`;

async function warm(status, cwd, ...words) {
  const run = await runCommand(['warm', '--plan', 'plan', '--admin-token-file', 'token', ...words], { cwd });
  assert.equal(run.status, status, run.stdout + run.stderr);
  return run.stdout + run.stderr;
}

test("a placement made from an edge's log is loaded onto both tiers, and held against other demand", async (t) => {
  const nodes = [{ name: 'core', capacity: 60 * KiB }, { name: 'edge', parent: 'core', capacity: 60 * KiB }];
  const cwd = makeFolder(t, { token: ADMIN_TOKEN, 'tiers.json': JSON.stringify({ nodes }), 'origin/film/manifest.mpd': title.manifest });
  const { add } = await startTiers(t, title.routes, { cacheSize: '100K', policy: 'lru' });
  const core = await add('core');
  const edge = await add('edge', { parent: core, accessLog: join(cwd, 'log'), accessLogFormat: 'json' });
  const popular = [...segments([1, 2], 1), ...segments([1, 2], 0)];
  await fetchAll(edge, [title.path, ...popular, ...popular, ...popular, ...segments([5, 6, 7], 0)], expected);
  await edge.restart({ accessLog: undefined });
  await core.restart();

  simulated(['--log', 'log', '--manifest', 'origin', '--scenario', 'tiers.json', '--scheme', 'ripplefinder', '--plan', 'plan'], { cwd });
  assert.match(await warm(0, cwd, core.url, edge.url), /^core: 2 objects[^]*^edge: 3 objects/m);
  await fetchAll(edge, pathsUnder('/other', 40));
  assert.deepEqual(await heldAmong(edge, popular), segments([1, 2], 1));
  assert.deepEqual(await heldAmong(core, popular), segments([1, 2], 0));
  await edge.statsReach({ store: { held_objects: 3 } }); // with the manifest
});

test('a log of HLS is replayed by its playlists, which its plan then names', (t) => {
  const hls = makeHlsTitle();
  const playlists = [hls.master, hls.playlist(0), hls.playlist(1)];
  const log = [1, 2, 1, 2].flatMap((number) => [0, 1].map((rung) => combined(hls.segment(number, rung)))).join('');
  const cwd = makeFolder(t, { log, ...Object.fromEntries(playlists.map((path) => [`origin${path}`, hls.files[path]])) });
  for (const given of ['origin', `${hls.master}=origin${hls.master}`]) {
    const run = runSimulator(['--log', 'log', '--manifest', given, '--scheme', 'ripplefinder', '--cache-size', '13000', '--plan', 'plan'], { cwd });
    assert.deepEqual([run.status, warningsIn(run.stderr)], [0, '']);
    const lines = readFileSync(join(cwd, 'plan'), 'utf8').match(/^(manifest )?\/.*/gm);
    assert.deepEqual(lines, [...playlists.map((path) => `manifest ${path}`), hls.segment(1, 1), hls.segment(2, 1)]);
  }
});

test('a hold covers slices, and ends when its plan expires', async (t) => {
  const film = seededBody('film', 3 * MiB);
  const { add } = await startTiers(t, { '/film.mp4': serve(film, { ...CACHEABLE, etag: '"1"' }) }, { cacheSize: '1200K', policy: 'lru' });
  const edge = await add('edge');
  const planUntil = (ms) => `\ufeffRipplecache-Plan 1\r\nExpires ${timeOf(ms)}\r\nnode EDGE\r\n/a\r\n/film.mp4 slice 1\r\n`;
  const cwd = makeFolder(t, { token: ADMIN_TOKEN, plan: Buffer.from(planUntil(Date.now() + 3600_000), 'utf16le') });
  await warm(0, cwd, edge.url);
  await edge.statsReach({ store: { held_objects: 2 } });
  writeFileSync(join(cwd, 'plan'), planUntil(Date.now() + 5000));
  await warm(0, cwd, edge.url);
  await edge.statsReach({ store: { held_objects: 0, objects: 2 } });
  await fetchAll(edge, pathsUnder('/other', 140));
  assert.deepEqual(await heldAmong(edge, ['/a']), []);
});

test('a bad plan is named with its line, and a hold needs the token', async (t) => {
  const edge = await (await startTiers(t)).add('edge');
  const cwd = makeFolder(t, { token: ADMIN_TOKEN });
  const head = `ripplecache-plan 1\nexpires ${timeOf(Date.now() + 60_000)}\n`;
  for (const [plan, message] of [
    ['{}', /plan:1: it is not a plan/],
    ['ripplecache-plan 2\n', /plan:1: its version is not 1/],
    ['ripplecache-plan 1\nexpires 2020-01-01T00:00:00Z\nnode edge\n', /the plan has expired/],
    [`${head}node edge\n/a\nhttp://elsewhere.test/b\n`, /plan:5: expected/],
    [`${head}node core\n/a\n`, /it has no node "edge", only core/],
  ]) {
    writeFileSync(join(cwd, 'plan'), plan);
    assert.match(await warm(1, cwd, edge.url), message);
  }
  assert.equal((await edge.request('/_ripple/hold?path=/a&until=1', { method: 'POST' })).status, 401);
  await edge.statsReach({ store: { objects: 0 } });
});

test("nginx's log gives a curve of origin load, however it was saved", (t) => {
  const round = segments([1, 2, 3, 4], 0).map((path, i) => combined(`${path}?token=${i}`));
  const log = [...round, combined('/missing', 404), combined('-', 400, 0), ...round].join('');
  const logs = { log, 'log.gz': gzipSync(log), wide: Buffer.from(`\ufeff${log.replaceAll('\n', '\r\n')}`, 'utf16le') };
  const cwd = makeFolder(t, { ...logs, 'one.mpd': title.manifest });
  for (const file of Object.keys(logs)) {
    const lines = simulated(['--log', file, '--manifest', `${title.path}=one.mpd`, '--scheme', 'lru,belady', '--cache-size', '24K,12K'], { cwd });
    assert.deepEqual(lines.map((line) => [line.cache_bytes, line.origin_byte_share]), [[12 * KiB, 1], [12 * KiB, 0.5], [24 * KiB, 0], [24 * KiB, 0]]);
  }
});

test('bad log lines are named and the rest is used; a useless log or manifest is refused', (t) => {
  const log = `${combined('/a')}hello\n${combined('/a', 'ok')}{"time":"noon"}\n${combined('/a')}`;
  const cwd = makeFolder(t, { log, empty: combined('/a', 304), 'bad.mpd': '<MPD>\n<Period' });
  const { status, stdout, stderr } = runSimulator(['--log', 'log', '--scheme', 'lru', '--cache-size', '1M'], { cwd });
  assert.equal(status, 0);
  assert.match(stdout, /1 requests measured/);
  assert.match(stderr, /log:2: it is neither.*\n.*log:3: the status is not.*\n.*log:4: "time" is not.*\n.*3 lines: 3 bad\n.*list only 0 of the 2/);
  assertRefused([
    [['--log', 'empty', '--scheme', 'lru'], /empty: it has no GET/],
    [['--log', 'absent', '--scheme', 'lru'], /absent: No such file/],
    [['--log', 'log', '--manifest', 'bad.mpd', '--scheme', 'lru'], /bad\.mpd:2: /],
    [['--log', 'log', '--scenario', 'scaled-tree', '--scheme', 'lru'], /say whose it is, as NODE=FILE/],
    [['--log', 'log', '--scheme', 'lru', '--plan', 'plan'], /--plan: needs one scheme, and one --cache-size/],
  ], { cwd });
});

test('streamcache tiers hold different parts of a title', async (t) => {
  const long = makeTitle({ segments: 12, bandwidths: [1e6] });
  const { add } = await startTiers(t, long.routes, { cacheSize: '40K', policy: 'streamcache' });
  const core = await add('core');
  const edge = await add('edge', { parent: core });
  const all = Array.from({ length: 12 }, (_, index) => long.segment(index + 1));
  await eventually(async () => {
    await fetchAll(edge, [long.path, ...all], (path) => long.files[path]);
    const [below, above] = [await heldAmong(edge, all), await heldAmong(core, all)];
    assert.ok(below.includes(all[0]) && above.length >= 3 && !above.includes(all[0]), `${below} under ${above}`);
  });
});

test('an enhancement layer is not kept without its base, after a restart too', async (t) => {
  const layer = (id, bandwidth, more = '') =>
    `<Representation id="${id}" bandwidth="${bandwidth}" ${more}><SegmentTemplate duration="4" media="${id}/$Number$"/></Representation>`;
  const manifest = manifestOf(layer('top', 4e6, 'dependencyId="base"') + layer('base', 1e6));
  const { add } = await startTiers(t, { '/m.mpd': serve(manifest) });
  const edge = await add('edge', { cacheDir: makeFolder(t), diskSize: '1M' });
  await edge.get('/m.mpd');
  await fetchAll(edge, ['/top/1', '/top/1', '/base/2', '/top/2']);
  assert.deepEqual(await heldAmong(edge, ['/top/1', '/base/2', '/top/2']), ['/base/2', '/top/2']);
  await edge.restart();
  await eventually(async () => assert.deepEqual(await heldAmong(edge, ['/base/2', '/top/2']), ['/base/2', '/top/2']));
});
