import assert from 'node:assert/strict';
import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { test } from 'node:test';
import { issueCertificate } from './harness/certificate.mjs';
import {
  CACHEABLE,
  PATIENCE_MS,
  eventually,
  gate,
  heldUntil,
  inSteps,
  rawReply,
  reply,
  serve,
  startEdge,
  startNode,
  startOrigin,
  together,
} from './harness/index.mjs';
import { mockSystem } from './harness/mock-system.mjs';

/** An HTTPS origin whose certificate is for `subjectAltName`, and the file of the authority that signed it. */
async function startSecureOrigin(t, subjectAltName) {
  const { certificate: tls, authorityFile } = issueCertificate(t, subjectAltName);
  const origin = await startOrigin(t, { '*': serve('secure', CACHEABLE) }, { tls });
  return { origin, originCaFile: authorityFile };
}

test('an HTTPS origin is verified by its own authority', async (t) => {
  const node = await startNode(t, await startSecureOrigin(t, 'IP:127.0.0.1'));
  assert.equal((await node.get('/a')).text, 'secure');
  assert.equal((await node.get('/a')).outcome, 'hit');
});

for (const [fault, name, changes] of [
  ['an untrusted certificate', 'IP:127.0.0.1', { originCaFile: undefined }],
  ['a certificate for another name', 'DNS:other.test', {}],
]) {
  test(`${fault} gives 502, and the log says why`, async (t) => {
    const secure = await startSecureOrigin(t, name);
    // Loading the system's authorities takes seconds under a sanitizer.
    const node = await startNode(t, { ...secure, connectTimeout: '15s', ...changes });
    assert.equal((await node.get('/a')).status, 502);
    await node.logged(/warning: .*certificate/);
    assert.equal(secure.origin.requests.length, 0);
  });
}

const BUNDLE = '/etc/ssl/certs/ca-certificates.crt';
const withBundle = { skip: !existsSync(BUNDLE) && `there is no ${BUNDLE}` };

/** How many times over the node reads the system's bundle while `action` runs. */
async function bundlesRead(node, action) {
  const bytesRead = () => Number(/rchar: (\d+)/.exec(readFileSync(`/proc/${node.pid}/io`, 'utf8'))[1]);
  const before = bytesRead();
  await action();
  return Math.floor((bytesRead() - before) / statSync(BUNDLE).size);
}

test("the system's authorities are read once for many connections", withBundle, async (t) => {
  const { origin } = await startSecureOrigin(t, 'IP:127.0.0.1');
  const node = await startNode(t, { origin, workers: 1, connectTimeout: '15s' });
  assert.equal(await bundlesRead(node, () => together(20, (i) => node.get(`/${i}`))), 1);
  assert.ok(origin.connections >= 20);
});

test('a named file of authorities is read once for many connections', withBundle, async (t) => {
  const { origin, originCaFile } = await startSecureOrigin(t, 'IP:127.0.0.1');
  writeFileSync(originCaFile, readFileSync(BUNDLE), { flag: 'a' });
  origin.routes['*'] = heldUntil(eventually(() => origin.requests.length === 20), serve('secure'));
  const node = await startNode(t, { origin, originCaFile, workers: 1, connectTimeout: '15s' });
  const ask = async (i) => assert.equal((await node.get(`/${i}`)).text, 'secure');
  assert.equal(await bundlesRead(node, () => together(20, ask)), 1);
});

test('a file of authorities that is replaced counts after a minute', async (t) => {
  const { origin, originCaFile: right } = await startSecureOrigin(t, 'IP:127.0.0.1');
  const originCaFile = issueCertificate(t, 'IP:127.0.0.1').authorityFile;
  const system = mockSystem(t);
  const node = await startNode(t, { origin, originCaFile, workers: 1 }, { env: system.env });
  assert.equal((await node.get('/a')).status, 502);
  writeFileSync(originCaFile, readFileSync(right));
  system.skip(61);
  assert.equal((await node.get('/a')).text, 'secure');
});

