import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import http from 'node:http';
import { join } from 'node:path';
import { test } from 'node:test';
import { CACHEABLE, atEnd, eventually, makeFolder, serve, startConfigured, startEdge } from './harness/index.mjs';
import { startOrigin, startTiers } from './harness/index.mjs';

const routes = { '*': serve('fine', CACHEABLE) };
const CLAIMS = { 'x-forwarded-for': '192.0.2.1', 'x-forwarded-proto': 'https' };

function agentAt(t, localAddress) {
  const agent = new http.Agent({ localAddress, keepAlive: true });
  atEnd(t, () => agent.destroy());
  return agent;
}

function lastTold(origin) {
  const { headers } = origin.requests.at(-1);
  return [headers['x-forwarded-for'], headers['x-forwarded-proto']];
}

test('the origin and the access log get the viewer whom a trusted proxy names, and no one else is believed', async (t) => {
  const accessLog = join(makeFolder(t), 'access.log');
  const { origin, node } = await startEdge(t, routes, { trustedProxy: ['127.0.1.0/24', '10.0.0.0/8'], accessLog });
  const [proxy, stranger] = [agentAt(t, '127.0.1.9'), agentAt(t, '127.0.2.9')];
  const cases = [
    [proxy, CLAIMS, '192.0.2.1', 'https'],
    [proxy, {}, '127.0.1.9', 'http'],
    [proxy, { 'x-forwarded-for': ['198.51.100.6', '[2001:db8::1]:4711, 10.1.1.1'] }, '2001:db8::1', 'http'],
    [proxy, { 'x-forwarded-for': '192.0.2.1, unknown', 'x-forwarded-proto': 'gopher' }, '127.0.1.9', 'http'],
    [stranger, CLAIMS, '127.0.2.9', 'http'],
  ];
  for (const [index, [agent, headers, address, scheme]] of cases.entries()) {
    await node.request(`/${index}`, { agent, headers });
    assert.deepEqual(lastTold(origin), [address, scheme]);
    await eventually(() => assert.match(readFileSync(accessLog, 'utf8'), new RegExp(`^${address} .*"GET /${index} `, 'm')));
  }

  const headers = { 'x-forwarded-for': '198.51.100.6, 192.0.2.1, 10.1.1.1' };
  await node.request('/licence', { method: 'POST', agent: proxy, headers });
  assert.deepEqual(lastTold(origin), ['198.51.100.6, 192.0.2.1', 'http']);
});

test("viewers on a proxy's one connection are told apart by their addresses, not by their claims", async (t) => {
  const { node } = await startEdge(t, routes, { trustedProxy: '127.0.0.1' });
  const agent = agentAt(t, '127.0.0.1');
  for (const chain of ['192.0.2.1', '192.0.2.2', '198.51.100.6, 192.0.2.2', '192.0.2.2:4711']) {
    await node.request('/1.m4s', { agent, headers: { 'x-forwarded-for': chain, 'cmcd-object': 'br=1000,ot=v' } });
  }
  assert.equal((await node.request('/_ripple/stats', { agent: agentAt(t, '127.0.0.2') })).json.qoe.viewers, 2);
});

test("a trusted proxy's request is not local, though it adds no header, and the list reloads", async (t) => {
  const origin = await startOrigin(t, routes);
  const node = await startConfigured(t, 'trusted-proxy = 127.0.0.1\n', { origin });
  assert.equal((await node.get('/_ripple/stats')).status, 401);
  await node.reload('trusted-proxy = 10.0.0.0/8\n');
  assert.equal((await node.get('/_ripple/stats')).status, 200);
  await node.get('/a', CLAIMS);
  assert.deepEqual(lastTold(origin), ['127.0.0.1', 'http']);
});

test("the viewer's address and scheme survive the tiers, unless the peer is not genuine", async (t) => {
  const { origin, add } = await startTiers(t);
  const core = await add('core');
  const edge = await add('edge', { parent: core, trustedProxy: '127.0.1.9' });
  await edge.request('/a', { agent: agentAt(t, '127.0.1.9'), headers: CLAIMS });
  assert.deepEqual(lastTold(origin), ['192.0.2.1, 127.0.0.1', 'https']);
  await core.get('/b', { ...CLAIMS, 'ripple-peer': 'made-up' });
  assert.deepEqual(lastTold(origin), ['127.0.0.1', 'http']);
});
