import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { CACHEABLE, assertBody, serve, startNode, startOrigin, together } from './harness/index.mjs';
import { mockSystem } from './harness/mock-system.mjs';

const STEP_SECONDS = 5;

/** A node whose origin is a name. The origin answers with its own address. */
async function startBehindName(t, options) {
  const system = mockSystem(t);
  const origin = await startOrigin(t, { '/stored': serve('stored', CACHEABLE), '*': serve('127.0.0.1') });
  const named = { origin: `http://origin.test:${origin.port}`, workers: 1, ...options };
  return { system, origin, node: await startNode(t, named, { env: system.env }) };
}

/** A miss every few seconds of the node's time. Gives the bodies. */
async function missSteadily({ system, node }, seconds) {
  const bodies = [];
  for (let passed = 0; passed < seconds; passed += STEP_SECONDS) {
    system.skip(STEP_SECONDS);
    bodies.push((await node.get('/miss')).text);
    await sleep(50); // for a look-up that it started
  }
  return bodies;
}

/** The origin again, on its port at another address. */
async function startTwin(t, origin, host) {
  const twin = await startOrigin(t, { '*': serve(host) }, { host });
  await twin.stop();
  twin.port = origin.port;
  return twin.start();
}

test('while the resolver stalls, misses time out, hits and health checks are served, and the node can stop', async (t) => {
  const { system, node } = await startBehindName(t, { connectTimeout: '1s' });
  assertBody(await node.get('/stored'), 'stored');
  system.stallResolver();
  system.skip(200); // it forgets the address and its connections
  for (const miss of await together(3, (i) => node.get(`/miss/${i}`))) assert.equal(miss.status, 504);
  assert.equal((await node.get('/stored')).outcome, 'hit');
  assert.equal((await node.get('/_ripple/health')).status, 200);
  await node.stop();
});

test("under steady load, the origin's new address is followed in about a minute", async (t) => {
  const rig = await startBehindName(t);
  await startTwin(t, rig.origin, '127.0.0.2');
  assert.deepEqual(await missSteadily(rig, 10), ['127.0.0.1', '127.0.0.1']);
  assert.equal(rig.origin.connections, 1);
  rig.system.resolveTo('127.0.0.2');
  assert.equal((await missSteadily(rig, 70)).at(-1), '127.0.0.2');
});

test('after a pause, the first miss goes to the address that the name has now', async (t) => {
  const rig = await startBehindName(t);
  await startTwin(t, rig.origin, '127.0.0.2');
  await missSteadily(rig, 10);
  rig.system.resolveTo('127.0.0.2');
  rig.system.skip(90);
  assertBody(await rig.node.get('/miss'), '127.0.0.2');
});

test('an origin that is in use stays in reach while the resolver fails or stalls', async (t) => {
  const rig = await startBehindName(t);
  await missSteadily(rig, 10);
  await rig.origin.stop();
  await rig.origin.start();
  rig.system.failResolver();
  assert.deepEqual(new Set(await missSteadily(rig, 100)), new Set(['127.0.0.1']));
  await rig.node.logged(/cannot resolve origin.test, so its last addresses stay in use/);
  rig.system.stallResolver();
  assert.deepEqual(new Set(await missSteadily(rig, 100)), new Set(['127.0.0.1']));
});
