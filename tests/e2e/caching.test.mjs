import assert from 'node:assert/strict';
import { test } from 'node:test';
import { CACHEABLE, serve, startEdge, startNode } from './harness/index.mjs';

test('a miss is stored, and a hit says so in Cache-Status, Age and Via', async (t) => {
  const headers = {
    ...CACHEABLE,
    'content-type': 'video/mp4',
    age: '100',
    via: '1.1 upper',
    'x-note': 'kept',
  };
  const { origin, node } = await startEdge(t, { '/a': serve('body', headers) });
  const miss = await node.get('/a');
  assert.equal(miss.headers['cache-status'], 'edge; fwd=uri-miss; fwd-status=200; stored');
  const hit = await node.get('/a');
  assert.match(hit.headers['cache-status'], /^edge; hit; ttl=\d+$/);
  const age = Number(hit.headers.age);
  assert.ok(age >= 100 && age < 130, `Age: ${age}`);
  assert.ok(Math.abs(age + hit.cache.ttl - 3600) <= 1);
  for (const response of [miss, hit]) {
    assert.equal(response.text, 'body');
    assert.equal(response.headers.via, '1.1 upper, 1.1 edge');
    assert.equal(response.headers['content-type'], 'video/mp4');
    assert.equal(response.headers['x-note'], 'kept');
  }
  assert.equal(origin.requests.length, 1);
  assert.equal(origin.requests[0].headers.via, '1.1 edge');
});

test('each tier adds its member to Cache-Status', async (t) => {
  const { node: inner } = await startEdge(t, { '/a': serve('body', CACHEABLE) }, { name: 'inner' });
  const outer = await startNode(t, { origin: inner, name: 'outer' });
  await inner.get('/a');
  assert.match((await outer.get('/a')).headers['cache-status'], /^inner; hit; ttl=\d+, outer; fwd=uri-miss/);
});

test('HEAD gives the length with no body, cold or stored', async (t) => {
  const { node } = await startEdge(t, { '/a': serve('12345', CACHEABLE) });
  assert.equal((await node.head('/a')).headers['content-length'], '5');
  assert.equal((await node.get('/a')).text, '12345');
  const answer = await node.raw('HEAD /a HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n');
  assert.match(answer, /content-length: 5\r\n/i);
  assert.match(answer, /edge; hit/);
  assert.ok(answer.endsWith('\r\n\r\n'));
});

test("one client's 304 on a miss is not what the next one gets", async (t) => {
  const { node } = await startEdge(t, { '/a': serve('body', { ...CACHEABLE, etag: '"v1"' }) });
  assert.equal((await node.get('/a', { 'if-none-match': '"v1"' })).status, 304);
  assert.equal((await node.get('/a')).text, 'body');
});

test("one viewer's credentials and cookies never reach another", async (t) => {
  let visitors = 0;
  const { node } = await startEdge(t, {
    '/mine': (request, response) =>
      response.writeHead(200, CACHEABLE).end(request.headers.authorization ?? 'nobody'),
    '/cookie': (_request, response) =>
      response.writeHead(200, { ...CACHEABLE, 'set-cookie': `id=${++visitors}` }).end(),
  });
  assert.equal((await node.get('/mine', { authorization: 'Bearer one' })).text, 'Bearer one');
  assert.equal((await node.get('/mine')).text, 'nobody');
  await node.get('/cookie');
  assert.notDeepEqual((await node.get('/cookie')).headers['set-cookie'], ['id=1']);
});

test('the key is the path and query, without Host and ignored arguments', async (t) => {
  const { origin, node } = await startEdge(
    t,
    { '/a': serve('body', CACHEABLE) },
    { ignoreArgument: 'token' },
  );
  await node.get('/a?v=1&token=x', { host: 'one.test' });
  assert.equal(origin.requests[0].url, '/a?v=1&token=x');
  assert.equal(origin.requests[0].headers.host, `127.0.0.1:${origin.port}`);
  assert.equal((await node.get('/a?token=y&v=1', { host: 'two.test' })).outcome, 'hit');
  assert.equal((await node.get('/a?v=1')).outcome, 'hit');
  assert.equal((await node.get('/a?v=2&token=x')).outcome, 'uri-miss');
  assert.equal((await node.get('/a?v=1&tokens=x')).outcome, 'uri-miss');
});

test('a key header goes to the origin and separates the copies', async (t) => {
  const { origin, node } = await startEdge(
    t,
    { '/1.m4s': (request, response) => response.writeHead(200, CACHEABLE).end(request.headers['x-region']) },
    { keyHeader: 'X-Region' },
  );
  for (const region of ['east', 'west', 'east', 'west']) {
    assert.equal((await node.get('/1.m4s', { 'x-region': region })).text, region);
  }
  assert.equal(origin.requests.length, 2);
});

test('other methods pass through with their body, and invalidate (RFC 9111 section 4.4)', async (t) => {
  const { origin, node } = await startEdge(t, { '/a': serve('body', CACHEABLE) });
  await node.get('/a');
  const posted = await node.request('/a', { method: 'POST', body: 'challenge' });
  assert.equal(posted.headers['cache-status'], 'edge; fwd=method; fwd-status=200');
  assert.deepEqual([origin.requests[1].method, String(origin.requests[1].body)], ['POST', 'challenge']);
  assert.notEqual((await node.get('/a')).outcome, 'hit');
});
