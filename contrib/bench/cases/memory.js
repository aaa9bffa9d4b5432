import { checkingClient } from '../parts/client.js';
import { catalogueBytes, ladderOfSizes, manifestPath, segmentPath, startOrigin } from '../parts/origin.js';
import { seededRandom } from '../parts/random.js';
import { mebibytes, progress } from '../parts/report.js';
import { startRipplecache } from '../parts/servers.js';
import { memoryBytes, peakResidentBytes } from '../parts/usage.js';

const CACHE_BYTES = 256 * 2 ** 20;
const LIMIT_BYTES = 1.1 * CACHE_BYTES + 64 * 2 ** 20;
const VIEWERS = 16;
const SAMPLE_MS = 50;
const PHASES = [
  // None is a whole number of pages, and the sizes change between phases, so that waste shows.
  [1000, 9000, 70000, 300000, 1100000, 2200000],
  [3000, 20000, 45000],
  [140000, 600000, 5000000],
];
const SEGMENTS = 10;

/**
 * Paths whose distinct objects add up to ten times the cache. Half are followed by a repeat of a recent one.
 * @param {number} seed
 */
function mixedPaths(seed) {
  const random = seededRandom(seed);
  const sizes = PHASES.flat();
  const paths = [];
  let title = 0;
  for (const phase of PHASES) {
    const titleBytes = catalogueBytes({ titles: 1, segments: SEGMENTS, ladder: ladderOfSizes(phase) });
    for (let bytes = 0; bytes < (10 * CACHE_BYTES) / PHASES.length; bytes += titleBytes, title++) {
      paths.push(manifestPath(title));
      for (let position = 0; position < SEGMENTS; position++)
        for (const size of phase) {
          paths.push(segmentPath(title, sizes.indexOf(size), position));
          if (random() < 0.5) paths.push(paths[paths.length - 1 - Math.floor(random() * Math.min(paths.length, 100))]);
        }
    }
  }
  return { paths, catalogue: { titles: title, segments: SEGMENTS, ladder: ladderOfSizes(sizes) } };
}

/** @type {import('../main.js').Case} */
export const memory = {
  summary: 'peak memory under a workload ten times the cache',
  tools: [],
  async run({ server: program, seed }) {
    const { paths, catalogue } = mixedPaths(seed);
    const origin = await startOrigin(catalogue);
    const server = await startRipplecache(program, { origin: origin.url, 'cache-size': CACHE_BYTES });
    const fetchChecked = checkingClient(server, origin);
    let memfd = 0;
    let nextSample = 0;
    let next = 0;
    let served = 0;

    function sample() {
      memfd = Math.max(memfd, memoryBytes(server.pid).memfd);
      nextSample = Date.now() + SAMPLE_MS;
      progress('memory', next / paths.length);
    }

    async function view() {
      while (next < paths.length) {
        const bytes = await fetchChecked(paths[next++]);
        served += bytes;
        if (Date.now() >= nextSample) sample();
      }
    }

    await Promise.all(Array.from({ length: VIEWERS }, view));
    sample();
    if (served <= origin.sent.bytes) throw new Error('nothing was served from the cache');
    const resident = peakResidentBytes(server.pid);
    const total = resident + memfd;
    return [
      {
        cache_mib: mebibytes(CACHE_BYTES),
        served_mib: mebibytes(served),
        origin_mib: mebibytes(origin.sent.bytes),
        resident_mib: mebibytes(resident),
        memfd_mib: mebibytes(memfd),
        peak_mib: mebibytes(total),
        at_most: mebibytes(LIMIT_BYTES),
        met: total <= LIMIT_BYTES,
      },
    ];
  },
};
