// What the soak's viewers ask for, and how each answer is judged.
import { get } from 'node:http';
import { CATALOGUE, FILE_BYTES } from './faulty-origin.js';
import { manifestPath, segmentPath } from './origin.js';

/**
 * @typedef {import('./faulty-origin.js').FaultyOrigin} FaultyOrigin
 * @typedef {{path: string, range?: [number, number], leaves?: boolean}} Wish  `leaves` hangs up after the first bytes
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
  const leaves = random() < 0.03;
  if (kind >= 0.4)
    return { path: segmentPath(title, below(CATALOGUE.ladder.length), below(CATALOGUE.segments)), leaves };
  const first = below(FILE_BYTES);
  return { path: `/files/${below(4)}.mp4`, range: [first, Math.min(first + below(1500000), FILE_BYTES - 1)], leaves };
}

/**
 * Compares every byte that arrives, those of a body that is cut included, with the version that its ETag names.
 * @param {string} url @param {Wish} wish @param {FaultyOrigin} origin @param {import('node:http').Agent} agent
 * @returns {Promise<{verdict: Verdict, bytes: number}>}
 */
export function fetchAndJudge(url, { path, range, leaves }, origin, agent) {
  return new Promise((resolve) => {
    let bytes = 0;
    /** @param {Verdict} verdict */
    const settle = (verdict) => resolve({ verdict, bytes });
    const headers = range ? { range: `bytes=${range.join('-')}` } : {};
    const request = get(url + path, { agent, headers, timeout: PATIENCE_MS }, (response) => {
      const status = response.statusCode ?? 0;
      response.on('error', () => settle('cut'));
      if (status !== 200 && !(status === 206 && range)) {
        response.resume();
        return settle(
          [502, 503, 504].includes(status) || (status === 404 && path.startsWith('/live/0/')) ? 'refused' : 'wrong',
        );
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
