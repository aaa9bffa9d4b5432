// The node's admin routes, and the token that they may ask for.

/**
 * The fields of /_ripple/stats that the dashboard reads.
 * @typedef {object} Stats
 * @property {{uptime_s: number}} node
 * @property {{total: number, hits: number, prefetched?: number}} requests an older release has no `prefetched`
 * @property {{status_2xx: number, status_3xx: number, status_4xx: number, status_5xx: number}} responses
 * @property {{status_4xx: number, status_5xx: number, failures: number}} upstream
 * @property {Record<string, number>} not_stored
 * @property {Bytes} bytes
 * @property {{charged_bytes: number, capacity: number}} store
 * @property {{name: string, min_bitrate?: number, bytes: number}[]} partitions
 * @property {{climbed: number, uploaded: number}} moves
 * @property {{started: number, used: number, wasted: number, skipped_memory: number, skipped_busy: number, skipped_link: number}} prefetch
 * @property {{count: number, buckets: {le_ms: number | null, count: number}[]}} latency
 * @property {Experience} qoe
 * @property {SiteSummary[]} [sites] each a whole Site for the node that was asked; an older release has none
 *
 * @typedef {{served: number, from_origin: number, from_peers: number}} Bytes
 * @typedef {{role: string, url: string, state: string}} Origin
 * @typedef {{name: string, bytes: Bytes, origins: Origin[], requests?: Stats['requests']}} SiteSummary
 * @typedef {SiteSummary & Pick<Stats, 'requests' | 'responses'> & {hosts: string[], prefixes: string[]}} Site
 *
 * @typedef {object} Experience
 * @property {number} viewers
 * @property {number} mean_bitrate_kbps
 * @property {number} switches
 * @property {number} starvations
 * @property {number} reward
 * @property {{name: string, tier: number, msb_kbps: number}[]} sources
 * @property {TopTitle[]} titles
 *
 * @typedef {{id: string, path: string, viewers: number, requests: number}} TopTitle
 * @typedef {{id: string, name: string, state: string, parents: string[], stats?: Stats}} CacheNode
 * @typedef {{self: string, nodes: CacheNode[]}} Overview
 */

const TOKEN_KEY = 'ripplecache-admin-token';
const PATIENCE_MS = 8000;

export class StatusError extends Error {
  /** @param {number} status */
  constructor(status) {
    super(`HTTP ${status}`);
    this.status = status;
  }
}

/** @param {string} token */
export const keepToken = (token) => sessionStorage.setItem(TOKEN_KEY, token);

/** Returns whether there was one. */
export function forgetToken() {
  const hadToken = sessionStorage.getItem(TOKEN_KEY) !== null;
  sessionStorage.removeItem(TOKEN_KEY);
  return hadToken;
}

/** @param {string} route below /_ripple/ */
export async function readRoute(route) {
  const token = sessionStorage.getItem(TOKEN_KEY);
  // A header holds bytes. Other characters would make fetch throw, and the token would never be asked for again.
  const bytes = String.fromCharCode(...new TextEncoder().encode(token ?? ''));
  const response = await fetch(route, {
    headers: token ? { Authorization: `Bearer ${bytes}` } : {},
    cache: 'no-store',
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
  if (!response.ok) throw new StatusError(response.status);
  return response.json();
}
