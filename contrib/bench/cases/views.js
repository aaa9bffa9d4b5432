// Real orders of views, in the simulator and through a real node. The traces are not shipped.
import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { checkingClient } from '../parts/client.js';
import { manifestOf, manifestPath, segmentPath, startOrigin } from '../parts/origin.js';
import { outputOf, requireTool } from '../parts/processes.js';
import { pickWeighted, seededRandom } from '../parts/random.js';
import { progress, round } from '../parts/report.js';
import { temporaryFolder, withScope } from '../parts/scope.js';
import { startRipplecache } from '../parts/servers.js';
import { reference } from '../parts/workload.js';

/**
 * @typedef {import('../main.js').Options} Options
 * @typedef {import('../main.js').Row} Row
 * @typedef {object} Topology
 * @property {string} name
 * @property {{name: string, parent?: string}[]} nodes
 * @property {string[][]} runs the traces of each, one for each edge
 * @property {number} [eachAtMost] ripple's origin bytes over its best rival's, at each trace and size
 * @property {number} [meanAtMost] the mean of those
 * @typedef {object} Result a line of the simulator's JSON
 * @property {string} scheme
 * @property {number} origin_byte_share
 * @property {number} origin_ratio_to_baseline
 * @property {number} origin_ratio_to_baseline_ci95
 * @property {number} cache_bytes
 * @property {number} served_bytes
 */

const AREAS = ['iqiyi-A', 'iqiyi-C', 'iqiyi-D'];
const TRACES = [...AREAS, 'movietweetings', 'web07'];
const SIZES = ['0.2%', '1%', '5%', '20%'];
const RIVALS = ['lru', 'lfu', 's3fifo', 'lcd'];
const XZ = { program: 'xz', debianPackage: 'xz-utils' };

const REAL = { trace: 'iqiyi-C', views: 12000, size: '5%', tolerance: 0.03, limitSeconds: 600 };
/** The simulator's usual session, with the offload benchmark's small segments. */
const SESSION = { segments: 10, segment_seconds: 120, continuation: 0.836, switching: reference.switching };
const CATALOGUE = { titles: REAL.views, segments: SESSION.segments, ladder: reference.ladder };
/** What a node charges for an object of that origin beyond its body, as in the scaled scenarios. */
const OVERHEAD_BYTES = 700;

const eachAlone = TRACES.map((trace) => [trace]);
/** @type {Topology[]} */
const topologies = [
  { name: 'one', nodes: [{ name: 'edge-1' }], runs: eachAlone, eachAtMost: 1, meanAtMost: 0.975 },
  {
    name: 'line',
    nodes: [{ name: 'core' }, { name: 'middle', parent: 'core' }, { name: 'edge-1', parent: 'middle' }],
    runs: eachAlone,
    meanAtMost: 0.96,
  },
  {
    name: 'tree',
    nodes: [{ name: 'core' }, ...AREAS.map((_, i) => ({ name: `edge-${i + 1}`, parent: 'core' }))],
    runs: [AREAS],
    eachAtMost: 1,
  },
];

/** As text that the simulator reads. @param {string} source a folder @param {string} trace */
function unpack(source, trace) {
  const isBinary = trace === 'web07';
  const file = join(source, `${trace}.${isBinary ? 'trace' : 'csv'}.xz`);
  const bytes = execFileSync(requireTool(XZ), ['-dc', '--', file], { maxBuffer: 2 ** 28, stdio: 'pipe' });
  if (!isBinary) return bytes;
  // It has only 32-bit ids, so a request's number stands for its time, and all have one size.
  return Array.from({ length: bytes.length >> 2 }, (_, i) => `${i},${bytes.readUInt32BE(4 * i)},1000\n`).join('');
}

/**
 * @param {Options} options @param {object} scenario @param {string[]} files for edge-1 and so on
 * @param {string[]} schemes @param {string} size @returns {Promise<Result[]>} in the order of the schemes
 */
async function simulate({ server, seed }, scenario, files, schemes, size) {
  const plan = join(temporaryFolder(), 'scenario.json');
  writeFileSync(plan, JSON.stringify({ total_capacity_share: 0, ...scenario }));
  const logs = files.flatMap((file, i) => ['--log', `edge-${i + 1}=${file}`]);
  const flags = ['--scenario', plan, '--scheme', schemes.join(), '--cache-size', size, '--seed', `${seed}`, '--json'];
  const lines = (await outputOf([`${server}-sim`, ...logs, ...flags])).split('\n');
  return lines.filter((line) => line.startsWith('{')).map((line) => JSON.parse(line));
}

/** @param {Options} options @param {Topology} topology @param {string} folder of unpacked traces */
async function compare(options, { name, nodes, runs, eachAtMost, meanAtMost }, folder) {
  /** @type {Row[]} */
  const rows = [];
  let sum = 0;
  for (const traces of runs) {
    for (const size of SIZES) {
      progress(`views, ${name}`, rows.length / (runs.length * SIZES.length));
      const files = traces.map((trace) => join(folder, trace));
      const results = await simulate(options, { nodes }, files, ['ripple', ...RIVALS], size);
      const [best] = results.slice(1).sort((first, second) => first.origin_byte_share - second.origin_byte_share);
      // The simulator gives the rival over ripple. The inverse has the same relative margin.
      const ratio = 1 / best.origin_ratio_to_baseline;
      sum += ratio;
      rows.push({
        topology: name,
        trace: traces.length > 1 ? 'iqiyi-all' : traces[0],
        cache: size,
        ...Object.fromEntries(results.map((result) => [result.scheme, round(result.origin_byte_share, 3)])),
        ratio: round(ratio, 3),
        ci95: round(best.origin_ratio_to_baseline_ci95 * ratio ** 2, 3),
        ...(eachAtMost && { at_most: eachAtMost, met: ratio <= eachAtMost }),
      });
    }
  }
  const mean = sum / rows.length;
  const verdict = meanAtMost && { at_most: meanAtMost, met: mean <= meanAtMost };
  return [...rows, { topology: name, trace: 'mean', ratio: round(mean, 3), ...verdict }];
}

