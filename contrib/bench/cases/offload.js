import { checkingClient } from '../parts/client.js';
import { catalogueBytes, startOrigin } from '../parts/origin.js';
import { mebibytes, progress, round } from '../parts/report.js';
import { withScope } from '../parts/scope.js';
import { startRipplecache } from '../parts/servers.js';
import { reference, referenceRequests } from '../parts/workload.js';

/**
 * @typedef {object} Topology
 * @property {string} name
 * @property {(number | null)[]} parents each node's, as the index of an earlier one; viewers use the childless
 * @property {number} arrivalsPerSecond at each edge
 * @property {number} target the most origin bytes that ripple may pull, relative to lru
 */

/** @type {Topology[]} */
const topologies = [{ name: 'one node', parents: [null], arrivalsPerSecond: 0.25, target: 0.85 }];

/** Returns the edges. @param {string} server @param {Topology} topology @param {string} policy @param {string} origin */
async function startNodes(server, { parents }, policy, origin) {
  const size = Math.round(catalogueBytes(reference) * reference.cacheShare);
  /** @type {import('../parts/processes.js').Server[]} */
  const nodes = [];
  for (const parent of parents) {
    const flags = { origin, policy, name: `node-${nodes.length}`, 'cache-size': size, workers: 1 };
    nodes.push(await startRipplecache(server, parent === null ? flags : { ...flags, parent: nodes[parent].url }));
  }
  return nodes.filter((_, index) => !parents.includes(index));
}

/**
 * Bytes of the second half. Requests go one at a time, so every policy sees the same order.
 * @param {import('../main.js').Options} options @param {Topology} topology @param {string} policy
 */
async function replay({ server, seed }, topology, policy) {
  const origin = await startOrigin(reference);
  const edges = await startNodes(server, topology, policy, origin.url);
  const clients = edges.map((edge) => checkingClient(edge, origin));
  const requests = referenceRequests(seed, edges.length, topology.arrivalsPerSecond);
  let served = 0;
  for (const [index, { edge, path }] of requests.entries()) {
    if (index === requests.length >> 1) served = origin.sent.bytes = 0;
    served += await clients[edge](path);
    progress(`offload, ${topology.name}, ${policy}`, index / requests.length);
  }
  return { policy, served, pulled: origin.sent.bytes };
}

/** @type {import('../main.js').Case} */
export const offload = {
  summary: 'origin bytes on the reference workload, against lru',
  tools: [],
  async run(options) {
    const rows = [];
    for (const topology of topologies) {
      const baseline = await withScope(() => replay(options, topology, 'lru'));
      const ripple = await withScope(() => replay(options, topology, 'ripple'));
      /** @param {typeof baseline} result */
      const rowOf = ({ policy, served, pulled }) => ({
        topology: topology.name,
        policy,
        served_mib: mebibytes(served),
        origin_mib: mebibytes(pulled),
        origin_byte_share: round(pulled / served, 3),
        ratio: round(pulled / baseline.pulled, 3),
      });
      const met = ripple.pulled <= topology.target * baseline.pulled;
      rows.push(rowOf(baseline), { ...rowOf(ripple), at_most: topology.target, met });
    }
    return rows;
  },
};
