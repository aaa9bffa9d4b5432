// Turns the nodes' counters into totals, and into what happened in the last few seconds.

/** @typedef {import('./api.js').Stats} Stats */
/** @typedef {Record<string, number>} Counts */

const WINDOW_S = 10;

/** @param {import('./api.js').Bytes} bytes */
export const bytesOf = (bytes) => ({ served: bytes.served, fromOrigin: bytes.from_origin, fromPeers: bytes.from_peers });

/**
 * A prefetched hit saved the viewer's time but no upstream traffic, so it is counted apart.
 * @param {Stats['requests']} requests
 */
export const hitsOf = ({ total, hits, prefetched = 0 }) => ({ requests: total, hits: Math.max(0, hits - prefetched), prefetched });

/** @param {string} name a site's */
export const siteRequestsKey = (name) => `site:${name}`;

/**
 * @param {Stats} stats
 * @returns {Counts}
 */
export function countsOf({ requests, bytes, moves, qoe, latency, sites = [] }) {
  return {
    ...hitsOf(requests),
    ...bytesOf(bytes),
    climbed: moves.climbed,
    uploaded: moves.uploaded,
    reward: qoe?.reward ?? 0,
    timed: latency?.count ?? 0,
    ...Object.fromEntries((latency?.buckets ?? []).map(({ le_ms, count }) => [`within ${le_ms}`, count])),
    ...Object.fromEntries(sites.flatMap((site) => (site.requests ? [[siteRequestsKey(site.name), site.requests.total]] : []))),
  };
}

/** @param {Counts[]} all */
export function sumOf(all) {
  /** @type {Counts} */
  const sum = {};
  for (const [name, count] of all.flatMap(Object.entries)) sum[name] = (sum[name] ?? 0) + count;
  return sum;
}

/**
 * What one node served and another fetched never reached a viewer.
 * @param {Counts} hierarchy the sum over all nodes
 */
export const toViewers = (hierarchy) => Math.max(0, hierarchy.served - hierarchy.fromPeers);

/** @param {Counts} hierarchy the sum over all nodes */
export const offloadOf = (hierarchy) =>
  toViewers(hierarchy) > 0 ? Math.max(0, 1 - hierarchy.fromOrigin / toViewers(hierarchy)) : null;

/** @param {Counts} counts */
export const hitRatioOf = ({ hits, requests }) => (requests > 0 ? hits / requests : null);

/** @param {Counts} counts */
export const prefetchedShareOf = ({ prefetched, requests }) => (requests > 0 ? prefetched / requests : null);

/**
 * The bound of the bucket that holds a percentile of the latency; past the last bound, that bound.
 * @param {Counts} counts
 * @param {number} share such as 0.99
 */
export function latencyWithin(counts, share) {
  const bounds = Object.keys(counts)
    .map((name) => Number(name.split(' ')[1]))
    .filter(Number.isFinite);
  if (!(counts.timed > 0) || bounds.length === 0) return null;
  // Rates are fractions, whose sums are not exact.
  const wanted = counts.timed * share * (1 - 1e-9);
  return bounds.find((bound) => counts[`within ${bound}`] >= wanted) ?? bounds[bounds.length - 1];
}

export class Traffic {
  /** @type {Map<string, {time: number, uptime: number, counts: Counts}[]>} by node, oldest first */
  #samples = new Map();

  /**
   * Gives the rates a second of each node that has been seen twice since it started.
   * @param {import('./api.js').CacheNode[]} nodes
   * @param {number} time in seconds
   */
  update(nodes, time) {
    /** @type {Map<string, Counts>} */
    const rates = new Map();
    const before = this.#samples;
    this.#samples = new Map();
    for (const { id, stats } of nodes) {
      if (!stats) continue;
      const latest = { time, uptime: stats.node.uptime_s, counts: countsOf(stats) };
      let samples = before.get(id) ?? [];
      const previous = samples.at(-1);
      if (previous && (latest.uptime < previous.uptime || latest.counts.requests < previous.counts.requests)) samples = [];
      while (samples.length > 1 && samples[0].time < time - WINDOW_S) samples.shift();
      this.#samples.set(id, [...samples, latest]);
      if (samples.length === 0) continue;
      const [oldest] = samples;
      const changes = Object.entries(latest.counts).map(([name, count]) => [
        name,
        Math.max(0, count - (oldest.counts[name] ?? count)) / (time - oldest.time),
      ]);
      rates.set(id, Object.fromEntries(changes));
    }
    return rates;
  }
}
