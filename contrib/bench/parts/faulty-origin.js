// An origin of on-demand, single-file and live video that stalls, resets and truncates, and has the habits of real ones.
import { createHash, randomBytes } from 'node:crypto';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { ladderOfSizes, manifestOf, manifestPath, SEGMENT_SECONDS } from './origin.js';
import { listen } from './processes.js';
import { defer } from './scope.js';

export const CATALOGUE = { titles: 40, segments: 20, ladder: ladderOfSizes([9000, 70000, 300000]) };
export const FILE_BYTES = 5500000;
export const UPSTREAM_TIMEOUT_MS = 1000;
const LIVE_BYTES = 60000;
const LIVE_SEGMENT_MS = 250;
const FAULT_SHARE = 0.06;
const FILE_VERSION_MS = 7000;
export const MIRRORED_FILE = '/files/0.mp4';
export const SUBSCRIPTION = 'session=paid';
/** The ETag of what was read while it was being written. */
export const TORN = '"torn"';
export const NOT_YET = [204, 403, 404, 503];
export const GROWTH_BYTES = 20000;
const GROWTH_STEPS = 120;
const A_DAY = 'max-age=86400';

/** @param {string} path */
export const isGated = (path) => path.startsWith(segmentFolder(2)) && !path.endsWith('.mpd');
/** @param {number} title */
const segmentFolder = (title) => manifestPath(title).replace('manifest.mpd', '');

/** @param {string} type @param {Buffer} content */
function box(type, content) {
  const head = Buffer.from(`0000${type}`);
  head.writeUInt32BE(head.length + content.length);
  return Buffer.concat([head, content]);
}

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

/** One file that grows by a range for each live segment. @param {number} startMs */
const growingManifest = (startMs) =>
  liveManifest(startMs).replace(
    /<AdaptationSet.*<\/AdaptationSet>/s,
    `<AdaptationSet mimeType="video/mp4"><Representation id="v" bandwidth="640000"><BaseURL>v.mp4</BaseURL>
      <SegmentList duration="1"><SegmentURL mediaRange="0-${GROWTH_BYTES - 1}"/></SegmentList>
    </Representation></AdaptationSet>`,
  );

/** @param {() => number} random */
export async function startFaultyOrigin(random) {
  const startMs = Date.now();
  const pool = randomBytes(2 * FILE_BYTES);
  const manifests = {
    live: Buffer.from(liveManifest(startMs)),
    growing: Buffer.from(growingManifest(startMs)),
    onDemand: Buffer.from(manifestOf(CATALOGUE)),
  };
  const faults = { enabled: true, stall: 0, reset: 0, truncation: 0, torn: 0 };
  const livePosition = () => Math.floor((Date.now() - startMs) / LIVE_SEGMENT_MS);
  /** Each growing file is followed by a new one, in a new folder. */
  const growth = () => ({ folder: `/growing-${Math.floor(livePosition() / GROWTH_STEPS)}`, steps: (livePosition() % GROWTH_STEPS) + 1 });

  /** Every path, and every version of it, has bytes of its own. @param {string} path @param {string} [tag] @returns {Buffer} */
  function bodyOf(path, tag) {
    if (tag === TORN) return bodyOf(path, '"0"').subarray(0, 200);
    const [, folder, name] = path.split('/');
    const grows = folder.startsWith('growing');
    if (name === 'manifest.mpd') return grows ? manifests.growing : folder === 'live' ? manifests.live : manifests.onDemand;
    const version = grows || path === MIRRORED_FILE ? '' : tag;
    const offset = createHash('sha256').update(`${path} ${version}`).digest().readUInt32BE() % FILE_BYTES;
    const bytes = (/** @type {number} */ size) => pool.subarray(offset, offset + size);
    if (folder === 'live') return Buffer.concat([box('moof', bytes(40)), box('mdat', bytes(LIVE_BYTES))]);
    return bytes(grows ? GROWTH_STEPS * GROWTH_BYTES : folder === 'files' ? FILE_BYTES : CATALOGUE.ladder[Number(name)].bytes);
  }

  /** @param {string} path */
  function tagOf(path) {
    if (path === MIRRORED_FILE) return `"mirror-${Math.floor(random() * 2)}"`;
    if (path.startsWith('/files/')) return `"${Math.floor((Date.now() - startMs) / FILE_VERSION_MS)}"`;
    if (path.endsWith('/v.mp4')) return `"${livePosition()}"`;
    if (!path.startsWith('/live/') || !faults.enabled || random() >= FAULT_SHARE) return '"0"';
    faults.torn++;
    return TORN;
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
    response.setHeader('Cache-Control', A_DAY);
    if (isLive && !isManifest && parseInt(path.split('/')[3]) > livePosition())
      return void response.writeHead(NOT_YET[Math.floor(random() * NOT_YET.length)]).end();
    if (isGated(path) && headers.cookie !== SUBSCRIPTION) return void response.writeHead(403).end();
    if (path.startsWith(segmentFolder(3))) response.setHeader('Set-Cookie', 'seen=1');
    const tag = tagOf(path);
    let body = bodyOf(path, tag);
    if (path === `${growth().folder}/v.mp4`) body = body.subarray(0, growth().steps * GROWTH_BYTES);
    response.setHeader('ETag', tag).setHeader('Content-Type', isManifest ? 'application/dash+xml' : 'video/mp4');
    if (!isLive) response.setHeader('Cache-Control', 'max-age=20').setHeader('Accept-Ranges', 'bytes');
    if (headers['if-none-match'] === tag) return void response.writeHead(304).end();
    const range = /^bytes=(\d+)-(\d+)$/.exec(headers.range ?? '');
    if (range && (headers['if-range'] ?? tag) === tag) {
      const [first, last] = [Number(range[1]), Math.min(Number(range[2]), body.length - 1)];
      if (first > last) return void response.writeHead(416).end();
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
  return { url: `http://127.0.0.1:${await listen(server)}`, faults, bodyOf, livePosition, growth };
}

/** @typedef {Awaited<ReturnType<typeof startFaultyOrigin>>} FaultyOrigin */
