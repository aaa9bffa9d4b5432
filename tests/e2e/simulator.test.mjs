import assert from 'node:assert/strict';
import { copyFileSync, readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { reference, referenceRequests } from '../../contrib/bench/parts/workload.js';
import { SIMULATOR, assertRefused, runSimulator, simulate } from './harness/simulator.mjs';
import { makeFolder } from './harness/support.mjs';

const root = fileURLToPath(new URL('../..', import.meta.url));
const scenarios = join(root, 'contrib/sim/scenarios');

const small = { nodes: [{ name: 'édge', capacity: 5 }], audience: { titles: 40 }, requests: 2000 };

test('big-tandem gives the origin shares of the BIG cache paper', () => {
  const expected = { lru: 0.576, 'big-lru': 0.251, 'dclimb-classic': 0.179, static: 0.175 };
  const results = simulate('big-tandem', [...Object.keys(expected), 'big-khit'].join());
  for (const [scheme, share] of Object.entries(expected)) {
    const found = results[scheme].origin_byte_share;
    assert.ok(Math.abs(found - share) <= 0.01, `${scheme}: ${found}`);
  }
  const moves = (scheme) => results[scheme].moves;
  assert.ok(Math.abs(moves('dclimb-classic') / 109_000 - 1) < 0.1);
  assert.ok(moves('big-lru') > moves('big-khit') && moves('big-khit') > moves('dclimb-classic'));
});

test('scaled-tree has the very requests of the benchmark', () => {
  const plan = JSON.parse(readFileSync(join(scenarios, 'scaled-tree.json'), 'utf8'));
  const requests = referenceRequests(7, 4, plan.audience.arrivals_per_second);
  const measured = requests.slice(requests.length >> 1);
  const bytesOf = ({ path }) => reference.ladder[path.split('/')[2]]?.bytes ?? plan.video.manifest_bytes;
  const { lru } = simulate('scaled-tree', 'lru', '--seed', '7');
  assert.equal(lru.requests, measured.length);
  assert.equal(
    lru.served_bytes,
    measured.reduce((sum, request) => sum + bytesOf(request), 0),
  );
});

test('ripple pulls less than lru in a line, and keeps to its upload budget', () => {
  const { ripple, lru } = simulate('scaled-line', 'ripple,lru');
  assert.ok(Math.abs(ripple.origin_ratio_to_lru - ripple.origin_bytes / lru.origin_bytes) < 1e-9);
  assert.ok(ripple.origin_ratio_to_lru < 0.75);
  assert.ok(ripple.top_rung_edge_hit_ratio > 1.4 * lru.top_rung_edge_hit_ratio);
  assert.ok(ripple.uploaded_bytes <= 2 * 0.05 * ripple.served_bytes);
  assert.equal(lru.uploaded_bytes, 0);
  const accounted = ripple.hit_ratio_by_tier.reduce((sum, share) => sum + share, ripple.origin_request_share);
  assert.ok(Math.abs(accounted - 1) < 1e-9);
});

test('a seed fixes the result, whatever else is in the run', (t) => {
  const file = join(makeFolder(t, { 'small.json': JSON.stringify(small) }), 'small.json');
  const all = simulate(file, 'all', '--seed', '5', '--baseline', 'lru');
  const some = simulate(file, 'LCP, ripple,lru', '--seed', '5', '--baseline', 'lru');
  assert.deepEqual(some, { lcp: all.lcp, ripple: all.ripple, lru: all.lru });
  assert.notEqual(simulate(file, 'lru', '--seed', '6').lru.origin_bytes, all.lru.origin_bytes);
});

test('--allotment overrides the scenario', (t) => {
  const nodes = [
    { name: 'core', capacity: 20 },
    { name: 'busy', parent: 'core', capacity: 1, audience: { arrivals_per_second: 20 } },
    { name: 'quiet', parent: 'core', capacity: 1 },
  ];
  const plan = { ...small, nodes, audience: { titles: 40, own_titles: true }, allotment: 'equal' };
  const file = join(makeFolder(t, { 'uneven.json': JSON.stringify(plan) }), 'uneven.json');
  const pulled = (...more) => simulate(file, 'big-lru', ...more)['big-lru'].origin_bytes;
  assert.ok(pulled('--allotment', 'optimal') < 0.8 * pulled());
});

test('a scenario reads the same however it was saved', (t) => {
  const clean = JSON.stringify(small, null, 2);
  const windows = `\ufeff${clean.replaceAll('\n', '\r\n')}`;
  const files = {
    clean,
    windows,
    little: Buffer.from(windows, 'utf16le'),
    big: Buffer.from(windows, 'utf16le').swap16(),
    shouted: clean.toUpperCase(),
  };
  const folder = makeFolder(t, files);
  const pulled = Object.keys(files).map((name) => simulate(join(folder, name), 'lru').lru.origin_bytes);
  assert.ok(pulled[0] > 0);
  assert.equal(new Set(pulled).size, 1);
});

test('a copy of the program, anywhere, has every shipped scenario and prints a table', (t) => {
  const cwd = makeFolder(t);
  const program = join(cwd, 'simulator');
  copyFileSync(SIMULATOR, program);
  const help = runSimulator(['--help'], { program, cwd }).stdout;
  for (const file of readdirSync(scenarios)) assert.ok(help.includes(`  ${basename(file, '.json')}\n`), file);
  const { stdout } = runSimulator(['--scenario', 'scaled-one', '--scheme', 'lru'], { program, cwd });
  assert.match(stdout, /^lru +0\.\d{3} +1\.000 /m);
});

test('bad input is refused with its place and cause', (t) => {
  const cwd = makeFolder(t, {
    'bad.json': JSON.stringify({ ...small, nodes: [{ name: 'edge', capacity: -1 }] }),
    'escape.json': JSON.stringify({ '\x1b[2J': 1 }),
  });
  const usual = ['--scenario', 'scaled-one', '--scheme', 'lru'];
  const cases = [
    [[...usual, '--scenario', 'bad.json'], /bad\.json: nodes\[0\]\.capacity: must be a whole number from 0/],
    [[...usual, '--scenario', 'escape.json'], /escape\.json: \?\[2J: unknown key/],
    [[...usual, '--scenario', 'absent'], /absent: cannot be read: No such file.*reference-one/],
    [[...usual, '--scheme', 'lru,fifo'], /there is no "fifo"; the schemes are ripple/],
    [[...usual, '--seed', '-1'], /--seed: must be a whole number/],
    [[...usual, '--seed'], /--seed: needs a value/],
    [[...usual, '--allotment', 'fair'], /--allotment: must be equal/],
    [[...usual, '--fast'], /--fast: unknown option/],
    [[...usual, 'ripple'], /ripple: unexpected argument/],
    [[], /--scenario: is required/],
  ];
  assertRefused(cases, { cwd });
});
