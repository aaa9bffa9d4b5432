import { existsSync } from 'node:fs';
import { checkingClient } from '../parts/client.js';
import { startHierarchy } from '../parts/hierarchy.js';
import { catalogueBytes, startOrigin } from '../parts/origin.js';
import { outputOf } from '../parts/processes.js';
import { mebibytes, progress, round } from '../parts/report.js';
import { withScope } from '../parts/scope.js';
import { reference, referenceRequests } from '../parts/workload.js';

/**
 * @typedef {import('../parts/workload.js').Format} Format
 * @typedef {import('../main.js').Options & {format: Format}} Options
 * @typedef {import('../main.js').Row} Row
 * @typedef {object} Topology
 * @property {string} name the simulator has it as scaled-NAME
 * @property {(number | null)[]} parents each node's, as the index of an earlier one; viewers use the childless
 * @property {number} arrivalsPerSecond at each edge
 * @property {number} target the most origin bytes that ripple may pull, relative to lru
 * @property {number} [topRungTarget] the least hit ratio of the top rung at the edge, relative to lru
 */

/** @type {Topology[]} */
const topologies = [
  { name: 'one', parents: [null], arrivalsPerSecond: 0.25, target: 0.85 },
  { name: 'line', parents: [null, 0, 1], arrivalsPerSecond: 0.25, target: 0.62, topRungTarget: 1.4 },
  { name: 'tree', parents: [null, 0, 0, 1, 1, 2, 2], arrivalsPerSecond: 0.12, target: 0.75, topRungTarget: 1.4 },
];

/** @type {Map<string, Format[]>} by the value of --format */
const formatChoices = new Map([
  ['dash', ['dash']],
  ['hls', ['hls']],
  ['both', ['dash', 'hls']],
]);

const SIMULATOR_TOLERANCE = 0.03;
const FORMAT_TOLERANCE = 0.02;
const TOP_RUNG_FOLDER = `/${reference.ladder.length - 1}/`;

/**
 * Figures of the second half. Requests go one at a time, so every policy sees the same order.
 * @param {Options} options @param {Topology} topology @param {string} policy @param {boolean} [prefetching]
 */
async function replay({ server, seed, format }, topology, policy, prefetching = false) {
  const origin = await startOrigin(reference);
  const size = Math.round(catalogueBytes(reference) * reference.cacheShare);
  const flags = { origin: origin.url, policy, 'cache-size': size, workers: 1, ...(!prefetching && { prefetch: 0 }) };
  const { edges, traffic } = await startHierarchy(server, topology.parents, flags, policy === 'ripple');
  const topRung = { requests: 0, hits: 0 };
  const clients = edges.map((edge) =>
    checkingClient(edge, origin, (path, hit) => {
      if (!path.includes(TOP_RUNG_FOLDER) || !path.endsWith('.m4s')) return;
      topRung.requests++;
      topRung.hits += Number(hit);
    }),
  );
  const requests = referenceRequests(seed, edges.length, topology.arrivalsPerSecond, format);
  // The same segments are measured in either format.
  const dashRequests = referenceRequests(seed, edges.length, topology.arrivalsPerSecond);
  const halfTime = dashRequests[dashRequests.length >> 1].time;
  const half = requests.findIndex(({ time }) => time >= halfTime);
  let served = 0;
  let before = await traffic();
  for (const [index, { edge, path }] of requests.entries()) {
    if (index === half) {
      served = origin.sent.bytes = topRung.requests = topRung.hits = 0;
      before = await traffic();
    }
    served += await clients[edge](path);
    progress(`offload, ${topology.name}, ${format}, ${policy}`, index / requests.length);
  }
  const after = await traffic();
  return {
    policy,
    prefetching,
    share: origin.sent.bytes / served,
    topRungHits: topRung.hits / topRung.requests,
    served,
    down: after.down - before.down,
    uploaded: after.uploaded - before.uploaded,
  };
}

/**
 * The origin's share of the bytes, by scheme, from the simulator that was built beside the server.
 * @param {Options} options @param {Topology} topology
 * @returns {Promise<Record<string, number>>}
 */
