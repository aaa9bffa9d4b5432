// Models that the simulator trains, on real nodes.
import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { makeAudience } from './harness/audience.mjs';
import { eventually, fetchAll, heldAmong, makeFolder, pathsUnder, purge, runCommand, startTiers } from './harness/index.mjs';
import { assertRefused, runSimulator, simulated } from './harness/simulator.mjs';

const [LOW, HIGH] = ['video-1000k', 'video-8000k'];

/** The rung with the small segments earns the most for its room. */
const twoTiers = (lowBytes, highBytes, requests = 400_000) => ({
  nodes: [{ name: 'core', capacity: 200 }, { name: 'edge', parent: 'core', capacity: 200 }],
  audience: { titles: 400 },
  video: { segments: 1, ladder: [{ bandwidth: 1e6, segment_bytes: lowBytes }, { bandwidth: 8e6, segment_bytes: highBytes }] },
  requests: 100_000,
  report_every_requests: 50,
  q_learning: { requests, step_requests: 200, episode_steps: 6, move_percent: 40, state_percent: 100, discount: 0.5, exploration: 0.7, kappa: 1, least_visits: 3 },
});

const shifting = {
  nodes: [{ name: 'edge', capacity: 5 }],
  audience: { titles: 30, arrivals_per_second: 1 },
  drift: { kind: 'phases', zipf: [1, 1.2, 0.8, 1] },
  duration_seconds: 4000,
  forecast: { window_requests: 40, history: 4, horizon: 2, first_units: 8, second_units: 4, batches: 300 },
};

/** Gives the model's path, and what the simulator said of it. */
function train(t, scheme, scenario) {
  const cwd = makeFolder(t, { scenario: JSON.stringify(scenario) });
  const { status, stdout, stderr } = runSimulator(['--scenario', 'scenario', '--scheme', scheme, '--train', 'model'], { cwd });
  assert.deepEqual({ status, stdout }, { status: 0, stdout: '' }, stderr);
  return { model: join(cwd, 'model'), cwd, said: stderr };
}

async function lowShareOfVideo(node) {
  const { partitions } = await node.stats();
  const [low, high] = [LOW, HIGH].map((wanted) => partitions.find(({ name }) => name === wanted).quota);
  return low / (low + high);
}

for (const [favoured, sizes, isRight] of [
  ['low', [1, 100], (share) => share > 0.7],
  ['high', [100, 1], (share) => share < 0.1],
])
  test(`a model that learned to favour the ${favoured} rung moves a real edge's quotas that way`, async (t) => {
    const { model } = train(t, 'predictive', twoTiers(...sizes));
    const audience = makeAudience(t, { count: 40, bandwidths: [1e6, 8e6] });
    const { add } = await startTiers(t, audience.routes, { cacheSize: '640K', policy: 'predictive', model });
    const core = await add('core');
    const edge = await add('edge', { parent: core });
    await eventually(async () => {
      await audience.watch(edge, 40);
      for (const node of [core, edge]) assert.ok((await node.stats()).model.applied_steps > 0);
      const share = await lowShareOfVideo(edge);
      assert.ok(isRight(share), `the low rung has ${share} of the video's quota`);
    });
  });

test('RippleFinder stays in charge, and the log says why, where viewers ask for another ladder', async (t) => {
  const { model } = train(t, 'predictive', twoTiers(1, 8, 5000));
  const audience = makeAudience(t, { count: 5, bandwidths: [2.5e6] });
  const core = await (await startTiers(t, audience.routes)).add('core', { policy: 'predictive', model });
  await audience.watch(core, 40);
  await core.statsReach({ model: { steps: 1, applied_steps: 0 } });
  await eventually(() => assert.match(core.log, /RippleFinder sets the quotas: the model was made for another ladder/));
});

test('a node fetches what its forecast favours before it is asked for again, and keeps it against a scan', async (t) => {
  const { model, said } = train(t, 'deepcache', shifting);
  assert.match(said, /held out: MSE \d/);
  const { add, origin } = await startTiers(t);
  const edge = await add('edge', { cacheSize: '64K', policy: 'deepcache', model, prefetch: 1 });
  const popular = ['/a', '/b', '/c'];
  for (let round = 0; round < 66; round++) await fetchAll(edge, popular);
  await eventually(async () => assert.ok((await edge.stats()).model.forecasts > 0));
  await purge(edge, { path: '/a' });
  await fetchAll(edge, ['/b', '/c', '/b', '/c']); // past the end of the fifth window
  await eventually(() => assert.equal(origin.requests.filter((request) => request.url === '/a').length, 2));
  await fetchAll(edge, pathsUnder('/once', 12));
  await eventually(async () => assert.deepEqual(await heldAmong(edge, popular), popular));
  assert.ok((await edge.stats()).model.prefetches > 0);
});

