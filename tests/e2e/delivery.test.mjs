// Faults that other caches are known for in on-demand video.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { gunzipSync, gzipSync } from 'node:zlib';
import {
  CACHEABLE,
  MANIFEST_TYPE,
  MiB,
  assertBody,
  eventually,
  makeTitle,
  manifestOf,
  reply,
  seededBody,
  serve,
} from './harness/index.mjs';
import { testEachLayout } from './harness/layouts.mjs';

const title = makeTitle();
const SEGMENT = title.segment(1);
const singleFile = serve(
  manifestOf(`<Representation id="v" bandwidth="1000000"><BaseURL>whole.mp4</BaseURL>
    <SegmentBase indexRange="800-999"><Initialization range="0-799"/></SegmentBase></Representation>`),
  MANIFEST_TYPE,
);

testEachLayout('CMCD and ignored arguments are not in the key, and others are', async (start) => {
  const { origin, node } = await start(title.routes, { ignoreArgument: 'session' });
  await node.get(title.path);
  for (const query of ['CMCD=sid%3D%22a%22', 'CMCD=sid%3D%22b%22', 'session=1&CMCD=bl%3D1'])
    await node.get(`${SEGMENT}?${query}`);
  assert.equal(origin.count(SEGMENT), 1);
  await node.get(`${SEGMENT}?CMCD=bl%3D1&v=2`);
  assert.equal(origin.count(SEGMENT), 2);
});

testEachLayout('the edge answers preflights for Range and CMCD', async (start) => {
  const { origin, node } = await start(title.routes);
  for (const wanted of ['range', 'cmcd-object,cmcd-request,cmcd-session,cmcd-status']) {
    const { status, headers } = await node.request(SEGMENT, {
      method: 'OPTIONS',
      headers: {
        origin: 'https://a.test',
        'access-control-request-method': 'GET',
        'access-control-request-headers': wanted,
      },
    });
    assert.deepEqual([status, headers['access-control-allow-origin']], [204, '*']);
    assert.ok(headers['access-control-allow-headers'].toLowerCase().includes(wanted));
    assert.ok(headers['access-control-max-age'] >= 7200);
  }
  assert.equal(origin.count(SEGMENT), 0);
});

testEachLayout('two sites that embed one stream each get a valid CORS answer', async (start) => {
  const sites = ['https://a.test', 'https://b.test'];
  const echo = (request, response) =>
    serve('video', { ...CACHEABLE, 'access-control-allow-origin': request.headers.origin ?? sites[0] })(
      request,
      response,
    );
  for (const cors of [undefined, sites]) {
    const { origin, node } = await start({ [SEGMENT]: echo }, { cors });
    for (const site of sites) {
      const { headers } = await node.get(SEGMENT, { origin: site });
      assert.equal(headers['access-control-allow-origin'], cors ? site : '*');
      const exposed = headers['access-control-expose-headers'].split(', ');
      for (const name of ['Date', 'Age', 'Cache-Status', 'CMSD-Static', 'CMSD-Dynamic'])
        assert.ok(exposed.includes(name), name);
    }
    assert.equal(origin.count(SEGMENT), 1);
  }
});

testEachLayout("the origin's Age counts against the lifetime", async (start) => {
  const { origin, node } = await start({ [SEGMENT]: serve('old', { 'cache-control': 'max-age=100', age: '99' }) });
  const began = Date.now();
  await node.get(SEGMENT);
  const again = await node.get(SEGMENT);
  assert.ok(again.outcome === 'hit' || Date.now() - began >= 1000);
  origin.routes[SEGMENT] = serve('new', CACHEABLE);
  await sleep(1010);
  assert.equal((await node.get(SEGMENT)).text, 'new');
});

testEachLayout('a range deep in a cold single file costs one slice', async (start) => {
  const file = Buffer.alloc(60_000_000);
  const wanted = seededBody('deep', 100_000);
  wanted.copy(file, 50_000_000);
  const { origin, node } = await start({ [title.path]: singleFile, '/film/whole.mp4': serve(file, { etag: '"1"' }) });
  await node.get(title.path);
  for (const outcome of ['uri-miss', 'hit']) {
    const response = await node.get('/film/whole.mp4', { range: 'bytes=50000000-50099999' });
    assert.deepEqual([response.status, response.outcome], [206, outcome]);
    assertBody(response, wanted);
  }
  assert.deepEqual(
    origin.requestsFor('/film/whole.mp4').map(({ bytes }) => bytes),
    [MiB],
  );
});

