import assert from 'node:assert/strict';
import { test } from 'node:test';
import { seededRandom } from '../../contrib/bench/parts/random.js';
import {
  assertBody,
  bodyAt,
  eventually,
  fetchAll,
  linesWith,
  pathsUnder,
  seesPeer,
  startRelay,
  startTiers,
  together,
} from './harness/index.mjs';

const ORIGIN = 'origin';
const linkName = (one, other) => [one, other].sort().join(' to ');
const visitedBy = ({ headers }) => headers.via?.split(',').map((hop) => hop.trim().split(' ')[1]) ?? [];

/** The id in a request's seal. A health check has none. */
function sealedBy({ headers }) {
  const payload = headers['ripple-peer']?.split('.')[1];
  return payload && Buffer.from(payload, 'base64url').readBigUInt64LE();
}

/**
 * Starts `plan`, a list of `{ parents, siblings }` by index, on relays that refuse whatever is not in `links`.
 * A link to a parent or a sibling has its own relay. The ways back, and to the origin, share one for each
 * destination, which tells the senders apart.
 */
async function startGraph(t, plan) {
  const tiers = await startTiers(t);
  const links = new Set();
  const alive = new Map();
  const namesById = new Map();
  const relays = [];

  async function startLink(destination, target, senderOf) {
    const relay = await startRelay(t, target);
    relay.filter = (request) => {
      const sender = senderOf(request);
      return !sender || links.has(linkName(destination, sender)) ? 'pass' : 'refuse';
    };
    relays.push(Object.assign(relay, { destination }));
    return relay;
  }

  const originAddress = { host: '127.0.0.1', port: tiers.origin.port };
  const origin = await startLink(ORIGIN, originAddress, (request) => visitedBy(request).at(-1));
  const nodes = [];
  for (const { parents = [], siblings = [] } of plan) {
    const name = `node-${nodes.length}`;
    const linkTo = (index) => {
      links.add(linkName(name, `node-${index}`));
      return startLink(`node-${index}`, nodes[index], () => name);
    };
    const [parent, sibling] = await Promise.all([parents, siblings].map((peers) => Promise.all(peers.map(linkTo))));
    const advertise = await startLink(name, undefined, (request) => namesById.get(sealedBy(request)));
    const node = (advertise.target = await tiers.start(name, { origin, advertise, parent, sibling }));
    namesById.set(BigInt(`0x${(await node.get('/_ripple/peer/hello')).json.id}`), name);
    links.add(linkName(name, ORIGIN));
    alive.set(name, node);
    nodes.push(node);
  }
  for (const [index, { parents = [], siblings = [] }] of plan.entries()) {
    for (const peer of [...parents, ...siblings]) {
      await seesPeer(nodes[index], { name: `node-${peer}`, state: 'up', cooperating: true });
      await seesPeer(nodes[peer], { name: `node-${index}`, state: 'up', cooperating: true });
    }
  }

  async function kill(name) {
    relays.filter(({ destination }) => destination === name).forEach((relay) => relay.cut());
    await alive.get(name).stop('SIGKILL');
    alive.delete(name);
  }

  function connectedToOrigin() {
    const reached = new Set([ORIGIN]);
    for (const from of reached) for (const name of alive.keys()) if (links.has(linkName(from, name))) reached.add(name);
    return reached;
  }

  const requestsFor = (path) => relays.flatMap((relay) => relay.requests.filter(({ url }) => url === path));
  return { nodes, links, alive, kill, connectedToOrigin, requestsFor };
}

function randomPlan(random, size) {
  return Array.from({ length: size }, (_, index) => {
    const earlier = [...Array(index).keys()];
    const parents = earlier.filter(() => random() < 0.35);
    return { parents, siblings: earlier.filter((peer) => !parents.includes(peer) && random() < 0.25) };
  });
}

