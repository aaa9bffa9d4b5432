import assert from 'node:assert/strict';
import { test } from 'node:test';
import { assertBody, fetchAll, gate, heldUntil, holds, purge, serve, startEdge, startTiers } from './harness/index.mjs';
import { eventually } from './harness/index.mjs';

test('while health fails on every port, viewers, peers, purges and reloads go on as ever', async (t) => {
  const { add } = await startTiers(t);
  const core = await add('core', { drainDelay: '1h', listenAdmin: '127.0.0.1:0' });
  const edge = await add('edge', { parent: core });
  const admin = await core.adminClient();
  core.signal('SIGTERM');
  await core.logged(/failing health checks for 3600 s/);
  for (const client of [core, admin]) assert.equal((await client.get('/_ripple/health')).status, 503);

  assert.equal((await core.get('/_ripple/peer/hello')).status, 200);
  await fetchAll(edge, ['/a']);
  await core.statsReach({ requests: { misses: 1 } });
  assert.notEqual((await core.get('/b', { connection: 'keep-alive' })).headers.connection, 'close');
  await purge(edge, { path: '/b' });
  assert.equal(await holds(core, '/b'), false);
  core.signal('SIGHUP');
  await core.logged(/reloaded/);
  assert.equal((await core.get('/_ripple/health')).status, 503);
  await core.stop('SIGKILL');
});

test('the drain follows the delay, and lets a request finish', async (t) => {
  const opened = gate();
  const routes = { '/slow': heldUntil(opened, serve('late')) };
  const { origin, node } = await startEdge(t, routes, { drainDelay: '300ms', drainTimeout: '1m' });
  const slow = node.get('/slow');
  await eventually(() => origin.count('/slow') === 1);
  node.signal('SIGTERM');
  await node.logged(/failing health checks for 0.3 s.*\n.*stopping/);
  opened.open();
  assertBody(await slow, 'late');
  assert.equal(await node.exited, 0);
});

test('a second signal ends the delay at once', async (t) => {
  const { node } = await startEdge(t, {}, { drainDelay: '1h' });
  node.signal('SIGTERM');
  await node.logged(/failing health checks/);
  await assert.rejects(node.stop(), /ended with SIGTERM/);
});

test('SIGINT does not wait for a balancer', async (t) => {
  const { node } = await startEdge(t, {}, { drainDelay: '1h' });
  await node.stop('SIGINT');
  assert.doesNotMatch(node.log, /failing health checks/);
});
