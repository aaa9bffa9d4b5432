import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { assertRefused, simulate } from './harness/simulator.mjs';
import { makeFolder, publicData } from './harness/support.mjs';

const BRIEF = ['--set', 'duration_seconds=8000'];
const { folder: traces, options: withTraces } = publicData('bandwidth-traces');

test('on ripple-16 the default switches less than lfu, and CMSD is why', () => {
  const { ripple, lfu, lru } = simulate('ripple-16', 'ripple,lfu,lru', ...BRIEF);
  const bare = simulate('ripple-16', 'ripple', ...BRIEF, '--cmsd', 'off', '--prefetch', '0').ripple;
  assert.equal(ripple.sessions, lfu.sessions);
  assert.ok(ripple.switches_per_session < 0.85 * Math.min(lfu.switches_per_session, bare.switches_per_session));
  assert.ok(lfu.mean_bitrate_kbps - lfu.mean_bitrate_kbps_ci95 > lru.mean_bitrate_kbps + lru.mean_bitrate_kbps_ci95);
  assert.ok(ripple.prefetch_used_bytes > 0 && ripple.prefetch_used_bytes < ripple.prefetched_bytes);
  assert.equal(bare.prefetched_bytes, undefined);
  assert.ok(lru.aggregated_requests > 0 && lru.reward_bytes_correlation > 0.5);
});

test('prefetch stands down on the links that ripple-16 saturates, and not on ample ones', () => {
  const prefetchedShare = (...changes) => {
    const { ripple } = simulate('ripple-16', 'ripple', ...BRIEF, '--set', 'forwarding=stream', ...changes);
    return ripple.prefetched_bytes / ripple.served_bytes;
  };
  assert.ok(prefetchedShare() < 0.05);
  assert.ok(prefetchedShare('--set', 'link.bandwidth=1000000000') > 0.3);
});

test('every scheme that can meet players does, when bodies stream and come from several origins', () => {
  const small = ['audience.titles=6', 'video.segments=6', 'duration_seconds=1500', 'forwarding=stream', 'solver_seconds=1', 'total_capacity_share=1', 'player.rule=buffer', 'planning_rounds=1'];
  const results = simulate('ripple-42', 'all', ...small.flatMap((change) => ['--set', change]));
  for (const scheme of ['ripple', 'probcache', 'ripplefinder', 'rippleclassic', 'dacplace', 'transcode', 'lcc'])
    assert.ok(results[scheme].origin_byte_share < 0.9 && results[scheme].reward > 0, scheme);
  assert.ok(results.dacplace.optimality_gap >= 0);
  assert.equal(results.belady, undefined);
});

test('frozen caches do not move, and cooperation shortens the delay of layered video', () => {
  assert.equal(simulate('dacplace-20', 'lru', ...BRIEF).lru.moves, 0);
  const { ic, lcc } = simulate('layered-3', 'ic,lcc', '--set', 'audience.titles=300', '--set', 'requests=50000', '--cache-size', '10%');
  assert.ok(lcc.delay_seconds < 0.9 * ic.delay_seconds);
});

test('a request joins a fetch on its way, whether or not the caches are frozen', () => {
  const fast = ['--set', 'link.bandwidth=1e9', '--set', 'duration_seconds=6000'];
  const [frozen, moving] = [true, false].map((freezes) => simulate('dacplace-20', 'ripple', ...fast, '--set', `freeze_after_warm_up=${freezes}`).ripple);
  assert.ok(frozen.origin_byte_share < 1.2 * moving.origin_byte_share, `${frozen.origin_byte_share} against ${moving.origin_byte_share}`);
});

test('a trace reads the same however it was saved, from beside its scenario', (t) => {
  const clean = '0 6\n10 1\n20 8\n';
  const windows = `\ufeff${clean.replaceAll('\n', '\r\n')}`;
  const video = { segments: 5, ladder: [{ bandwidth: 1e6 }, { bandwidth: 4e6 }] };
  const plan = { nodes: [{ name: 'e', capacity: 0 }], audience: { titles: 5 }, video, player: {}, duration_seconds: 200 };
  const files = { clean, windows, wide: Buffer.from(windows, 'utf16le'), commas: clean.replaceAll(' ', ',') };
  const scenario = join(makeFolder(t, { ...files, 'plan.json': JSON.stringify(plan) }), 'plan.json');
  const [first, ...others] = Object.keys(files).map((name) => simulate(scenario, 'lru', '--set', `player.last_mile=${name}`).lru);
  for (const other of others) assert.deepEqual(other, first);
  assert.ok(first.stall_free_kbps < first.stall_free_bursting_kbps && first.stall_free_bursting_kbps < first.stall_free_upper_kbps);
  assert.ok(first.mean_bitrate_kbps < simulate(scenario, 'lru').lru.mean_bitrate_kbps);
});

test('measured traces are read', withTraces, () => {
  for (const name of ['norway_tram_17', 'oboe_trace_0.txt']) {
    const { lfu } = simulate('ripple-16', 'lfu', '--set', 'duration_seconds=2000', '--set', `player.last_mile=${join(traces, name)}`);
    assert.ok(lfu.stall_free_bursting_kbps > 100 && lfu.mean_bitrate_kbps < 2500, name);
  }
});

test('a bad network, player or choice of scheme is named with its cause', (t) => {
  const cwd = makeFolder(t, { 'bad.txt': '0 1\n1 fast\n' });
  const changed = (change, scenario = 'ripple-16') => ['--scenario', scenario, '--scheme', 'lru', '--set', change];
  assertRefused([
    [changed('player.rule=bola'), /player\.rule: must be one of "festive"/],
    [changed('player.last_mile=bad.txt'), /player\.last_mile: bad\.txt: line 2: expected seconds and Mbit\/s/],
    [changed('nodes.3.link.bandwidth=0'), /nodes\[3\]\.link\.bandwidth: must be a number from 1000/],
    [changed('nodes.99.capacity=1'), /--set nodes\.99\.capacity=1: the scenario has no such place/],
    [changed('links=[{"from":"edge-1","to":"moon"}]'), /links\[0\]\.to: no node is named "moon"/],
    [changed('origins=[{"node":"operator-1"}]', 'layered-3').concat('--set', 'links=null'), /node "operator-2" has no route/],
    [changed('player={}', 'layered-3'), /player: needs video that is not layered/],
    [['--scenario', 'ripple-16', '--scheme', 'belady'], /belady cannot run here: it needs to know the requests beforehand/],
    [['--scenario', 'ripple-42', '--scheme', 'dacplace'], /dacplace cannot run here: its integer program takes at most/],
    [[...changed('eta=1'), '--cache-size', 'large'], /--cache-size: /],
  ], { cwd });
});
