// The reference workload, scaled down for real processes. docs/benchmarks.md describes it.
import { manifestPath, mediaPlaylistPath, multivariantPath, SEGMENT_SECONDS, segmentPath } from './origin.js';
import { pickWeighted, seededRandom } from './random.js';

export const reference = {
  titles: 200,
  segments: 30,
  ladder: [1, 2.5, 5, 8].map((megabits) => ({ bandwidth: megabits * 1e6, bytes: megabits * 8000 })),
  usualRungShares: [0.15, 0.2, 0.35, 0.3],
  zipfExponent: 0.8,
  continuation: 0.95,
  switching: 0.05,
  segmentRequests: 60000,
  cacheShare: 0.05,
};

/** @typedef {'dash' | 'hls'} Format */
/** @typedef {{time: number, edge: number, path: string}} Request  `time` only sets the order */

/**
 * Every viewer's manifest and segment requests, interleaved as they would be in real time.
 * @param {number} seed
 * @param {number} edges
 * @param {number} arrivalsPerSecond at each edge
 * @param {Format} [format] changes only the manifests: HLS needs a rung's playlist before a viewer's first segment of it
 * @returns {Request[]}
 */
export function referenceRequests(seed, edges, arrivalsPerSecond, format = 'dash') {
  const random = seededRandom(seed);
  const popularity = Array.from({ length: reference.titles }, (_, i) => (i + 1) ** -reference.zipfExponent);
  /** @type {Request[]} */
  const requests = [];
  let segmentRequests = 0;
  let arrival = 0;
  while (segmentRequests < reference.segmentRequests) {
    arrival -= Math.log(1 - random()) / (arrivalsPerSecond * edges);
    const edge = Math.floor(random() * edges);
    const title = pickWeighted(popularity, random);
    const usual = pickWeighted(reference.usualRungShares, random);
    requests.push({ time: arrival, edge, path: format === 'hls' ? multivariantPath(title) : manifestPath(title) });
    const rungsSeen = new Set();
    for (let position = 0, rung = usual; position < reference.segments; position++) {
      const time = arrival + position * SEGMENT_SECONDS;
      if (format === 'hls' && !rungsSeen.has(rung)) requests.push({ time, edge, path: mediaPlaylistPath(title, rung) });
      rungsSeen.add(rung);
      requests.push({ time, edge, path: segmentPath(title, rung, position) });
      if (++segmentRequests === reference.segmentRequests || random() >= reference.continuation) break;
      if (random() < reference.switching) rung = rung === usual ? Math.max(usual - 1, 0) : usual;
    }
  }
  return requests.sort((first, second) => first.time - second.time);
}
