// The cases in which every server gets the same load, and the peers set the target.
import { round } from '../parts/report.js';
import { peers } from '../parts/servers.js';
import { makeCertificate, obstacle, OURS, startContender, statsOf } from './contenders.js';
import { meanBytes, startFileOrigin } from './origin.js';
import { compete, leadOver, ratioOf, shrunk } from './turns.js';

/**
 * @typedef {import('./turns.js').Options} Options
 * @typedef {import('./turns.js').Row} Row
 * @typedef {object} Plan
 * @property {import('./origin.js').Sizes} bytes  of a segment
 * @property {import('./wrk.js').Load} load
 * @property {Partial<import('./contenders.js').Setup>} [setup]
 */

export const KIB = 2 ** 10;
export const MIB = 2 ** 20;
export const ROOM = { memoryBytes: 256 * MIB };
/** @type {import('./wrk.js').Load} */
export const HOT_TITLE = { pattern: 'uniform', titles: 1, segments: 16 };
/** Segments of 2 s at the reference workload's bitrates, and the share of the requests for each. */
const LADDER = [1, 2.5, 5, 8].map((megabits, i) => ({ bytes: 250000 * megabits, share: [0.15, 0.2, 0.35, 0.3][i] }));
/** How far a store may outgrow its room before the comparison is void. */
const MAX_OVERRUN = 1.15;

/**
 * Misses spread over the titles, with positions for 200,000 requests a second.
 * @param {number} titles @param {Options} options @returns {import('./wrk.js').Load}
 */
export function missesOver(titles, { rounds, seconds }) {
  const [stride, stepsPerTurn] = [8, Math.ceil((200000 * seconds) / titles)];
  return { pattern: 'unique', titles, segments: (rounds + 1) * stepsPerTurn * stride, stride, stepsPerTurn };
}

/** @param {number} factor */
const everyPeer = (factor) => Object.fromEntries(Object.keys(peers).map((name) => [name, factor]));

/**
 * Adds the verdict to our row, which is the first. It names the peer whose target is nearest, or most missed.
 * @param {Row[]} rows @param {Record<string, number>} targets @param {number} memoryBytes
 */
function judge(rows, targets, memoryBytes) {
  const [ours] = rows;
  const nginx = rows.find((row) => row.server === 'nginx');
  if (nginx) for (const row of rows) row.to_nginx = round(leadOver(row, nginx).ratio, 2);
  const [closest] = rows
    .filter(({ server }) => `${server}` in targets)
    .map((row) => ({ rival: row.server, target: targets[`${row.server}`], ...leadOver(ours, row) }))
    .sort((first, second) => first.ratio / first.target - second.ratio / second.target);
  if (!closest) return;
  const mostMebibytes = Math.round((1.1 * memoryBytes) / MIB + 64);
  const p99 = nginx && ratioOf(ours, nginx, 'p99_ms');
  Object.assign(ours, {
    rival: closest.rival,
    to_rival: round(closest.ratio, 2),
    to_rival_ci95: round(closest.margin, 2),
    at_least: closest.target,
    ...(p99 !== undefined && { p99_to_nginx: round(p99, 2) }),
    memory_at_most: mostMebibytes,
    met: closest.ratio >= closest.target && Number(ours.memory_mib) <= mostMebibytes && (p99 ?? 0) <= 1,
  });
}

/**
 * @param {string} summary
 * @param {Record<string, number>} targets the least ratio to each peer, in requests per CPU second
 * @param {(options: Options) => Plan | Promise<Plan>} planFor
 * @param {number} [effort] multiplies the rounds and their length, for a case whose turns vary widely
 * @returns {import('./index.js').SpeedCase}
 */
