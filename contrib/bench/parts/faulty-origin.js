// An origin of on-demand, single-file and live video that stalls, resets and truncates.
import { createHash, randomBytes } from 'node:crypto';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { ladderOfSizes, manifestOf, SEGMENT_SECONDS } from './origin.js';
import { listen } from './processes.js';
import { defer } from './scope.js';

export const CATALOGUE = { titles: 40, segments: 20, ladder: ladderOfSizes([9000, 70000, 300000]) };
export const FILE_BYTES = 5500000;
export const UPSTREAM_TIMEOUT_MS = 1000;
const LIVE_BYTES = 60000;
const LIVE_SEGMENT_MS = 250;
const FAULT_SHARE = 0.06;
const FILE_VERSION_MS = 7000;

/** @param {number} startMs */
const liveManifest = (startMs) =>
  manifestOf({ ...CATALOGUE, ladder: ladderOfSizes([LIVE_BYTES]) })
    .replace(
      '"static"',
      `"dynamic" availabilityStartTime="${new Date(startMs).toISOString()}" minimumUpdatePeriod="PT1S"`,
    )
    .replace(/mediaPresentationDuration="\w+"/, 'timeShiftBufferDepth="PT10S"')
    .replace('<Period>', '<Period id="0" start="PT0S">')
    .replace(`duration="${SEGMENT_SECONDS}"`, `timescale="1000" duration="${LIVE_SEGMENT_MS}"`);

/** @param {() => number} random */
export async function startFaultyOrigin(random) {
  const startMs = Date.now();
  const pool = randomBytes(2 * FILE_BYTES);
  const manifests = { live: Buffer.from(liveManifest(startMs)), onDemand: Buffer.from(manifestOf(CATALOGUE)) };
  const faults = { enabled: true, stall: 0, reset: 0, truncation: 0 };
  const livePosition = () => Math.floor((Date.now() - startMs) / LIVE_SEGMENT_MS);

  /** Every path, and every version of it, has bytes of its own. @param {string} path @param {string} [tag] */
  function bodyOf(path, tag) {
    const [, folder, name] = path.split('/');
    if (name === 'manifest.mpd') return folder === 'live' ? manifests.live : manifests.onDemand;
    const size =
      folder === 'files' ? FILE_BYTES : folder === 'live' ? LIVE_BYTES : CATALOGUE.ladder[Number(name)].bytes;
    const offset = createHash('sha256').update(`${path} ${tag}`).digest().readUInt32BE() % FILE_BYTES;
    return pool.subarray(offset, offset + size);
  }

  /** @param {import('node:http').ServerResponse} response @param {Buffer} body @param {number} pauseMs */
  async function send(response, body, pauseMs) {
    const kinds = /** @type {const} */ (['stall', 'reset', 'truncation']);
    const fault = faults.enabled && random() < FAULT_SHARE && kinds[Math.floor(random() * kinds.length)];
    if (!fault && !pauseMs) return void response.end(body);
    if (fault) faults[fault]++;
    // A quarter of the faults come before the head.
    const sent = random() < 0.25 ? 0 : Math.floor(random() * body.length);
    if (sent) response.write(body.subarray(0, sent));
    await sleep(fault === 'stall' ? random() * 2 * UPSTREAM_TIMEOUT_MS : pauseMs + 5);
    if (response.destroyed) return;
    if (fault === 'reset') response.socket?.resetAndDestroy();
    else if (fault === 'truncation') response.socket?.end();
    else response.end(body.subarray(sent));
  }

  const server = createServer({ keepAliveTimeout: 0 }, ({ url: path = '', headers }, response) => {
    const isLive = path.startsWith('/live/');
    const isManifest = path.endsWith('.mpd');
    if (isLive && !isManifest && parseInt(path.split('/')[3]) > livePosition())
      return void response.writeHead(404).end();
    const tag = `"${path.startsWith('/files/') ? Math.floor((Date.now() - startMs) / FILE_VERSION_MS) : 0}"`;
    let body = bodyOf(path, tag);
    response.setHeader('ETag', tag).setHeader('Content-Type', isManifest ? 'application/dash+xml' : 'video/mp4');
    if (!isLive) response.setHeader('Cache-Control', 'max-age=20').setHeader('Accept-Ranges', 'bytes');
    if (headers['if-none-match'] === tag) return void response.writeHead(304).end();
    const range = /^bytes=(\d+)-(\d+)$/.exec(headers.range ?? '');
    if (range && (headers['if-range'] ?? tag) === tag) {
      const [first, last] = [Number(range[1]), Math.min(Number(range[2]), body.length - 1)];
      response.statusCode = 206;
      response.setHeader('Content-Range', `bytes ${first}-${last}/${body.length}`);
      body = body.subarray(first, last + 1);
    }
    if (isLive) response.setHeader('Transfer-Encoding', 'chunked');
    else response.setHeader('Content-Length', body.length);
    send(response, body, isLive && !isManifest ? 50 : 0);
  });
  defer(() => {
    server.close();
    server.closeAllConnections();
  });
  return { url: `http://127.0.0.1:${await listen(server)}`, faults, bodyOf, livePosition };
}

/** @typedef {Awaited<ReturnType<typeof startFaultyOrigin>>} FaultyOrigin */
