import assert from 'node:assert/strict';
import { get } from 'node:http';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { KiB, eventually, makeTitle, startEdge, startTiers, together } from './harness/index.mjs';
import { delayed, numbersFrom, play } from './harness/viewing.mjs';

const title = makeTitle({ segments: 12, bandwidths: [1e6, 5e6] });

const inQuery = (node, path, data) => node.get(`${path}?CMCD=${encodeURIComponent(Object.values(data).join(','))}`);
const inHeaders = (node, path, data) =>
  node.get(path, Object.fromEntries(Object.entries(data).map(([name, keys]) => [`cmcd-${name}`, keys])));

const versions = {
  1: (kbps, starved) => ({ object: `br=${kbps},d=4000,ot=v`, session: 'sid="one"', ...(starved && { status: 'bs' }) }),
  2: (kbps, starved) => ({ object: `br=(${kbps};v),d=4000,ot=v`, session: 'sid="one",v=2', ...(starved && { status: 'bs' }) }),
};

for (const [version, dataOf] of Object.entries(versions)) {
  for (const [where, send] of Object.entries({ 'the query': inQuery, headers: inHeaders })) {
    test(`CMCD version ${version} in ${where} gives bitrate, switches and starvation without a manifest`, async (t) => {
      const { node } = await startEdge(t, title.routes);
      for (const [index, kbps] of [1000, 3000, 3000, 1000].entries())
        await send(node, title.segment(index + 1), dataOf(kbps, index === 3));
      await node.statsReach({ qoe: { viewers: 1, segments: 4, mean_bitrate_kbps: 2000, switches: 2, starvations: 1 } });
    });
  }
}

test('without CMCD, bitrate and switches are inferred from the requests', async (t) => {
  const { node } = await startEdge(t, title.routes);
  await play(node, [title.path, title.init(), ...[0, 1, 1, 0].map((rung, index) => title.segment(index + 1, rung))]);
  const { qoe } = await node.statsReach({
    qoe: { viewers: 1, segments: 4, mean_bitrate_kbps: 3000, switches: 2, starvations: 0 },
  });
  assert.equal(qoe.titles.length, 1);
});

for (const [name, headersOf] of Object.entries({
  'session id': (viewer) => ({ 'cmcd-session': `sid="${viewer}"` }),
  'User-Agent': (viewer) => ({ 'user-agent': `player ${viewer}` }),
})) {
  test(`viewers at one address are told apart by ${name}`, async (t) => {
    const { node } = await startEdge(t, title.routes);
    await node.get(title.path, headersOf(0));
    for (const number of [1, 2, 3]) for (const rung of [0, 1]) await node.get(title.segment(number, rung), headersOf(rung));
    await node.statsReach({ qoe: { viewers: 2, segments: 6, switches: 0 } });
  });
}

test('audio is no switch of bitrate, and malformed CMCD does not fail a request', async (t) => {
  const { node } = await startEdge(t, title.routes);
  for (const object of ['br=1000,ot=v', 'br=64,ot=a', 'br=1000,ot=v', 'br=((,"', 'br=-1e999,ot=v'])
    await play(node, [title.segment(1)], { 'cmcd-object': object, 'cmcd-session': 'sid="one"' });
  await node.statsReach({ qoe: { viewers: 1, mean_bitrate_kbps: 1000, switches: 0 } });
});

/** A connection that the node closes cannot be watched until its last byte is acknowledged. */
const KEEP_ALIVE = { connection: 'keep-alive' };

const sourcesOf = async (node) => (await node.stats()).qoe.sources;
const measured = (node, name) =>
  eventually(async () => {
    const sources = await sourcesOf(node);
    return sources.find((source) => source.name === name && source.samples > 0) ?? assert.fail(JSON.stringify(sources));
  });

/** Half-second segments of `size` bytes, which is right for the top rung; each rung is a quarter of the next. */
function sizedTitle(size) {
  const sized = makeTitle({ segments: 8, bandwidths: [size / 8, size / 2, size * 2].map((rate) => rate * 8), size });
  const manifest = sized.manifest.replaceAll('duration="4"', 'timescale="2" duration="1"').replace('PT32S', 'PT4S');
  sized.routes[sized.path] = (_request, response) =>
    response.writeHead(200, { 'content-type': 'application/dash+xml' }).end(manifest);
  return sized;
}

test('each source has an MSB of its own, from the time that it takes to deliver', async (t) => {
  // The top rung is 4.2 Mbit/s, and the origin gives a segment of it in twice its duration.
  const sized = sizedTitle(256 * KiB);
  const { add } = await startTiers(t, delayed(sized.routes, (path) => (path === sized.path ? 0 : 1000)));
  const core = await add('core', { policy: 'lru' });
  const edge = await add('edge', { parent: core, policy: 'lru' });
  const fetchTogether = (node, first) => together(4, (index) => node.get(sized.segment(first + index, 2)));
  await edge.get(sized.path);
  await Promise.all([fetchTogether(core, 1), fetchTogether(edge, 5)]);
  for (let i = 0; i < 3; i++) await play(edge, numbersFrom(1, 4).map((number) => sized.segment(number, 2)), KEEP_ALIVE);

  const [near, parent, far] = [await measured(edge, 'edge'), await measured(edge, 'core'), await measured(edge, 'origin')];
  assert.deepEqual([near.tier, parent.tier, far.tier], [0, 1, -1]);
  assert.ok(far.sustainable_kbps > 0 && far.msb_kbps < 4000, JSON.stringify(far));
  assert.ok(near.msb_kbps > far.msb_kbps && parent.msb_kbps > far.msb_kbps, JSON.stringify([near, parent, far]));
});

test('a viewer who reads slowly gives a low MSB, although the socket buffer takes every write', async (t) => {
  const sized = sizedTitle(512 * KiB);
  const { node } = await startEdge(t, sized.routes);
  await play(node, [sized.path, sized.segment(1, 2)]);
  await node.statsReach({ store: { objects: 2 } });
  const readSlowly = async () => {
    const response = await new Promise((resolve, reject) =>
      get(node.url + sized.segment(1, 2), { agent: false, headers: KEEP_ALIVE }, resolve).on('error', reject),
    );
    // 2 Mbit/s, against a rung of 8.4.
    for await (const chunk of response) await sleep(chunk.length / 250);
  };
  await together(4, readSlowly);
  const source = await measured(node, 'edge');
  assert.ok(source.sustainable_kbps < 8000 && source.msb_kbps < 8000, JSON.stringify(source));
});

test('hits add to the cache reward, and misses do not', async (t) => {
  const { node } = await startEdge(t, title.routes);
  const paths = numbersFrom(1, 6).map((number) => title.segment(number, 1));
  await play(node, [title.path, ...paths]);
  await node.statsReach({ qoe: { segments: 6, reward: 0 } });
  await play(node, paths);
  const { reward } = (await node.statsReach({ qoe: { segments: 12 } })).qoe;
  assert.ok(reward > 0);
  await play(node, paths);
  await eventually(async () => (await node.stats()).qoe.reward > reward);
});
