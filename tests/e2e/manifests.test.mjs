import assert from 'node:assert/strict';
import { test } from 'node:test';
import { gunzipSync, gzipSync } from 'node:zlib';
import {
  CACHEABLE,
  KiB,
  MANIFEST_TYPE,
  assertBody,
  eventually,
  makeTitle,
  serve,
  startEdge,
} from './harness/index.mjs';

async function learn(node, path, headers) {
  const response = await node.get(path, headers);
  await node.statsReach({ catalog: { titles: 1 } });
  return response;
}

async function secondOutcome(node, path) {
  await node.get(path);
  return (await node.get(path)).outcome;
}

function assertLifetime(response, seconds) {
  assert.equal(response.outcome, 'hit');
  assert.ok(response.cache.ttl <= seconds && response.cache.ttl > seconds - 30, `ttl=${response.cache.ttl}`);
}

test('what a static manifest lists is cacheable with no caching headers, and nothing else is', async (t) => {
  const title = makeTitle({ segments: 4 });
  const routes = { ...title.routes, '*': serve('unlisted') };
  const { node } = await startEdge(t, routes, { segmentTtl: '2h', manifestTtl: '5m' });
  assertBody(await node.get(title.path), title.manifest);
  for (const path of [title.init(), title.segment(1), title.segment(4, 1)]) {
    assertBody(await node.get(path), title.files[path]);
    assertLifetime(await node.get(path), 7200);
  }
  assertLifetime(await node.get(title.path), 300);
  assert.notEqual(await secondOutcome(node, '/film/v9/1.m4s'), 'hit');
  assert.notEqual(await secondOutcome(node, '/film/account'), 'hit');
});

test('explicit headers on a listed segment win', async (t) => {
  const title = makeTitle();
  const { node } = await startEdge(t, {
    ...title.routes,
    [title.segment(1)]: serve('one', { 'cache-control': 'no-store' }),
    [title.segment(2)]: serve('two', { 'cache-control': 'private' }),
    [title.segment(3)]: serve('three', { expires: '0' }),
    [title.segment(4)]: serve('four', { 'cache-control': 'max-age=100' }),
  });
  await learn(node, title.path);
  for (const number of [1, 2, 3]) assert.notEqual(await secondOutcome(node, title.segment(number)), 'hit');
  await node.get(title.segment(4));
  assertLifetime(await node.get(title.segment(4)), 100);
});

test("a listed segment's error does not get the segment lifetime", async (t) => {
  const title = makeTitle();
  const { origin, node } = await startEdge(t, { [title.path]: title.routes[title.path] });
  await learn(node, title.path);
  assert.equal((await node.get(title.segment(1))).status, 404);
  origin.routes = title.routes;
  await eventually(async () => (await node.get(title.segment(1))).status === 200);
});

test('a dynamic manifest does not get the static lifetime', async (t) => {
  const live = makeTitle().manifest.replace(
    'type="static"',
    'type="dynamic" availabilityStartTime="2024-01-01T00:00:00Z" minimumUpdatePeriod="PT1S"',
  );
  const { origin, node } = await startEdge(
    t,
    { '/live.mpd': serve(live, MANIFEST_TYPE) },
    { manifestTtl: '1h' },
  );
  await learn(node, '/live.mpd');
  await eventually(async () => (await node.get('/live.mpd')) && origin.requests.length > 1);
});

for (const [sign, path, type] of [
  ['content type', '/film/play', 'Application/DASH+XML; charset=utf-8'],
  ['suffix', '/film/play.MPD?token=1', 'application/octet-stream'],
]) {
  test(`a manifest is recognised by its ${sign}`, async (t) => {
    const title = makeTitle();
    const { node } = await startEdge(t, {
      ...title.routes,
      '*': serve(title.manifest, { 'content-type': type }),
    });
    await learn(node, path);
    assert.equal(await secondOutcome(node, title.segment(1)), 'hit');
  });
}

for (const behaviour of ['when asked', 'always']) {
  test(`a manifest that the origin gzips ${behaviour} is read, and each client can decode it`, async (t) => {
    const title = makeTitle();
    const headers = { ...MANIFEST_TYPE, ...CACHEABLE, vary: 'Accept-Encoding' };
    const zipped = serve(gzipSync(title.manifest), { ...headers, 'content-encoding': 'gzip' });
    const negotiate = (request, response) => {
      const zip = behaviour === 'always' || /gzip/.test(request.headers['accept-encoding']);
      (zip ? zipped : serve(title.manifest, headers))(request, response);
    };
    const { node } = await startEdge(t, { ...title.routes, [title.path]: negotiate });
    const decode = (response) =>
      String(response.headers['content-encoding'] ? gunzipSync(response.body) : response.body);
    assert.equal(decode(await learn(node, title.path, { 'accept-encoding': 'gzip, br' })), title.manifest);
    assert.equal(await secondOutcome(node, title.segment(1)), 'hit');
    const plain = await node.get(title.path, { 'accept-encoding': 'identity' });
    assert.equal(behaviour === 'always' ? decode(plain) : plain.text, title.manifest);
  });
}

test("a viewer's token does not make a new title", async (t) => {
  const title = makeTitle();
  const { node } = await startEdge(t, title.routes);
  for (const token of ['a', 'b', 'c']) await node.get(`${title.path}?token=${token}`);
  await node.statsReach({ catalog: { titles: 1, manifests: 3 } });
});

test('an unparsable manifest is delivered, counted, and logged with line and cause', async (t) => {
  const broken = '<?xml version="1.0"?>\n<MPD>\n<Period></MPD>\n';
  const { node } = await startEdge(t, { '/broken.mpd': serve(broken, MANIFEST_TYPE) });
  assert.equal((await node.get('/broken.mpd')).text, broken);
  await node.statsReach({ catalog: { titles: 0, parse_errors: 1 } });
  await node.logged(/warning: .*\/broken\.mpd.*line 3.*mismatched tag/);
});

test('a malformed representation is logged once, and the others are understood', async (t) => {
  const title = makeTitle();
  const live = title.manifest
    .replace('type="static"', 'type="dynamic" minimumUpdatePeriod="PT0S"')
    .replace('$Number$', () => '$Time%014llu$');
  let version = 0;
  const refreshed = (request, response) => serve(`${live}<!-- ${version++} -->`, MANIFEST_TYPE)(request, response);
  const { node } = await startEdge(t, { ...title.routes, [title.path]: refreshed });
  await eventually(async () => (await node.get(title.path)) && version >= 3);
  assert.equal(await secondOutcome(node, title.segment(1, 1)), 'hit');
  await node.stop();
  assert.equal(node.log.match(/warning: .*manifest\.mpd: line 7: representation "v0": .*format/g).length, 1);
});

test('the catalog keeps within --catalog-size', async (t) => {
  const { node } = await startEdge(
    t,
    { '*': serve(makeTitle().manifest, MANIFEST_TYPE) },
    { catalogSize: '64K' },
  );
  for (let i = 0; i < 300; i++) await node.get(`/${i}/manifest.mpd`);
  const { catalog } = await node.statsReach({ catalog: { manifests: 300 } });
  assert.ok(catalog.titles > 0 && catalog.titles < 300 && catalog.bytes <= 64 * KiB, JSON.stringify(catalog));
});