/**
 * The paths that the simulator asks for with its sha256 generator: the draws are made in the same order.
 * @param {number[][]} views the seconds and title of each, in order @param {number} seed
 */
export function sessionPaths(views, seed) {
  const random = seededRandom(seed);
  const requests = views.flatMap(([seconds, title], index) => {
    // As in the simulator, a fraction keeps views of the same second in order.
    const arrival = seconds - views[0][0] + (1e-3 * index) / views.length;
    const usual = pickWeighted(reference.usualRungShares, random);
    const session = [{ time: arrival, path: manifestPath(title) }];
    for (let position = 0, rung = usual; position < SESSION.segments; position++) {
      session.push({ time: arrival + position * SESSION.segment_seconds, path: segmentPath(title, rung, position) });
      if (random() >= SESSION.continuation) break;
      if (random() < SESSION.switching) rung = rung === usual ? Math.max(usual - 1, 0) : usual;
    }
    return session;
  });
  return requests.sort((first, second) => first.time - second.time).map(({ path }) => path);
}

export const scaledScenario = {
  nodes: [{ name: 'edge-1', capacity: 0 }],
  generator: 'sha256',
  object_overhead_bytes: OVERHEAD_BYTES,
  video: {
    ...SESSION,
    manifest_bytes: manifestOf(CATALOGUE).length,
    ladder: reference.ladder.map(({ bandwidth, bytes }, i) => ({
      bandwidth,
      segment_bytes: bytes,
      share: reference.usualRungShares[i],
    })),
  },
};

/** The origin's share in the second half. @param {string} server @param {string[]} paths @param {Result} simulated */
async function replay(server, paths, { scheme, cache_bytes, served_bytes }) {
  const origin = await startOrigin(CATALOGUE);
  // The simulator knows every title, so the node gets room for every manifest.
  const sizes = { 'cache-size': cache_bytes, 'catalog-size': '256M' };
  const node = await startRipplecache(server, { origin: origin.url, policy: scheme, workers: 1, prefetch: 0, ...sizes });
  const get = checkingClient(node, origin);
  const deadline = Date.now() + REAL.limitSeconds * 1000;
  let served = 0;
  for (const [index, path] of paths.entries()) {
    if (Date.now() > deadline) throw new Error(`${paths.length} requests took over ${REAL.limitSeconds} s`);
    if (index === paths.length >> 1) served = origin.sent.bytes = 0;
    served += await get(path);
    progress(`views, real, ${scheme}`, index / paths.length);
  }
  if (served !== served_bytes) throw new Error(`the node served ${served} bytes, and the simulator ${served_bytes}`);
  return origin.sent.bytes / served;
}

/** @param {Options} options @param {string} folder of unpacked traces @returns {Promise<Row[]>} */
async function checkSimulator(options, folder) {
  const lines = readFileSync(join(folder, REAL.trace), 'utf8').trim().split('\n').slice(1, REAL.views + 1);
  const views = lines.map((line) => line.split(',').map(Number)).sort(([first], [second]) => first - second);
  const file = join(folder, 'start');
  writeFileSync(file, views.join('\n'));
  const simulated = await simulate(options, scaledScenario, [file], ['ripple', 'lru'], REAL.size);
  const paths = sessionPaths(views, options.seed);
  const labels = { trace: `${REAL.trace}, ${views.length} views`, cache: REAL.size };
  /** @type {Row[]} */
  const rows = [{ topology: 'simulated', ...labels }, { topology: 'real', ...labels }];
  let gap = 0;
  for (const result of simulated) {
    const share = await withScope(() => replay(options.server, paths, result));
    rows[0][result.scheme] = round(result.origin_byte_share, 3);
    rows[1][result.scheme] = round(share, 3);
    gap = Math.max(gap, Math.abs(share - result.origin_byte_share));
  }
  return [rows[0], { ...rows[1], gap: round(gap, 3), at_most: REAL.tolerance, met: gap <= REAL.tolerance }];
}

/** @type {import('../main.js').Case} */
export const views = {
  summary: "the origin's share on real traces, and ripple's ratio to its best rival",
  tools: [],
  async run(options) {
    const names = [...topologies.map(({ name }) => name), 'real'];
    if (options.topology && !names.includes(options.topology))
      throw new Error(`no topology is called "${options.topology}"; there are ${names.join(', ')}`);
    const source = process.env.RIPPLECACHE_TEST_DATA && join(process.env.RIPPLECACHE_TEST_DATA, 'view-traces');
    if (!source || !existsSync(source)) return [{ skipped: 'RIPPLECACHE_TEST_DATA must name a folder that has view-traces/' }];
    if (!existsSync(`${options.server}-sim`)) throw new Error(`${options.server}-sim is missing; contrib/setup builds it`);
    const folder = temporaryFolder();
    for (const trace of TRACES) writeFileSync(join(folder, trace), unpack(source, trace));
    const isChosen = (/** @type {string} */ name) => name === (options.topology ?? name);
    const rows = [];
    for (const topology of topologies) if (isChosen(topology.name)) rows.push(...(await compare(options, topology, folder)));
    return isChosen('real') ? [...rows, ...(await checkSimulator(options, folder))] : rows;
  },
};