for (const seed of [1, 2, 3, 4]) {
  test(`as random graph ${seed} falls apart, a request succeeds exactly while a path is left`, async (t) => {
    const random = seededRandom(seed);
    const pick = (items) => items[Math.floor(random() * items.length)];
    const graph = await startGraph(t, randomPlan(random, 7));
    const linkCount = graph.links.size;
    for (let step = 0; graph.connectedToOrigin().size > 1; step++) {
      const toOrigin = [...graph.links].filter((link) => link.endsWith(ORIGIN));
      if (random() < 0.1) await graph.kill(pick([...graph.alive.keys()]));
      else graph.links.delete(pick(toOrigin.length > 1 && random() < 0.7 ? toOrigin : [...graph.links]));

      const connected = graph.connectedToOrigin();
      for (const [name, node] of graph.alive) {
        const path = `/${step}/${graph.nodes.indexOf(node)}`;
        const state = `${name} at step ${step}, with ${[...graph.alive.keys()]} and ${[...graph.links]}`;
        const response = await node.get(path);
        assert.equal(response.status, connected.has(name) ? 200 : 502, state);
        if (connected.has(name)) assertBody(response, bodyAt(path));
        const hops = graph.requestsFor(path);
        assert.ok(hops.length <= 2 * linkCount, `${hops.length} hops from ${state}`);
        for (const visited of hops.map(visitedBy))
          assert.equal(new Set(visited).size, visited.length, `a loop: ${visited}`);
      }
    }
  });
}

test('a request goes up, down and sideways to the one node that reaches the origin', async (t) => {
  const graph = await startGraph(t, [{}, { parents: [0] }, { parents: [0] }, { siblings: [2] }]);
  for (const index of [0, 1, 2]) graph.links.delete(linkName(`node-${index}`, ORIGIN));
  const response = await graph.nodes[1].get('/a');
  assertBody(response, bodyAt('/a'));
  assert.match(response.headers['cache-status'], /^node-3;.*node-2;.*node-0;.*node-1;/);
  assert.ok((await graph.nodes[0].stats()).upstream.detours > 0);
});

test('nodes that detour through each other for one object do not wait on each other', async (t) => {
  const graph = await startGraph(t, [{}, { parents: [0] }, { parents: [1] }, { parents: [0], siblings: [1] }]);
  for (const index of [0, 1, 3]) graph.links.delete(linkName(`node-${index}`, ORIGIN));
  for (const path of pathsUnder('/a', 20)) await Promise.all(graph.nodes.map((node) => fetchAll(node, [path])));
  graph.links.delete(linkName('node-2', ORIGIN));
  for (const path of pathsUnder('/b', 10))
    for (const response of await Promise.all(graph.nodes.map((node) => node.get(path))))
      assert.equal(response.status, 502);
});

for (const [size, secrecy] of [
  [1, 'a'],
  [2, 'a'],
  [3, 'a'],
  [2, 'no'],
]) {
  test(`a cycle of ${size} with ${secrecy} secret is reported, and viewers are still served`, async (t) => {
    const { start } = await startTiers(
      t,
      {},
      { upstreamTimeout: '1m', ...(secrecy === 'no' && { peerSecretFile: undefined }) },
    );
    const doors = await together(size, () => startRelay(t));
    const nodes = await together(size, async (index) => {
      const options = { parent: doors[(index + 1) % size], advertise: doors[index] };
      return (doors[index].target = await start(`node-${index}`, options));
    });
    const fetchEverywhere = (path) => Promise.all(nodes.map((node) => fetchAll(node, [path])));
    let round = 0;
    const reporter = await eventually(async () => {
      await fetchEverywhere(`/early/${round++}`);
      return nodes.find((node) => linesWith(node, 'cycle').length > 0) ?? null;
    });
    await seesPeer(reporter, { state: 'cycle' });
    for (const path of pathsUnder('/late', 10)) await fetchEverywhere(path);
    assert.equal(linesWith(reporter, 'cycle').length, 1);
  });
}