test('a dead origin gives 502 and a log line, hits go on, and it is used again once back', async (t) => {
  const { origin, node } = await startEdge(t, { '*': serve('body', CACHEABLE) });
  await node.get('/stored');
  await origin.stop();
  assert.equal((await node.get('/cold')).status, 502);
  await node.logged(/warning: .*\/cold.*(connect|refused)/i);
  assert.equal((await node.get('/stored')).text, 'body');
  assert.equal((await node.get('/_ripple/health')).status, 200);
  await node.statsReach({ requests: { errors: 1 }, upstream: { failures: 1 } });
  await origin.start();
  assert.equal((await node.get('/cold')).text, 'body');
});

test('a silent origin gives 504 to everyone who waits, and a log line', async (t) => {
  const { node } = await startEdge(t, { '/1.m4s': () => {} }, { upstreamTimeout: '500ms' });
  for (const viewer of await together(5, () => node.get('/1.m4s'))) assert.equal(viewer.status, 504);
  await node.logged(/warning: .*\/1\.m4s.*(time|silen)/i);
  await node.statsReach({ requests: { total: 5, errors: 5 } });
});

test('silence in the middle of a body cuts it', async (t) => {
  const { origin, node } = await startEdge(
    t,
    { '/a': inSteps(['part', gate()], CACHEABLE) },
    { upstreamTimeout: '2s' },
  );
  const viewer = await node.stream('/a');
  await eventually(() => origin.requests[0].closed, PATIENCE_MS / 2);
  assert.equal(await viewer.ended, false);
  assert.equal((await node.stats()).store.objects, 0);
});

test('a broken response gives 502', async (t) => {
  const routes = {
    '/nothing': rawReply(''),
    '/not-http': rawReply('hello\r\n\r\n'),
    '/cut-in-headers': rawReply('HTTP/1.1 200 OK\r\nCache-Control: max-age=600\r\n'),
    '/two-lengths': rawReply('HTTP/1.1 200 OK\r\nContent-Length: 4\r\nContent-Length: 2\r\n\r\nbody'),
  };
  const { node } = await startEdge(t, routes);
  for (const path of Object.keys(routes)) assert.equal((await node.get(path)).status, 502, path);
});

test('must-revalidate is never served stale', async (t) => {
  const headers = { 'cache-control': 'max-age=0, must-revalidate', etag: '"v1"' };
  const { origin, node } = await startEdge(t, { '/a': serve('body', headers) });
  await node.get('/a');
  await origin.stop();
  assert.ok([502, 504].includes((await node.get('/a')).status));
});

test("the origin's errors are passed on and not kept", async (t) => {
  const { origin, node } = await startEdge(t, { '/a': reply(503, 'busy', { 'retry-after': '5' }) });
  const failed = await node.get('/a');
  assert.deepEqual([failed.status, failed.text, failed.headers['retry-after']], [503, 'busy', '5']);
  origin.routes['/a'] = serve('body');
  assert.equal((await node.get('/a')).text, 'body');
  assert.equal((await node.stats()).requests.errors, 0);
});

test('a node connects only to its origin, whatever a redirect, request or variable names', async (t) => {
  const other = await startOrigin(t, { '*': serve('other') });
  const origin = await startOrigin(t, { '/moved': reply(302, '', { location: `${other.url}/a` }) });
  const node = await startNode(t, { origin }, { env: { http_proxy: other.url, no_proxy: '', NO_PROXY: '' } });
  const moved = await node.get('/moved');
  assert.deepEqual([moved.status, moved.headers.location], [302, `${other.url}/a`]);
  const authority = `127.0.0.1:${other.port}`;
  for (const target of [`${other.url}/a`, `//${authority}/a`, `@${authority}/a`]) {
    await node.raw(`GET ${target} HTTP/1.1\r\nHost: ${authority}\r\nConnection: close\r\n\r\n`);
  }
  assert.equal(other.connections, 0);
});

test("the target goes upstream as written, below the origin's path prefix and never above it", async (t) => {
  const origin = await startOrigin(t, { '*': serve('body') });
  const node = await startNode(t, { origin: `${origin.url}/vod/` });
  await node.get('/a%20b/c+d.m4s?x=%2F&y');
  assert.equal(origin.requests[0].url, '/vod/a%20b/c+d.m4s?x=%2F&y');
  for (const path of ['/../secret', '/%2e%2e/secret', '/a/..%2f..%2fsecret']) await node.get(path);
  for (const { path } of origin.requests)
    assert.match(new URL(decodeURIComponent(path), origin.url).pathname, /^\/vod\//);
});
