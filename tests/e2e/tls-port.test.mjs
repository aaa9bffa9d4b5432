import assert from 'node:assert/strict';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import net from 'node:net';
import { test } from 'node:test';
import { HTTP1_ONLY } from './harness/http2.mjs';
import { makeIdentity } from './harness/certificate.mjs';
import { CACHEABLE, KiB, MiB, assertBody, atEnd, eventually, gate, heldUntil, inSteps } from './harness/index.mjs';
import { seededBody, serve, startConfigured, startEdge, startOrigin } from './harness/index.mjs';

const listenTls = '127.0.0.1:0';

async function startBoth(t, routes, extras) {
  const { options, authority } = makeIdentity(t);
  const { origin, node } = await startEdge(t, routes, { ...options, listenTls, workers: 1, ...extras });
  return { origin, node, secure: await node.tlsClient(authority) };
}

test('HTTP and HTTPS share the store, and the origin is told which was used', async (t) => {
  const { origin, node, secure } = await startBoth(t, { '*': serve('fine', CACHEABLE) });
  assert.match(node.log, new RegExp(`listening on http://127.0.0.1:${node.port}\n.*serving TLS at ${secure.url}\n`));
  await node.get('/plain');
  await secure.get('/secure');
  assert.deepEqual(origin.requests.map(({ headers }) => headers['x-forwarded-proto']), ['http', 'https']);
  assert.equal((await secure.get('/plain')).outcome, 'hit');
  assert.equal((await node.get('/secure')).outcome, 'hit');
});

test("one worker's repeated hits are whole on both ports, from memory and from a file", HTTP1_ONLY, async (t) => {
  const bodies = { '/small.m4s': seededBody('small', 4 * KiB), '/large.m4s': seededBody('large', MiB) };
  const { node, secure } = await startBoth(t, { '*': (request, response) => serve(bodies[request.url], CACHEABLE)(request, response) });
  const alternate = async () => {
    for (const [path, body] of Object.entries(bodies)) {
      for (const client of [node, secure, secure, node]) assertBody(await client.get(path), body);
    }
  };
  await eventually(async () => {
    await alternate();
    return (await node.stats()).bytes.sendfile > 0;
  });
  const before = (await node.stats()).bytes.sendfile;
  await alternate();
  assert.equal((await node.stats()).bytes.sendfile - before, 2 * MiB);
});

test('a growing body reaches viewers on both ports from one fetch', async (t) => {
  const opened = gate();
  const { origin, node, secure } = await startBoth(t, { '/1.m4s': inSteps(['first', opened, 'last'], CACHEABLE) });
  const streams = [await node.stream('/1.m4s'), await secure.stream('/1.m4s')];
  await eventually(() => streams.every((stream) => stream.received === 5));
  opened.open();
  for (const stream of streams) assertBody(await stream.finish(), 'firstlast');
  assert.equal(origin.count('/1.m4s'), 1);
});

test('the web pages are whole over TLS', async (t) => {
  const { node, secure } = await startBoth(t, {});
  const page = await secure.get('/_ripple/player');
  assert.equal(page.status, 200);
  assertBody(page, (await node.get('/_ripple/player')).body);
});

test('the ports share --max-connections: an idle plain connection gives way to a secure one', async (t) => {
  const { node, secure } = await startBoth(t, {}, { maxConnections: 1 });
  const idle = net.connect(node.port, node.host);
  atEnd(t, () => idle.destroy());
  idle.write('GET /_ripple/health HTTP/1.1\r\nHost: a\r\n\r\n');
  await once(idle, 'data');
  const closed = once(idle, 'close');
  await eventually(async () => (await secure.get('/_ripple/health')).status === 200);
  await closed;
});

test('a drain closes both ports, and lets requests on both finish', async (t) => {
  const opened = gate();
  const { origin, node, secure } = await startBoth(t, { '*': heldUntil(opened, serve('late')) }, { drainTimeout: '1m' });
  const slow = [node.get('/a'), secure.get('/b')];
  await eventually(() => origin.requests.length === 2);
  node.signal('SIGTERM');
  for (const client of [node, secure]) await eventually(() => assert.rejects(client.get('/_ripple/health'), /ECONNREFUSED/));
  opened.open();
  for (const response of slow) assertBody(await response, 'late');
  assert.equal(await node.exited, 0);
});

test('with the TLS port open to the world, no request is local', async (t) => {
  const { secure } = await startBoth(t, {}, { listenTls: '0.0.0.0:0' });
  assert.equal((await secure.get('/_ripple/stats')).status, 401);
});

test('a reload neither moves TLS to another port nor switches it on or off', async (t) => {
  const { ini, authority } = makeIdentity(t);
  const origin = await startOrigin(t, { '*': serve('fine') });
  const site = `[site films]\nhost = films.example\norigin = ${origin.url}\n`;
  const node = await startConfigured(t, `listen-tls = ${listenTls}\n${site}${ini}`, { origin });
  await node.reload(site + ini);
  assert.match(node.log, /--listen-tls keeps its old value/);
  const plain = await startConfigured(t, site, { origin });
  for (const [each, changed] of [[node, site], [plain, site + ini]]) {
    writeFileSync(each.config, changed);
    each.signal('SIGHUP');
    await each.logged(/switching TLS on or off needs a restart/);
    assertBody(await each.get('/a'), 'fine');
  }
  assertBody(await (await node.tlsClient(authority)).get('/a'), 'fine');
});
