import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { ADMIN_TOKEN, CACHEABLE, assertBody, fetchAll, holds, makeFolder, makeTitle, purge } from './harness/index.mjs';
import { runCommand, serve, startConfigured, startEdge, startOrigin, startTiers } from './harness/index.mjs';

const listenAdmin = '127.0.0.1:0';
const authorization = `Bearer ${ADMIN_TOKEN}`;

async function startWithAdminPort(t, options) {
  const adminTokenFile = join(makeFolder(t, { token: ADMIN_TOKEN }), 'token');
  const { node } = await startEdge(t, { '*': serve('fine', CACHEABLE) }, { listenAdmin, adminTokenFile, ...options });
  return { node, admin: await node.adminClient() };
}

test("the operator's routes are on the admin port alone, even with the token", async (t) => {
  const { node, admin } = await startWithAdminPort(t);
  await node.get('/a');
  const routes = {
    GET: ['stats', 'metrics', 'overview', 'title?id=1', '', 'index', 'index.html'],
    POST: ['expect?path=/a&viewers=1', 'hold?path=/a', 'purge?path=/b'],
  };
  for (const [method, names] of Object.entries(routes)) {
    for (const name of names) {
      const ask = (client) => client.request(`/_ripple/${name}`, { method, headers: { authorization } });
      const refused = await ask(node);
      assert.equal(refused.status, 404, name);
      assert.match(refused.text, /only on the node's --listen-admin address/);
      assert.ok([200, 204, 400].includes((await ask(admin)).status), name);
    }
  }
  await purge(admin, { path: '/a' });
  assert.equal(await holds(node, '/a'), false);
  assert.match(node.log, new RegExp(`listening on ${node.url}\n.*serving the admin routes at ${admin.url}\n`));
});

test('health, the player and what it plays are on both ports, and peer routes are not', async (t) => {
  const { node, admin } = await startWithAdminPort(t);
  for (const client of [node, admin]) {
    for (const name of ['health', 'player', 'player.js']) assert.equal((await client.get(`/_ripple/${name}`)).status, 200);
    assertBody(await client.get('/a'), 'fine');
  }
  assert.equal((await node.get('/_ripple/peer/hello')).status, 200);
  assert.equal((await admin.get('/_ripple/peer/hello')).status, 404);
});

test("a site's route stays on the viewers' port", async (t) => {
  const origin = await startOrigin(t, { '*': serve('film', CACHEABLE) });
  const node = await startConfigured(t, `[site films]\nhost = films.example\norigin = ${origin.url}\n`, { listenAdmin });
  assertBody(await node.get('/_ripple/site/films/a'), 'film');
});

test("what is local follows the admin port's address", async (t) => {
  const { admin } = await startWithAdminPort(t, { listen: '0.0.0.0:0', trustedProxy: '127.0.0.1' });
  assert.equal((await admin.get('/_ripple/stats')).status, 200);
  assert.equal((await admin.get('/_ripple/stats', { 'x-forwarded-for': '127.0.0.1' })).status, 401);
  assert.equal((await admin.request('/_ripple/purge?path=/a', { method: 'POST' })).status, 401);

  const { admin: open } = await startWithAdminPort(t, { listenAdmin: '0.0.0.0:0' });
  assert.equal((await open.get('/_ripple/stats')).status, 401);
  assert.equal((await open.get('/_ripple/stats', { authorization })).status, 200);
});

test('tiers with admin ports cooperate, and a purge spreads', async (t) => {
  const { add } = await startTiers(t, {}, { listenAdmin });
  const core = await add('core');
  const edge = await add('edge', { parent: core });
  await fetchAll(edge, ['/a']);
  await purge(await core.adminClient(), { path: '/a' });
  assert.equal(await holds(edge, '/a'), false);
});

test('warm loads a title and announces its viewers through the admin port', async (t) => {
  const title = makeTitle({ segments: 3 });
  const { origin, start } = await startTiers(t, title.routes);
  const node = await start('edge', { listenAdmin });
  const token = join(makeFolder(t, { token: ADMIN_TOKEN }), 'token');
  const url = (await node.adminClient()).url + title.path;
  const { status, stdout, stderr } = await runCommand(['warm', url, '--viewers', '5', '--admin-token-file', token]);
  assert.equal(status, 0, stdout + stderr);
  for (const path of Object.keys(title.files)) assert.equal(origin.count(path), 1, path);
  assert.equal(await holds(node, Object.keys(title.files).find((path) => path !== title.path)), true);
});

test('an admin port that is taken stops the start, and is named', async (t) => {
  const origin = await startOrigin(t);
  const { status, stderr } = await runCommand({ origin, listen: '127.0.0.1:0', listenAdmin: `127.0.0.1:${origin.port}` });
  assert.equal(status, 1);
  assert.match(stderr, new RegExp(`cannot listen on 127.0.0.1:${origin.port}: Address already in use`));
});
