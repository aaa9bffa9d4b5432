import assert from 'node:assert/strict';
import { test } from 'node:test';
import { CACHEABLE, makeTitle, serve, startEdge } from './harness/index.mjs';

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
