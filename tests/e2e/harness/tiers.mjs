import assert from 'node:assert/strict';
import { join } from 'node:path';
import { seededBody } from './media.mjs';
import { startNode } from './node.mjs';
import { CACHEABLE, serve, startOrigin } from './origin.mjs';
import { startRelay } from './relay.mjs';
import { KiB, eventually, makeFolder } from './support.mjs';

export const PEER_SECRET = 'a-secret-that-only-the-tiers-know';
export const ADMIN_TOKEN = 'the-token-of-the-operator';

/** What the origin of `startTiers` has at a path that no route names. */
export const bodyAt = (path) => seededBody(path, 8 * KiB);

const serveAnyPath = (request, response) => serve(bodyAt(request.url), CACHEABLE)(request, response);

export const pathsUnder = (folder, count) => Array.from({ length: count }, (_, index) => `${folder}/${index}`);

/** An origin, and ways to start nodes in front of it that share a secret and the `common` options. */
export async function startTiers(t, routes, common) {
  const origin = await startOrigin(t, { '*': serveAnyPath, ...routes });
  const folder = makeFolder(t, { secret: PEER_SECRET, token: ADMIN_TOKEN });
  const shared = { origin, workers: 1, peerSecretFile: join(folder, 'secret'), adminTokenFile: join(folder, 'token') };

  const start = (name, options, spawnOptions) => startNode(t, { ...shared, ...common, name, ...options }, spawnOptions);

  /** Starts a node, and waits until it cooperates with its parents and siblings. */
  async function add(name, options = {}) {
    const node = await start(name, options);
    await cooperates(node, [options.parent ?? [], options.sibling ?? []].flat().length);
    return node;
  }

  /** Starts a node that its peers reach through `node.door`, a relay. */
  async function addBehindRelay(name, options) {
    const door = await startRelay(t);
    const node = await add(name, { ...options, advertise: door });
    door.target = node;
    return Object.assign(node, { door });
  }

  async function addLine(options, edgeOptions) {
    const core = await add('core', options);
    const middle = await add('middle', { ...options, parent: core });
    return { core, middle, edge: await add('edge', { ...options, ...edgeOptions, parent: middle }) };
  }

  return { origin, start, add, addBehindRelay, addLine };
}

/** Waits until `count` of the node's parents and siblings are up and cooperating. */
export function cooperates(node, count = 1) {
  return eventually(async () => {
    const { peers } = await node.stats();
    const ready = peers.filter((peer) => peer.relation !== 'child' && peer.state === 'up' && peer.cooperating);
    assert.equal(ready.length, count, JSON.stringify(peers));
  });
}

/** Waits until the node's stats show a peer with the `expected` fields, and gives it. */
export function seesPeer(node, expected) {
  return eventually(async () => {
    const { peers } = await node.stats();
    const matches = (peer) => Object.entries(expected).every(([field, value]) => peer[field] === value);
    return peers.find(matches) ?? assert.fail(`no ${JSON.stringify(expected)} in ${JSON.stringify(peers)}`);
  });
}

/** Whether the node's own store has `path`. It fetches nothing, but counts as demand. */
export async function holds(node, path) {
  return (await node.head(path, { 'cache-control': 'only-if-cached' })).status === 200;
}

export async function heldAmong(node, paths) {
  const held = [];
  for (const path of paths) if (await holds(node, path)) held.push(path);
  return held;
}

/** Fetches each path in turn and checks its bytes. */
export async function fetchAll(node, paths, expectedAt = bodyAt) {
  for (const path of paths) {
    const response = await node.get(path);
    assert.equal(response.status, 200, `${path} gave ${response.status}:\n${node.log}`);
    assert.ok(response.body.equals(expectedAt(path)), `${path} has the wrong bytes`);
  }
}

/** `target` is `{ path }`, `{ prefix }` or `{ title }`. Gives the answer's JSON. */
export async function purge(node, target) {
  const headers = { authorization: `Bearer ${ADMIN_TOKEN}` };
  const response = await node.request(`/_ripple/purge?${new URLSearchParams(target)}`, { method: 'POST', headers });
  assert.equal(response.status, 200, response.text);
  return response.json;
}

export const linesWith = (node, words) => node.log.split('\n').filter((line) => line.includes(words));

export const peerHeadersIn = (headers) => Object.keys(headers).filter((name) => name.startsWith('ripple-'));