function againstPeers(summary, targets, planFor, effort = 1) {
  /** @param {Options} given */
  async function run(given) {
    const options = { ...given, rounds: given.rounds * effort, seconds: given.seconds * effort };
    const { bytes, load, setup: extra } = await planFor(options);
    const setup = { ...ROOM, ...extra };
    const needsCache = load.pattern !== 'uniform' || Boolean(load.range ?? setup.diskBytes);
    const origin = await startFileOrigin(bytes, load.segments, setup.originTls);
    const entrants = [];
    const absent = [];
    for (const name of [OURS, ...options.peers]) {
      const unable = obstacle(name, setup, needsCache);
      if (unable) absent.push({ server: name, unable });
      else entrants.push({ server: await startContender(name, options, origin, setup), origin, load });
    }
    const rows = await compete(entrants, options);
    const { disk, store } = await statsOf(entrants[0].server);
    if (setup.diskBytes && !disk.reads) throw new Error(`${OURS} read nothing from its disk`);
    if (load.pattern === 'zipf' && !store.evictions) throw new Error(`${OURS} evicted nothing`);
    const roomMebibytes = (setup.diskBytes ?? setup.memoryBytes) / MIB;
    const overrun = rows.find((row) => setup.objects && Number(row.files_mib) > MAX_OVERRUN * roomMebibytes + 16);
    if (overrun) throw new Error(`${overrun.server} kept ${overrun.files_mib} MiB in room for ${roomMebibytes}`);
    judge(rows, targets, setup.memoryBytes);
    return [...rows, ...absent];
  }
  return { summary, run, compared: true };
}

/** @param {number} bytes @returns {() => Plan} */
const hits = (bytes) => () => ({ bytes, load: HOT_TITLE });

/** @param {number} bytes @param {boolean} http2 @returns {() => Promise<Plan>} */
const secureHits = (bytes, http2) => async () => ({
  bytes,
  load: { ...HOT_TITLE, ...(http2 && { http2 }) },
  setup: { tls: await makeCertificate(), http2 },
});

/** @param {number} bytes @returns {(options: Options) => Plan} */
const fromDisk = (bytes) => (options) => ({
  bytes,
  load: { pattern: 'uniform', titles: Math.max(2, shrunk(8, options)), segments: (32 * MIB) / bytes },
  setup: { memoryBytes: 32 * MIB, diskBytes: 1024 * MIB },
});

/** @param {boolean} isSecure @returns {(options: Options) => Promise<Plan>} */
const misses = (isSecure) => async (options) => ({
  bytes: MIB,
  load: missesOver(100, options),
  setup: isSecure ? { originTls: await makeCertificate() } : {},
});

/** The room is a tenth of the catalogue. @param {boolean} hasDisk @returns {(options: Options) => Plan} */
const mix = (hasDisk) => (options) => {
  const room = shrunk(1024, options) * MIB;
  const objects = Math.round(room / meanBytes(LADDER));
  const shares = LADDER.map(({ share }) => share).join(',');
  return {
    bytes: LADDER,
    load: { pattern: 'zipf', titles: shrunk(256, options), segments: 10, shares, warmFetches: 3 * objects },
    setup: { objects, ...(hasDisk ? { memoryBytes: room / 4, diskBytes: room } : { memoryBytes: room }) },
  };
};

export const throughputCases = {
  'hit-4k': againstPeers('hits, 4 KiB', { nginx: 2 }, hits(4 * KIB)),
  'hit-256k': againstPeers('hits, 256 KiB', { nginx: 1.3, trafficserver: 1 }, hits(256 * KIB)),
  'hit-2m': againstPeers('hits, 2 MiB', { nginx: 1.3, trafficserver: 1 }, hits(2 * MIB)),
  'disk-256k': againstPeers('disk hits, 256 KiB', { nginx: 1.15 }, fromDisk(256 * KIB)),
  'disk-2m': againstPeers('disk hits, 2 MiB', { nginx: 1.15 }, fromDisk(2 * MIB)),
  range: againstPeers('range hits, 256 KiB of 2 MiB', { nginx: 1 }, () => ({
    bytes: 2 * MIB,
    load: { ...HOT_TITLE, range: `500000-${500000 + 256 * KIB - 1}` },
  })),
  tls: againstPeers('TLS hits, 256 KiB', { nginx: 1 }, secureHits(256 * KIB, false)),
  'h2-4k': againstPeers('HTTP/2 hits, 4 KiB', { nginx: 1.2 }, secureHits(4 * KIB, true)),
  'h2-256k': againstPeers('HTTP/2 hits, 256 KiB', { nginx: 1.2 }, secureHits(256 * KIB, true)),
  miss: againstPeers('all misses, 1 MiB', everyPeer(1), misses(false)),
  'miss-https': againstPeers('misses over HTTPS, 1 MiB', everyPeer(1), misses(true)),
  mix: againstPeers('the mix, from memory', everyPeer(1.2), mix(false), 2),
  'mix-disk': againstPeers('the mix, with a disk', everyPeer(1.2), mix(true), 2),
};
