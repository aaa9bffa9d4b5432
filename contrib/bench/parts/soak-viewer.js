// What the soak's viewers ask for, and how each answer is judged.
import { get } from 'node:http';
import { CATALOGUE, FILE_BYTES, GROWTH_BYTES, NOT_YET, SUBSCRIPTION, TORN, isGated } from './faulty-origin.js';
import { manifestPath, segmentPath } from './origin.js';

/**
 * @typedef {import('./faulty-origin.js').FaultyOrigin} FaultyOrigin
 * @typedef {object} Wish
 * @property {string} path
 * @property {[number, number]} [range]
 * @property {boolean} [leaves] it hangs up after the first bytes
 * @property {boolean} [subscribes]
 * @property {string} [manifest] to read first
 * @typedef {'whole' | 'cut' | 'refused' | 'wrong' | 'hung'} Verdict
 */

const PATIENCE_MS = 30000;

/** @param {FaultyOrigin} origin @param {() => number} random @returns {Wish} */
export function nextWish(origin, random) {
  /** @param {number} count */
  const below = (count) => Math.floor(random() * count);
  const title = Math.floor(random() ** 3 * CATALOGUE.titles);
  const kind = random();
  if (kind < 0.05) return { path: manifestPath(title) };
  if (kind < 0.15) return { path: '/live/manifest.mpd' };
  if (kind < 0.3) return { path: `/live/0/${Math.max(0, origin.livePosition() + 1 - below(5))}.m4s` };
  if (kind < 0.35) {
    const { folder, steps } = origin.growth();
    const start = Math.max(0, steps - 1 - below(4)) * GROWTH_BYTES;
    return { path: `${folder}/v.mp4`, range: [start, start + GROWTH_BYTES - 1], manifest: `${folder}/manifest.mpd` };
  }
  const leaves = random() < 0.03;
  if (kind >= 0.45) {
    const path = segmentPath(title, below(CATALOGUE.ladder.length), below(CATALOGUE.segments));
    return { path, leaves, subscribes: random() < 0.6 };
  }
  const first = below(FILE_BYTES);
  return { path: `/files/${below(4)}.mp4`, range: [first, Math.min(first + below(1500000), FILE_BYTES - 1)], leaves };
}

/**
 * Whether the origin could have answered so, and the edge has not kept what must not last.
 * @param {Wish} wish @param {import('node:http').IncomingMessage} response
 */
function isPossible({ path, range, subscribes, manifest }, { statusCode: status = 0, headers }) {
  const atEdge = String(headers['cache-status']).split(',').at(-1) ?? '';
  const lasts = /; hit; ttl=[1-9]/.test(atEdge) && !atEdge.includes('detail=torn');
  if (path.startsWith('/live/') && (status !== 200 || headers.etag === TORN) && lasts) return false;
  if ([502, 503, 504].includes(status)) return true;
  if (isGated(path) && !subscribes) return status === 403;
  // A node that has just started may not know yet that the file grows.
  if (manifest && status === 416) return true;
  return status === 200 || (status === 206 && !!range) || (path.startsWith('/live/0/') && NOT_YET.includes(status));
}

/**
 * Compares every byte that arrives, those of a body that is cut included, with the version that its ETag names.
 * @param {string} url @param {Wish} wish @param {FaultyOrigin} origin @param {import('node:http').Agent} agent
 * @returns {Promise<{verdict: Verdict, bytes: number}>}
 */
export function fetchAndJudge(url, wish, origin, agent) {
  const { path, range, leaves, subscribes } = wish;
  return new Promise((resolve) => {
    let bytes = 0;
    /** @param {Verdict} verdict */
    const settle = (verdict) => resolve({ verdict, bytes });
    const headers = { ...(range && { range: `bytes=${range.join('-')}` }), ...(subscribes && { cookie: SUBSCRIPTION }) };
    const request = get(url + path, { agent, headers, timeout: PATIENCE_MS }, (response) => {
      const status = response.statusCode ?? 0;
      response.on('error', () => settle('cut'));
      if (!isPossible(wish, response) || (status !== 200 && status !== 206)) {
        response.resume();
        return settle(isPossible(wish, response) ? 'refused' : 'wrong');
      }
      const whole = origin.bodyOf(path, response.headers.etag);
      const expected = range && status === 206 ? whole.subarray(range[0], range[1] + 1) : whole;
      response.on('data', (chunk) => {
        if (!chunk.equals(expected.subarray(bytes, (bytes += chunk.length)))) settle('wrong');
        if (leaves) request.destroy();
      });
      response.on('end', () => settle(bytes === expected.length ? 'whole' : 'wrong'));
    });
    request.on('error', () => settle('cut'));
    request.on('timeout', () => {
      settle('hung');
      request.destroy();
    });
  });
}