async function simulate({ server, seed }, { name }) {
  const program = `${server}-sim`;
  if (!existsSync(program)) throw new Error(`${program} is missing; contrib/setup builds it`);
  const flags = ['--scenario', `scaled-${name}`, '--scheme', 'ripple,lru', '--seed', `${seed}`, '--json'];
  const lines = (await outputOf([program, ...flags])).split('\n').filter((line) => line.startsWith('{'));
  return Object.fromEntries(lines.map((line) => JSON.parse(line)).map((row) => [row.scheme, row.origin_byte_share]));
}

/** @param {Options} options @param {Topology} topology @returns {Promise<Row[]>} */
async function compare(options, topology) {
  const simulated = await simulate(options, topology);
  const baseline = await withScope(() => replay(options, topology, 'lru'));
  const ripple = await withScope(() => replay(options, topology, 'ripple'));
  const ahead = await withScope(() => replay(options, topology, 'ripple', true));
  /** @param {typeof baseline} result */
  const rowOf = ({ policy, prefetching, share, topRungHits, served, down, uploaded }) => ({
    topology: topology.name,
    format: options.format,
    policy,
    prefetch: prefetching ? 'on' : 'off',
    served_mib: mebibytes(served),
    origin_mib: mebibytes(share * served),
    down_mib: mebibytes(down),
    uploaded_mib: mebibytes(uploaded),
    origin_byte_share: round(share, 3),
    simulated_share: prefetching ? '' : round(simulated[policy], 3),
    top_rung_hits: round(topRungHits, 3),
  });
  const ratio = ripple.share / baseline.share;
  const simulatedRatio = simulated.ripple / simulated.lru;
  const topRungRatio = ripple.topRungHits / baseline.topRungHits;
  const { target, topRungTarget = 0 } = topology;
  const verdict = {
    ratio: round(ratio, 3),
    at_most: target,
    simulated_ratio: round(simulatedRatio, 3),
    top_rung_ratio: round(topRungRatio, 2),
    ...(topRungTarget && { at_least: topRungTarget }),
    met: ratio <= target && topRungRatio >= topRungTarget && Math.abs(ratio - simulatedRatio) <= SIMULATOR_TOLERANCE,
  };
  const aheadRow = { ...rowOf(ahead), ratio: round(ahead.share / baseline.share, 3) };
  return [rowOf(baseline), { ...rowOf(ripple), ...verdict }, aheadRow];
}

/**
 * An HLS row, with its figures' greatest distance from those of the same run with MPDs.
 * @param {Row} hls @param {Row} dash @returns {Row}
 */
function againstDash(hls, dash) {
  // Abandoned prefetches hold their room until they expire, so with prefetch the hits depend on the replay's speed.
  const compared = ['origin_byte_share', 'ratio', ...(hls.prefetch === 'off' ? ['top_rung_hits'] : [])];
  const figures = compared.filter((figure) => figure in hls);
  const distance = round(Math.max(...figures.map((figure) => Math.abs(Number(hls[figure]) - Number(dash[figure])))), 3);
  return { ...hls, from_dash: distance, met: hls.met !== false && distance <= FORMAT_TOLERANCE };
}

/** @type {import('../main.js').Case} */
export const offload = {
  summary: 'origin bytes on the reference workload, against lru at every tier',
  tools: [],
  async run(options) {
    const chosen = topologies.filter(({ name }) => name === (options.topology ?? name));
    if (chosen.length === 0)
      throw new Error(
        `no topology is called "${options.topology}"; there are ${topologies.map(({ name }) => name).join(', ')}`,
      );
    const formats = formatChoices.get(options.format ?? 'dash');
    if (!formats) throw new Error(`--format takes ${[...formatChoices.keys()].join(', ')}, not "${options.format}"`);
    const rows = [];
    for (const topology of chosen) {
      const first = await compare({ ...options, format: formats[0] }, topology);
      const second = formats[1] ? await compare({ ...options, format: formats[1] }, topology) : [];
      rows.push(...first, ...second.map((row, index) => againstDash(row, first[index])));
    }
    return rows;
  },
};
