import assert from 'node:assert/strict';
import { Agent } from 'node:http';
import { test } from 'node:test';
import { CACHEABLE, atEnd, inSteps, reply, serve, startEdge } from './harness/index.mjs';

test('one connection on each side carries every kind of exchange', async (t) => {
  const { origin, node } = await startEdge(t, {
    '/a': serve('body', { ...CACHEABLE, etag: '"v1"' }),
    '/chunked': inSteps(['one', 'two'], { 'cache-control': 'no-store' }),
    '/none': reply(204),
  });
  const agent = new Agent({ keepAlive: true, maxSockets: 1 });
  atEnd(t, () => agent.destroy());
  const ports = new Set();
  for (const [path, options, status, text] of [
    ['/a', {}, 200, 'body'],
    ['/a', {}, 200, 'body'],
    ['/a', { method: 'HEAD' }, 200, ''],
    ['/a', { headers: { 'if-none-match': '"v1"' } }, 304, ''],
    ['/a', { headers: { range: 'bytes=1-2' } }, 206, 'od'],
    ['/chunked', {}, 200, 'onetwo'],
    ['/none', {}, 204, ''],
    ['/absent', {}, 404, 'not found'],
    ['/a', { method: 'POST', body: 'upload' }, 200, 'body'],
  ]) {
    const response = await node.request(path, { ...options, agent });
    assert.deepEqual([response.status, response.text], [status, text]);
    ports.add(response.localPort);
  }
  assert.equal(ports.size, 1);
  assert.equal(origin.connections, 1);
});

test('pipelined requests are answered in order', async (t) => {
  const { node } = await startEdge(t, { '/a': serve('first', CACHEABLE), '/b': serve('second', CACHEABLE) });
  const answer = await node.raw(
    'GET /a HTTP/1.1\r\nHost: a\r\n\r\nGET /b HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n',
  );
  assert.match(answer, /\r\n\r\nfirstHTTP\/1.1 200 .*\r\n\r\nsecond$/s);
});

test('HEAD of a body of unknown length leaves no stray bytes', async (t) => {
  const { node } = await startEdge(t, { '/a': inSteps(['one', 'two'], { 'cache-control': 'no-store' }) });
  const answer = await node.raw('HEAD /a HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n');
  assert.match(answer, /^HTTP\/1.1 200 /);
  assert.equal(answer.slice(answer.indexOf('\r\n\r\n')), '\r\n\r\n');
  assert.doesNotMatch(answer, /content-length: (?!6\r)/i);
});

test('an HTTP/1.0 client gets a chunked body plain', async (t) => {
  const { node } = await startEdge(t, { '/a': inSteps(['one', 'two']) });
  assert.match(await node.raw('GET /a HTTP/1.0\r\n\r\n'), /^HTTP\/1.[01] 200 .*\r\n\r\nonetwo$/s);
});

test('an idle connection is closed after --idle-timeout', async (t) => {
  const { node } = await startEdge(t, { '/a': serve('body') }, { idleTimeout: '1s' });
  assert.match(await node.raw('GET /a HTTP/1.1\r\nHost: a\r\n\r\n'), /body$/);
});

test('hop-by-hop headers stop here, both ways (RFC 9110 section 7.6.1)', async (t) => {
  const { origin, node } = await startEdge(t, {
    '/a': serve('body', { connection: 'x-down', 'x-down': '1' }),
  });
  const response = await node.get('/a', { connection: 'x-up', 'x-up': '1' });
  assert.equal(response.text, 'body');
  assert.equal(response.headers['x-down'], undefined);
  assert.equal(origin.requests[0].headers['x-up'], undefined);
});

test('ambiguous requests are refused and never reach the origin', async (t) => {
  const { origin, node } = await startEdge(t, { '*': serve('body') });
  for (const headers of [
    '',
    'Host: a\r\nHost: b\r\n',
    'Host: a\r\nContent-Length: 5\r\nTransfer-Encoding: chunked\r\n',
    'Host: a\r\nContent-Length: 5\r\nContent-Length: 0\r\n',
    'Host: a\r\nTransfer-Encoding: gzip, chunked\r\n',
    'Host: a\r\nContent-Length : 5\r\n',
    'Host: a\r\nX-Note: one\rtwo\r\n',
  ]) {
    const answer = await node.raw(`POST /a HTTP/1.1\r\n${headers}\r\n0\r\n\r\n`);
    assert.match(answer, /^HTTP\/1.1 (400|501) /, JSON.stringify(headers));
  }
  assert.equal(origin.requests.length, 0);
});

test('a POST that a kept-alive origin connection drops is not sent again', async (t) => {
  const { origin, node } = await startEdge(
    t,
    { '/first': (_request, response) => response.end(), '/licence': (request) => request.socket.destroy() },
    { workers: 1 },
  );
  await node.get('/first');
  assert.equal((await node.request('/licence', { method: 'POST', body: 'challenge' })).status, 502);
  assert.equal(origin.count('/licence'), 1);
});