test('deepcache has more hits than LRU and k-LRU on a seed that it was not trained on', (t) => {
  const { model, cwd } = train(t, 'deepcache', shifting);
  const lines = simulated(['--scenario', 'scenario', '--scheme', 'deepcache,lru,k-lru,deepcache-perfect', '--model', model], { cwd });
  const [learned, lru, kLru, perfect] = lines.map((line) => line.hit_ratio_by_tier[0]);
  assert.ok(perfect > learned && learned > Math.max(lru, kLru), JSON.stringify({ learned, lru, kLru, perfect }));
  assert.ok(lines[0].prefetched_bytes >= lines[0].prefetch_used_bytes && lines[0].prefetch_used_bytes > 0);
});

test("both schemes train on a node's own access log", async (t) => {
  const audience = makeAudience(t, { count: 10, bandwidths: [1e6, 8e6] });
  const cwd = makeFolder(t, Object.fromEntries(audience.titles.map((title) => [`origin${title.path}`, title.manifest])));
  const edge = await (await startTiers(t, audience.routes)).add('edge', { accessLog: join(cwd, 'log') });
  await audience.watch(edge, 60);
  await edge.restart({ accessLog: undefined });
  const fromLog = ['--log', 'log', '--manifest', 'origin', '--cache-size', '20%', '--train', 'model'];
  assertRefused(
    [
      [[...fromLog, '--scheme', 'predictive'], /fewer than 5 steps; set a lower q_learning.step_requests/],
      [[...fromLog, '--scheme', 'deepcache'], /training needs 38 steps, .*; set a shorter forecast.window_seconds/],
    ],
    { cwd },
  );
  for (const [policy, setting] of [
    ['predictive', 'q_learning={"requests":5000,"step_requests":20}'],
    ['deepcache', 'forecast={"window_requests":20,"history":3,"horizon":1,"batches":5}'],
  ]) {
    const { status, stderr } = runSimulator([...fromLog, '--scheme', policy, '--set', setting], { cwd });
    assert.equal(status, 0, stderr);
    await edge.restart({ policy, model: join(cwd, 'model') });
    await audience.watch(edge, 10);
    await eventually(async () => {
      const { steps, forecasts } = (await edge.stats()).model;
      assert.ok((steps ?? forecasts) > 0);
    });
  }
});

test('a damaged model, or one for another policy, ladder or topology, is refused with the reason', async (t) => {
  const { model, cwd } = train(t, 'predictive', twoTiers(1, 8, 5000));
  writeFileSync(join(cwd, 'cut'), readFileSync(model).subarray(0, -1));
  const run = (file, ...more) => ['--scenario', 'scenario', '--scheme', 'predictive', '--model', file, ...more];
  assertRefused(
    [
      [run('cut'), /cannot use the model cut: it is damaged or cut off/],
      [run('scenario'), /it is not a model/],
      [run('model', '--set', 'video.ladder=[{"bandwidth":1e6},{"bandwidth":2.5e6}]'), /another ladder/],
      [run('model', '--set', 'nodes=[{"name":"edge","capacity":9}]'), /another topology, in which edge is under core/],
      [['--scenario', 'scenario', '--scheme', 'deepcache', '--model', 'model'], /made for the policy predictive/],
      [['--scenario', 'scenario', '--scheme', 'lru', '--model', 'model'], /--model: needs either predictive or deepcache/],
      [['--scenario', 'predictive-16', '--scheme', 'predictive', '--train', 'nowhere/model'], /cannot write nowhere\/model: No such/],
      [['--scenario', 'deepcache-1', '--scheme', 'predictive'], /it needs video in at least 2 partitions/],
    ],
    { cwd },
  );
  for (const [words, message] of [
    [['--policy', 'predictive'], /--model and --policy predictive or deepcache/],
    [['--policy', 'predictive', '--model', 'cut'], /it is damaged or cut off/],
    [['--policy', 'deepcache', '--model', 'model'], /made for the policy predictive/],
    [['--policy', 'predictive', '--model', 'model', '--name', 'other'], /no node named other; .*: core edge/],
    [['--policy', 'predictive', '--model', 'model', '--name', 'edge'], /edge has the one parent core/],
  ]) {
    const { status, stderr } = await runCommand(['--origin', '.', '--check', ...words], { cwd });
    assert.notEqual(status, 0);
    assert.match(stderr, message);
  }
});
