import assert from 'node:assert/strict';
import { test } from 'node:test';
import { CACHEABLE, KiB, MANIFEST_TYPE, MiB, eventually, fetchAll, makeTitle, manifestOf } from './harness/index.mjs';
import { seededBody, seesPeer, serve, startEdge, startOrigin, startTiers, together } from './harness/index.mjs';

const title = makeTitle();

/** Each node as "name state stats|- parents siblings". */
async function outline(node) {
  const { self, nodes } = (await node.get('/_ripple/overview')).json;
  assert.equal(nodes[0].id, self);
  const names = (ids) => ids.map((id) => nodes.find((each) => each.id === id).name).sort();
  const line = ({ name, state, stats, parents, siblings }) =>
    `${name} ${state} ${stats?.node.name ?? '-'} [${names(parents)}] [${names(siblings)}]`;
  return nodes.map(line).sort();
}

const shows = (node, expected) => eventually(async () => assert.deepEqual(await outline(node), expected));
const mapOf = async (node, path) => (await node.get(`/_ripple/title?${new URLSearchParams({ path })}`)).json;
const cellsAre = (node, path, expected) =>
  eventually(async () => assert.deepEqual((await mapOf(node, path)).rungs.map((rung) => rung.cells), expected));

test('every node sees the whole hierarchy once, though its links form a loop', async (t) => {
  const { add } = await startTiers(t);
  const core = await add('core');
  const middle = await add('middle', { parent: core });
  const east = await add('east', { parent: middle });
  const west = await add('west', { parent: core, sibling: east });
  const expected = ['core up core [] []', 'east up east [middle] [west]', 'middle up middle [core] []', 'west up west [core] [east]'];
  await together(8, (index) => shows([core, middle, east, west][index % 4], expected));
});

test('a frozen node is shown as down, and the rest still answer', async (t) => {
  const { core, edge } = await (await startTiers(t, {}, { peerTimeout: '1m' })).addLine();
  await shows(edge, ['core up core [] []', 'edge up edge [middle] []', 'middle up middle [core] []']);
  core.signal('SIGSTOP');
  await shows(edge, ['core down - [] []', 'edge up edge [middle] []', 'middle up middle [core] []']);
});

test('a node that stops while it waits for a frozen peer exits cleanly', async (t) => {
  const { core, middle, edge } = await (await startTiers(t, {}, { drainTimeout: '0s' })).addLine();
  core.signal('SIGSTOP');
  const asked = Promise.allSettled([edge, middle].map((node) => node.get('/_ripple/overview')));
  await middle.stats();
  await Promise.all([middle.stop(), asked]);
});

test('some other cache is listed without stats', async (t) => {
  const parent = await startOrigin(t);
  const edge = await (await startTiers(t)).start('edge', { parent });
  await seesPeer(edge, { state: 'up' });
  await shows(edge, [`edge up edge [${parent.url}] []`, `${parent.url} up - [] []`]);
});

test("a title's map names the nearest tier that holds each segment", async (t) => {
  const { core, middle, edge } = await (await startTiers(t, title.routes, { policy: 'lru' })).addLine();
  const fetchFrom = (node, ...paths) => fetchAll(node, [title.path, ...paths], (path) => title.files[path]);
  await fetchFrom(edge, title.init(), title.segment(1), title.segment(4, 1));
  await fetchFrom(middle, title.segment(2));
  await fetchFrom(core, title.segment(3));
  await cellsAre(edge, title.path, [[0, 1, 2, -1], [-1, -1, -1, 0]]);
  const map = await mapOf(edge, title.path);
  assert.deepEqual(map.tiers.map(({ name, depth }) => [name, depth]), [['edge', 0], ['middle', 1], ['core', 2]]);
  assert.deepEqual([map.path, map.live, map.first_position, map.positions], [title.path, false, 0, 4]);
  assert.deepEqual((await edge.get(`/_ripple/title?id=${map.id}`)).json, map);
});

test('slices count for the segments that they cover', async (t) => {
  const size = 700 * KiB;
  const list = [0, 1, 2, 3].map((index) => `<SegmentURL mediaRange="${index * size}-${(index + 1) * size - 1}"/>`);
  const manifest = manifestOf(`<Representation id="v" bandwidth="1"><BaseURL>v.mp4</BaseURL>
    <SegmentList duration="4">${list.join('')}</SegmentList></Representation>`);
  const file = serve(seededBody(1, 4 * size), { ...CACHEABLE, etag: '"v"' });
  const { node } = await startEdge(t, { '/v.mp4': file, '/m.mpd': serve(manifest, MANIFEST_TYPE) });
  await node.get('/m.mpd');
  for (const offset of [0, 2 * MiB]) await node.get('/v.mp4', { range: `bytes=${offset}-${offset + 9}` });
  await cellsAre(node, '/m.mpd', [[0, -1, -1, 0]]);
});

test('a long title is folded into a few hundred cells, and a live one ends at its newest segment', async (t) => {
  const rung = '<Representation id="v" bandwidth="1"><SegmentTemplate duration="4" media="$Number$.m4s"/></Representation>';
  const start = `type="dynamic" availabilityStartTime="${new Date(Date.now() - 4e6).toISOString()}"`;
  const { node } = await startEdge(t, {
    '/long/m.mpd': serve(manifestOf(rung, 12000), MANIFEST_TYPE),
    '/live/m.mpd': serve(manifestOf(rung).replace(/type="static" \S+/, start), MANIFEST_TYPE),
    '*': serve('media', CACHEABLE),
  });
  for (const path of ['/long/m.mpd', '/long/25.m4s', '/live/m.mpd', '/live/990.m4s', '/live/992.m4s']) await node.get(path);
  await cellsAre(node, '/long/m.mpd', [Array.from({ length: 300 }, (_, index) => (index === 2 ? 0 : -1))]);
  await cellsAre(node, '/live/m.mpd', [[0, -1, 0]]);
});

test('bad questions and strangers are refused', async (t) => {
  const { node } = await startEdge(t, {});
  const statuses = { title: 400, 'title?id=12': 400, 'title?id=0123456789abcdef': 404, 'title?path=/no.mpd': 404 };
  for (const [route, status] of Object.entries(statuses)) assert.equal((await node.get(`/_ripple/${route}`)).status, status, route);
  for (const route of ['overview', 'title', 'metrics'])
    assert.equal((await node.get(`/_ripple/${route}`, { via: '1.1 proxy' })).status, 401);
  assert.equal((await node.request('/_ripple/peer/survey', { method: 'POST', body: 'x' })).status, 401);
});
