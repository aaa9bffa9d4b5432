import assert from 'node:assert/strict';
import { test } from 'node:test';
import { CACHEABLE, MANIFEST_TYPE, madeLive, makeFolder, makeTitle, serve, startEdge } from './harness/index.mjs';
import { testEachLayout } from './harness/layouts.mjs';

const SITE = 'https://player.test';
const ALLOW = 'access-control-allow-origin';
const title = makeTitle();
const withOwnHeader = makeTitle({ headers: { [ALLOW]: SITE } }).routes;

function preflight(node, path) {
  const headers = {
    origin: SITE,
    'access-control-request-method': 'GET',
    'access-control-request-headers': 'range',
  };
  return node.request(path, { method: 'OPTIONS', headers });
}

test('by default any page may read manifests and media, as a miss, a hit or a range', async (t) => {
  const { node } = await startEdge(t, withOwnHeader);
  for (const [path, headers] of [
    [title.path],
    [title.path],
    [title.segment(1)],
    [title.segment(1)],
    [title.segment(1), { range: 'bytes=0-9' }],
  ]) {
    const response = await node.get(path, { origin: 'https://any.test', ...headers });
    assert.equal(response.headers[ALLOW], '*');
    assert.equal(response.headers['timing-allow-origin'], '*');
    assert.match(response.headers['access-control-expose-headers'], /\*|content-range/i);
    assert.equal(response.headers['access-control-allow-credentials'], undefined);
  }
});

test('nothing else is opened to other sites', async (t) => {
  const { node } = await startEdge(t, { '/account': serve('{}', { 'content-type': 'application/json' }) });
  for (const path of ['/account', '/_ripple/stats']) {
    const response = await node.get(path, { origin: SITE });
    assert.equal(response.headers[ALLOW], undefined, path);
  }
});

test('a preflight for media is answered here', async (t) => {
  const { origin, node } = await startEdge(t, title.routes);
  const response = await preflight(node, title.segment(1));
  assert.ok([200, 204].includes(response.status));
  assert.equal(response.headers[ALLOW], '*');
  assert.match(response.headers['access-control-allow-headers'], /\*|range/i);
  assert.equal(origin.requests.length, 0);
});

test('a list admits its sites alone, from one stored copy', async (t) => {
  const { origin, node } = await startEdge(t, title.routes, {
    cors: ['https://Player.test/', 'http://b.test:81'],
  });
  await node.get(title.path);
  for (const [site, allowed] of [
    [SITE, true],
    [`${SITE}.other.test`, false],
    ['http://b.test:81', true],
    ['null', false],
  ]) {
    const response = await node.get(title.segment(1), { origin: site });
    assert.equal(response.headers[ALLOW], allowed ? site : undefined);
    assert.match(response.headers.vary, /\borigin\b/i);
  }
  assert.equal(origin.count(title.segment(1)), 1);
});

test("--cors origin passes on the origin's own answers, each to its own site", async (t) => {
  const echo = (request, response) =>
    response
      .writeHead(200, { ...CACHEABLE, vary: 'Origin', [ALLOW]: request.headers.origin ?? 'none' })
      .end('media');
  const { origin, node } = await startEdge(t, { '/1.m4s': echo }, { cors: 'origin' });
  for (const site of [SITE, 'https://b.test', SITE]) {
    assert.equal((await node.get('/1.m4s', { origin: site })).headers[ALLOW], site);
  }
  assert.equal((await preflight(node, '/1.m4s')).headers[ALLOW], SITE);
  assert.equal(origin.requests.at(-1).method, 'OPTIONS');
});

test('--cors off opens nothing', async (t) => {
  const { node } = await startEdge(t, title.routes, { cors: 'off' });
  const response = await node.get(title.path, { origin: SITE });
  assert.deepEqual([response.status, response.headers[ALLOW]], [200, undefined]);
});

testEachLayout('a site that the origin lets send credentials is told so, and no other is', async (start) => {
  const title = makeTitle();
  const friend = 'https://friend.test';
  const withCors = (route) => (request, response) => {
    if (request.headers.origin === friend)
      response.setHeader('access-control-allow-origin', friend).setHeader('access-control-allow-credentials', 'true');
    route(request, response);
  };
  const { origin, node } = await start(Object.fromEntries(Object.entries(title.routes).map(([path, route]) => [path, withCors(route)])));
  const answerTo = async (site, path) => {
    const { headers } = await node.get(path, { origin: site, cookie: 'id=1' });
    return [headers['access-control-allow-origin'], headers['access-control-allow-credentials']];
  };
  for (const path of [title.path, title.segment(1), title.segment(2), title.segment(2)]) {
    await node.get(path);
    assert.deepEqual(await answerTo(friend, path), [friend, 'true'], path);
    assert.deepEqual(await answerTo('https://other.test', path), ['*', undefined], path);
  }
  assert.equal(origin.count(title.segment(2)), 1);
  const asking = { origin: friend, 'access-control-request-method': 'GET', 'access-control-request-headers': 'range' };
  const preflight = await node.request(title.segment(3), { method: 'OPTIONS', headers: asking });
  assert.equal(preflight.headers['access-control-allow-origin'], friend);
});

testEachLayout('all that a player loads gets CORS, unless the origin has rules for its keys', async (start) => {
  const extra = '<UTCTiming schemeIdUri="urn:mpeg:dash:utc:http-iso:2014" value="/time"/>';
  const manifest = madeLive(makeTitle().manifest, { extra }).replace('<Period', '<PatchLocation>/changes</PatchLocation><Period');
  const ruled = serve('key', { 'access-control-allow-origin': 'https://only.test' });
  const { node } = await start({ '/live.mpd': serve(manifest, MANIFEST_TYPE), '/ruled.key': ruled, '*': serve('text') });
  const allowed = async (path) => (await node.get(path, { origin: 'https://site.test' })).headers['access-control-allow-origin'];
  for (const path of ['/live.mpd', '/time', '/changes', '/en.vtt', '/en.srt', '/en.ttml', '/a.key']) assert.equal(await allowed(path), '*', path);
  assert.equal(await allowed('/ruled.key'), 'https://only.test');
  assert.equal(await allowed('/account'), undefined);
});

test('what is on disk is served by the CORS rule now in force', async (t) => {
  const own = (request, response) => serve('video', { ...CACHEABLE, 'access-control-allow-origin': request.headers.origin ?? 'nobody' })(request, response);
  const { node } = await startEdge(t, { '*': own }, { cacheDir: makeFolder(t), diskSize: '256M', cacheSize: '16M' });
  const allowed = async () => (await node.get('/a.m4s', { origin: 'https://site.test' })).headers['access-control-allow-origin'];
  assert.equal(await allowed(), '*');
  await node.restart({ cors: 'origin' });
  assert.equal(await allowed(), 'https://site.test');
  await node.restart({ cors: 'https://listed.test' });
  assert.equal(await allowed(), undefined);
});
