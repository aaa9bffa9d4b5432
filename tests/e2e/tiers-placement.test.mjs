import assert from 'node:assert/strict';
import { test } from 'node:test';
import { makeAudience } from './harness/audience.mjs';
import {
  KiB,
  MANIFEST_TYPE,
  assertBody,
  bodyAt,
  eventually,
  fetchAll,
  heldAmong,
  holds,
  makeTitle,
  parseCacheStatus,
  seesPeer,
  serve,
  startTiers,
  together,
} from './harness/index.mjs';
import { startFullEdge } from './harness/uploads.mjs';

test('a miss passes through every tier, and each counts where its bytes came from', async (t) => {
  const { origin, addLine } = await startTiers(t);
  const { core, middle, edge } = await addLine();
  const response = await edge.get('/a');
  assertBody(response, bodyAt('/a'));
  const tiers = parseCacheStatus(response.headers['cache-status']).map(({ name }) => name);
  assert.deepEqual(tiers, ['core', 'middle', 'edge']);
  assert.equal(origin.requests.length, 1);
  await core.statsReach({ bytes: { from_origin: 8 * KiB, from_peers: 0 } });
  await edge.statsReach({ bytes: { from_origin: 0, from_peers: 8 * KiB } });
  await seesPeer(middle, { name: 'core', url: core.url, relation: 'parent', requests: 1, bytes_received: 8 * KiB });
  await seesPeer(middle, { name: 'edge', relation: 'child', state: 'up' });
});

test('a line of three holds about one copy of each segment, and a title that turns popular climbs', async (t) => {
  const audience = makeAudience(t, { count: 80 });
  const { addLine } = await startTiers(t, audience.routes);
  const { core, middle, edge } = await addLine({ cacheSize: '640K' });
  const held = await eventually(async () => {
    await audience.watch(edge, 300);
    const lists = await Promise.all([edge, middle, core].map((node) => heldAmong(node, audience.segments)));
    const [copies, distinct] = [lists.flat().length, new Set(lists.flat()).size];
    assert.ok(copies > 120 && distinct > 0.75 * copies, `${copies} copies of ${distinct} segments`);
    return lists;
  });

  const rising = audience.titles.find(
    (title) => !held[0].includes(title.segment(1)) && held[2].includes(title.segment(1)),
  );
  const { moves } = await edge.stats();
  await eventually(async () => {
    for (let viewer = 0; viewer < 20; viewer++) await audience.play(edge, rising);
    // Other viewers flush the transit area, so only what has earned its place is left.
    await audience.watch(edge, 20);
    assert.equal((await heldAmong(edge, audience.segmentsOf(rising))).length, 5);
  });
  assert.ok((await edge.stats()).moves.climbed > moves.climbed);
});

test('a displaced object drops back a tier, and is served from there', async (t) => {
  const { origin, edge, parent, former, displace } = await startFullEdge(t);
  await eventually(async () => {
    await displace();
    return (await parent.stats()).moves.received > 0;
  });
  const [path] = await heldAmong(parent, former);
  const response = await parent.get(path);
  assertBody(response, bodyAt(path));
  assert.equal(response.headers['cache-control'], 'max-age=3600');
  assert.equal(origin.count(path), 1);
  await eventually(async () => (await edge.stats()).moves.uploaded_bytes >= 8 * KiB);
});

for (const budget of [0, 0.01]) {
  test(`uploads stay within a budget of ${budget}`, async (t) => {
    const { edge, former, displace } = await startFullEdge(t, { uploadBudget: budget });
    await eventually(async () => {
      for (let round = 0; round < 8; round++) await displace();
      return (await heldAmong(edge, former)).length < former.length / 2;
    });
    const { moves, bytes } = await edge.stats();
    assert.ok(moves.uploaded_bytes <= budget * bytes.served, `${moves.uploaded_bytes} of ${bytes.served} bytes`);
  });
}

test('a parent releases lazily, keeps one copy for all its edges, and serves its own viewers', async (t) => {
  const { origin, add } = await startTiers(t);
  const parent = await add('core');
  const edges = await together(3, (index) => add(`edge-${index}`, { parent }));
  for (const edge of edges) {
    await fetchAll(edge, ['/a', '/a', '/a']);
    assert.ok(await holds(edge, '/a'));
  }
  assert.equal((await parent.get('/a')).outcome, 'hit');
  assert.equal(origin.requests.length, 1);
  await parent.statsReach({ store: { objects: 1, bytes: 8 * KiB } });
});

test('a shared parent gives more of its room to the child with more demand', async (t) => {
  const [crowd, few] = ['/crowd', '/few'].map((base) => makeAudience(t, { base, count: 40 }));
  const { add } = await startTiers(t, { ...crowd.routes, ...few.routes });
  const parent = await add('core', { cacheSize: '640K' });
  const [busy, quiet] = await Promise.all(['busy', 'quiet'].map((name) => add(name, { parent, cacheSize: '128K' })));
  await eventually(async () => {
    for (let round = 0; round < 10; round++) await Promise.all([crowd.watch(busy, 12), few.watch(quiet, 3)]);
    const [large, small] = await Promise.all(
      ['busy', 'quiet'].map(async (name) => (await seesPeer(parent, { name })).share_bytes),
    );
    assert.ok(small > 0 && large > 1.5 * small && large + small <= 640 * KiB, `shares of ${large} and ${small}`);
  });
});

test('four edges on one live stream cost the origin one fetch a segment, though every cache is full', async (t) => {
  const library = makeAudience(t, { count: 20 });
  const stream = makeTitle({ base: '/live', segments: 24 });
  const began = new Date(Date.now() - 100_000).toISOString();
  const manifest = stream.manifest
    .replace(/type="static" \S+/, `type="dynamic" availabilityStartTime="${began}" timeShiftBufferDepth="PT5M"`)
    .replace('<Period>', '<Period id="live" start="PT0S">');
  const routes = { ...library.routes, ...stream.routes, [stream.path]: serve(manifest, MANIFEST_TYPE) };
  const { origin, add } = await startTiers(t, routes, { cacheSize: '256K' });
  const core = await add('core');
  const middles = await together(2, (index) => add(`middle-${index}`, { parent: core }));
  const edges = await together(4, (index) => add(`edge-${index}`, { parent: middles[index % 2] }));
  await Promise.all(edges.map((edge) => library.watch(edge, 40)));

  for (let number = 1; number <= 24; number++) {
    const path = stream.segment(number);
    const view = async (edge) => {
      await edge.get(stream.path);
      assertBody(await edge.get(path), stream.files[path]);
    };
    // Edges ask at the same moment for one segment, and one after another for the next.
    if (number % 2) await Promise.all(edges.map(view));
    else for (const edge of edges) await view(edge);
    assert.equal(origin.count(path), 1, path);
  }
});
