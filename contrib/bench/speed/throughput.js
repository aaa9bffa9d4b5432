// The cases in which every server gets the same load from wrk, and nginx sets the target.
import { round } from '../parts/report.js';
import { makeCertificate, obstacle, OURS, startContender, statsOf } from './contenders.js';
import { startFileOrigin } from './origin.js';
import { compete, ratioOf, shrunk } from './turns.js';

/**
 * @typedef {import('./turns.js').Options} Options
 * @typedef {object} Plan
 * @property {number} bytes  of a segment
 * @property {import('./wrk.js').Load} load
 * @property {Partial<import('./contenders.js').Setup>} [setup]
 */

export const KIB = 2 ** 10;
export const MIB = 2 ** 20;
export const ROOM = { memoryBytes: 256 * MIB };
/** @type {import('./wrk.js').Load} */
export const HOT_TITLE = { pattern: 'uniform', titles: 1, segments: 16 };

/**
 * Misses spread over the titles, with positions for 200,000 requests a second.
 * @param {number} titles @param {Options} options @returns {import('./wrk.js').Load}
 */
export function missesOver(titles, { rounds, seconds }) {
  const [stride, stepsPerTurn] = [8, Math.ceil((200000 * seconds) / titles)];
  return { pattern: 'unique', titles, segments: (rounds + 1) * stepsPerTurn * stride, stride, stepsPerTurn };
}

/**
 * @param {string} summary
 * @param {number} target the least ratio to nginx, in requests per CPU second
 * @param {(options: Options) => Plan | Promise<Plan>} planFor
 * @returns {import('./index.js').SpeedCase}
 */
function againstNginx(summary, target, planFor) {
  /** @param {Options} options */
  async function run(options) {
    const { bytes, load, setup: extra } = await planFor(options);
    const setup = { ...ROOM, ...extra };
    const needsCache = load.pattern !== 'uniform' || Boolean(load.range ?? setup.diskBytes);
    const origin = await startFileOrigin(bytes, load.segments);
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

    const nginx = rows.find((row) => row.server === 'nginx');
    if (nginx) {
      for (const row of rows) row.to_nginx = round(ratioOf(row, nginx, 'per_cpu_second'), 2);
      const p99 = ratioOf(rows[0], nginx, 'p99_ms');
      const met = ratioOf(rows[0], nginx, 'per_cpu_second') >= target && p99 <= 1;
      Object.assign(rows[0], { at_least: target, p99_to_nginx: round(p99, 2), met });
    }
    return [...rows, ...absent];
  }
  return { summary, run, compared: true };
}

/** @param {number} bytes @returns {(options: Options) => Plan} */
const fromDisk = (bytes) => (options) => ({
  bytes,
  load: { pattern: 'uniform', titles: Math.max(2, shrunk(8, options)), segments: (32 * MIB) / bytes },
  setup: { memoryBytes: 32 * MIB, diskBytes: 1024 * MIB },
});

export const throughputCases = {
  'hit-4k': againstNginx('hits, 4 KiB', 1.4, () => ({ bytes: 4 * KIB, load: HOT_TITLE })),
  'hit-256k': againstNginx('hits, 256 KiB', 1.15, () => ({ bytes: 256 * KIB, load: HOT_TITLE })),
  'hit-2m': againstNginx('hits, 2 MiB', 1.15, () => ({ bytes: 2 * MIB, load: HOT_TITLE })),
  'disk-256k': againstNginx('disk hits, 256 KiB', 1.15, fromDisk(256 * KIB)),
  'disk-2m': againstNginx('disk hits, 2 MiB', 1.15, fromDisk(2 * MIB)),
  range: againstNginx('range hits, 256 KiB of 2 MiB', 1, () => ({
    bytes: 2 * MIB,
    load: { ...HOT_TITLE, range: `500000-${500000 + 256 * KIB - 1}` },
  })),
  tls: againstNginx('TLS hits, 256 KiB', 1, async () => ({
    bytes: 256 * KIB,
    load: HOT_TITLE,
    setup: { tls: await makeCertificate() },
  })),
  miss: againstNginx('all misses, 1 MiB', 1, (options) => ({ bytes: MIB, load: missesOver(100, options) })),
  zipf: againstNginx('Zipf mix with eviction', 1, () => ({
    bytes: 256 * KIB,
    load: { pattern: 'zipf', titles: 1024, segments: 10, warmFetches: (3 * ROOM.memoryBytes) / (256 * KIB) },
  })),
};
