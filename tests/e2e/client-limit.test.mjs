import assert from 'node:assert/strict';
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { test } from 'node:test';
import { HTTP1_ONLY } from './harness/http2.mjs';
import { makeIdentity } from './harness/certificate.mjs';
import { CACHEABLE, assertBody, atEnd, eventually, gate, heldUntil, serve, startConfigured } from './harness/index.mjs';
import { startEdge, startOrigin, startTiers, together } from './harness/index.mjs';

const routes = { '*': serve('fine', CACHEABLE) };
const CROWDED = '127.0.1.1';

/** Asks for health on a new connection from `localAddress`, which stays open until `close()`. */
async function connect(t, client, localAddress) {
  const agent = new (client.secure ? https : http).Agent({ localAddress, keepAlive: true });
  atEnd(t, () => agent.destroy());
  return Object.assign(await client.request('/_ripple/health', { agent }), { close: () => agent.destroy() });
}

async function statusesOf(t, count, client, localAddress) {
  return (await together(count, () => connect(t, client, localAddress))).map(({ status }) => status).sort();
}

function assertRefused(response) {
  assert.equal(response.status, 503);
  assert.match(response.text, /your address has too many connections to this node/);
}

test("an address's limit spans the workers and the viewers' ports, and a refusal says why", async (t) => {
  const { options, authority } = makeIdentity(t);
  const ports = { listenTls: '127.0.0.1:0', listenAdmin: '127.0.0.1:0' };
  const { node } = await startEdge(t, routes, { ...options, ...ports, maxConnectionsPerClient: 3 });
  const secure = await node.tlsClient(authority);
  assert.deepEqual(await statusesOf(t, 2, node, CROWDED), [200, 200]);
  const third = await connect(t, secure, CROWDED);
  assert.equal(third.status, 200);
  for (const client of [node, secure]) assertRefused(await connect(t, client, CROWDED));
  await node.logged(/refusing 127.0.1.1: it has reached --max-connections-per-client, 3/);
  await node.statsReach({ requests: { refused: 2 } });

  assert.equal((await connect(t, node, '127.0.1.2')).status, 200);
  assert.equal((await connect(t, await node.adminClient(), CROWDED)).status, 200);
  third.close();
  await eventually(async () => (await connect(t, node, CROWDED)).status === 200);
});

test('a crowd from one address gets exactly its limit, and closes nobody else', HTTP1_ONLY, async (t) => {
  const { node } = await startEdge(t, routes, { maxConnectionsPerClient: 4, maxConnections: 6 });
  await connect(t, node, '127.0.1.2');
  assert.deepEqual(await statusesOf(t, 40, node, CROWDED), [...Array(4).fill(200), ...Array(36).fill(503)]);
  assert.equal((await connect(t, node, '127.0.1.3')).status, 200);
  assert.doesNotMatch(node.log, /closing an idle connection/);
});

test('silent TLS connections past the limit are closed, long before --request-timeout', async (t) => {
  const { options, authority } = makeIdentity(t);
  const { node } = await startEdge(t, routes, { ...options, maxConnectionsPerClient: 1, requestTimeout: '10m' });
  node.authority = authority;
  await connect(t, node, CROWDED);
  const closed = together(50, () => once(net.connect({ host: node.host, port: node.port, localAddress: CROWDED }).resume(), 'close'));
  assert.equal((await connect(t, node, '127.0.1.2')).status, 200);
  await closed;
  assertRefused(await connect(t, node, CROWDED));
});

test('the limit reloads', async (t) => {
  const node = await startConfigured(t, '', { origin: await startOrigin(t) });
  await node.reload('max-connections-per-client = 1');
  assert.deepEqual(await statusesOf(t, 2, node, CROWDED), [200, 503]);
  await node.reload('max-connections-per-client = 2');
  assert.deepEqual(await statusesOf(t, 2, node, CROWDED), [200, 503]);
  await node.reload('max-connections-per-client = 0');
  assert.deepEqual(await statusesOf(t, 2, node, CROWDED), [200, 200]);
});

test("a trusted proxy is exempt, and its viewers' open requests count in its place", async (t) => {
  const opened = gate();
  const slowRoutes = { ...routes, '/slow': heldUntil(opened, serve('late')) };
  const { origin, node } = await startEdge(t, slowRoutes, { maxConnectionsPerClient: 1, trustedProxy: '127.0.0.1' });
  assert.deepEqual(await statusesOf(t, 3, node, '127.0.0.1'), [200, 200, 200]);
  const askFor = (viewer, path) => node.get(path, { 'x-forwarded-for': viewer, connection: 'keep-alive' });
  const slow = askFor('2001:db8::1', '/slow');
  await eventually(() => origin.count('/slow') === 1);
  const refused = await askFor('2001:db8::2', '/a');
  assertRefused(refused);
  assert.notEqual(refused.headers.connection, 'close');
  assertBody(await askFor('2001:db8:1::1', '/a'), 'fine');
  opened.open();
  await slow;
  await eventually(async () => (await askFor('2001:db8::2', '/a')).status === 200);
});

test("a configured parent's address is exempt", async (t) => {
  const parent = await startOrigin(t, {}, { host: '127.0.1.7' });
  const { node } = await startEdge(t, routes, { parent, maxConnectionsPerClient: 1 });
  assert.deepEqual(await statusesOf(t, 3, node, '127.0.1.7'), [200, 200, 200]);
  assert.deepEqual(await statusesOf(t, 2, node, CROWDED), [200, 503]);
});

test('a child is exempt by the secret, and a made-up peer header exempts nobody', async (t) => {
  const opened = gate();
  const { origin, add, start } = await startTiers(t, { '*': heldUntil(opened, serve('late', CACHEABLE)) });
  const core = await start('core', { maxConnectionsPerClient: 2, listenAdmin: '127.0.0.1:0' });
  /* It calls from 127.0.0.1, which is not the address that its parent knows it by. */
  const edge = await add('edge', { parent: core, listen: '127.0.1.8:0', listenAdmin: '127.0.0.1:0' });
  const responses = together(8, (index) => edge.get(`/${index}`));
  await eventually(() => origin.requests.length === 8);
  opened.open();
  for (const response of await responses) assertBody(response, 'late');
  await core.statsReach({ requests: { misses: 8, refused: 0 } });

  const agent = new http.Agent({ localAddress: CROWDED, keepAlive: true });
  atEnd(t, () => agent.destroy());
  await core.request('/0', { agent, headers: { 'ripple-peer': 'made-up' } });
  assert.deepEqual(await statusesOf(t, 2, core, CROWDED), [200, 503]);
});