testEachLayout('slices with different ETags are never mixed', async (start) => {
  const [before, after] = ['before', 'after'].map((seed) => seededBody(seed, 3 * MiB));
  const { origin, node } = await start({ [title.path]: singleFile, '/film/whole.mp4': serve(before, { etag: '"1"' }) });
  await node.get(title.path);
  await node.get('/film/whole.mp4', { range: `bytes=0-${MiB - 1}` });
  origin.routes['/film/whole.mp4'] = serve(after, { etag: '"2"' });
  let mixed = false;
  await eventually(async () => {
    const response = await node.stream('/film/whole.mp4', { headers: { range: `bytes=0-${2 * MiB - 1}` } });
    const whole = await response.ended;
    const version = response.headers.etag === '"1"' ? before : after;
    mixed ||= !response.body.equals(version.subarray(0, response.received));
    return whole && version === after;
  });
  assert.ok(!mixed);
});

testEachLayout('each viewer gets a manifest that it can decode, and a gzip one is learned', async (start) => {
  const headers = { ...MANIFEST_TYPE, ...CACHEABLE, vary: 'Accept-Encoding' };
  const zipped = serve(gzipSync(title.manifest), { ...headers, 'content-encoding': 'gzip' });
  const negotiate = (request, response) =>
    (request.headers['accept-encoding'] ? zipped : serve(title.manifest, headers))(request, response);
  const { node } = await start({ ...title.routes, [title.path]: negotiate });
  const getZipped = async () => String(gunzipSync((await node.get(title.path, { 'accept-encoding': 'gzip' })).body));
  assert.equal(await getZipped(), title.manifest);
  await node.get(SEGMENT);
  assert.equal((await node.get(SEGMENT)).outcome, 'hit');
  assert.equal((await node.get(title.path)).text, title.manifest);
  assert.equal(await getZipped(), title.manifest);
});

testEachLayout("the player sees a manifest's redirect, which stays on the cache", async (start) => {
  const { origin, node } = await start(title.routes);
  for (const [location, expected] of [
    ['film/manifest.mpd', 'film/manifest.mpd'],
    [`${origin.url}${title.path}?a=1`, `${title.path}?a=1`],
    ['https://elsewhere.test/a.mpd', 'https://elsewhere.test/a.mpd'],
  ]) {
    origin.routes['/moved.mpd'] = reply(302, '', { location });
    const response = await node.get('/moved.mpd');
    assert.deepEqual([response.status, response.headers.location], [302, expected]);
  }
  assert.equal(origin.count(title.path), 0);
});

testEachLayout('a manifest that names the origin is rewritten, and any other passes byte for byte', async (start) => {
  const untouched = `\ufeff${title.manifest.replaceAll('\n', '\r\n')}<!-- as saved -->`;
  const { origin, node } = await start({ '/plain.mpd': serve(untouched, MANIFEST_TYPE) });
  assertBody(await node.get('/plain.mpd'), untouched);
  const absolute = `<BaseURL>${origin.url}/media/</BaseURL><Location>${origin.url}/next.mpd</Location><Period>`;
  origin.routes[title.path] = serve(title.manifest.replace('<Period>', absolute), MANIFEST_TYPE);
  const { text } = await node.get(title.path);
  const resolved = (element) => new URL(new RegExp(`<${element}>(.*?)<`).exec(text)[1], node.url + title.path).href;
  assert.deepEqual([resolved('BaseURL'), resolved('Location')], [`${node.url}/media/`, `${node.url}/next.mpd`]);
});

testEachLayout('an expired segment stands in for a failing origin, unless it forbids that', async (start) => {
  const expired = (directives) => serve('kept', { 'cache-control': `max-age=1${directives}`, age: '5', etag: '"1"' });
  const routes = {
    '/default.m4s': expired(''),
    '/allowed.m4s': expired(', stale-if-error=600'),
    '/too-old.m4s': expired(', stale-if-error=2'),
    '/forbidden.m4s': expired(', must-revalidate'),
  };
  const paths = Object.keys(routes);
  const { origin, node } = await start(routes, { upstreamTimeout: '1s' });
  const served = () => Promise.all(paths.map(async (path) => (await node.get(path)).text === 'kept'));
  await eventually(async () => (await served()).every(Boolean));
  for (const failure of [reply(503, 'busy'), (request) => request.socket.destroy(), () => {}]) {
    origin.routes = { '*': failure };
    assert.deepEqual(await served(), [true, true, false, false]);
  }
});

testEachLayout('a reply to Authorization is shared only if it is marked so', async (start) => {
  const greet = (headers) => (request, response) =>
    serve(request.headers.authorization ?? 'nobody', headers)(request, response);
  const { node } = await start({
    ...title.routes,
    [SEGMENT]: greet({}),
    '/page': greet(CACHEABLE),
    '/public': greet({ 'cache-control': 'public, max-age=600' }),
  });
  await node.get(title.path);
  for (const path of [SEGMENT, '/page']) {
    for (const authorization of ['Bearer one', 'Bearer two'])
      assert.equal((await node.get(path, { authorization })).text, authorization);
    assert.equal((await node.get(path)).text, 'nobody');
  }
  await node.get('/public', { authorization: 'Bearer one' });
  assert.equal((await node.get('/public')).outcome, 'hit');
});
