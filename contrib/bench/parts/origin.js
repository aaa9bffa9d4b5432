// An origin that makes up a catalogue of titles, each in DASH and HLS, and counts what it sends.
import { randomBytes } from 'node:crypto';
import { createServer } from 'node:http';
import { listen } from './processes.js';
import { defer } from './scope.js';

/**
 * @typedef {{bandwidth: number, bytes: number}} Rung  `bytes` is the size of each segment
 * @typedef {{titles: number, segments: number, ladder: Rung[]}} Catalogue
 */

export const SEGMENT_SECONDS = 4;

/** @param {number} title */
export const manifestPath = (title) => `/title-${title}/manifest.mpd`;

/** @param {number} title */
export const multivariantPath = (title) => `/title-${title}/master.m3u8`;

/** @param {number} title @param {number} rung */
export const mediaPlaylistPath = (title, rung) => `/title-${title}/${rung}/media.m3u8`;

/** @param {number} title @param {number} rung @param {number} position */
export const segmentPath = (title, rung, position) => `/title-${title}/${rung}/${position}.m4s`;

/** @param {Catalogue} catalogue */
export const catalogueBytes = ({ titles, segments, ladder }) =>
  titles * segments * ladder.reduce((sum, rung) => sum + rung.bytes, 0);

/** A ladder whose bitrates follow from its segment sizes. @param {number[]} sizes */
export const ladderOfSizes = (sizes) => sizes.map((bytes) => ({ bytes, bandwidth: (bytes * 8) / SEGMENT_SECONDS }));

/** @param {Catalogue} catalogue */
export const manifestOf = ({ segments, ladder }) => `<?xml version="1.0" encoding="UTF-8"?>
<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" profiles="urn:mpeg:dash:profile:isoff-live:2011" type="static"
     minBufferTime="PT${SEGMENT_SECONDS}S" mediaPresentationDuration="PT${segments * SEGMENT_SECONDS}S">
 <Period>
  <AdaptationSet contentType="video" mimeType="video/mp4" codecs="avc1.64001f">
   <SegmentTemplate media="$RepresentationID$/$Number$.m4s" startNumber="0" duration="${SEGMENT_SECONDS}"/>
${ladder.map(({ bandwidth }, rung) => `   <Representation id="${rung}" bandwidth="${bandwidth}"/>`).join('\n')}
  </AdaptationSet>
 </Period>
</MPD>
`;

/** @param {Catalogue} catalogue */
const multivariantOf = ({ ladder }) => `#EXTM3U
${ladder.map(({ bandwidth }, rung) => `#EXT-X-STREAM-INF:BANDWIDTH=${bandwidth},CODECS="avc1.64001f"\n${rung}/media.m3u8`).join('\n')}
`;

/** Its references are relative, so it serves for every rung. @param {Catalogue} catalogue */
const mediaPlaylistOf = ({ segments }) => `#EXTM3U
#EXT-X-TARGETDURATION:${SEGMENT_SECONDS}
#EXT-X-PLAYLIST-TYPE:VOD
${Array.from({ length: segments }, (_, position) => `#EXTINF:${SEGMENT_SECONDS},\n${position}.m4s`).join('\n')}
#EXT-X-ENDLIST
`;

/** @param {string} path */
function typeOf(path) {
  if (path.endsWith('.mpd')) return 'application/dash+xml';
  return path.endsWith('.m3u8') ? 'application/vnd.apple.mpegurl' : 'video/mp4';
}

/** @param {Catalogue} catalogue */
export async function startOrigin(catalogue) {
  /** @type {Record<string, Buffer>} by file name */
  const manifests = {
    'manifest.mpd': Buffer.from(manifestOf(catalogue)),
    'master.m3u8': Buffer.from(multivariantOf(catalogue)),
    'media.m3u8': Buffer.from(mediaPlaylistOf(catalogue)),
  };
  const bodies = catalogue.ladder.map(({ bytes }) => randomBytes(bytes));
  const sent = { requests: 0, bytes: 0 };

  /** @param {string} path @returns {Buffer | undefined} */
  function bodyOf(path) {
    const match = /^\/title-\d+\/(?:(manifest\.mpd|master\.m3u8)|\d+\/(media\.m3u8)|(\d+)\/\d+\.m4s)$/.exec(path);
    if (!match) return undefined;
    return manifests[match[1] ?? match[2]] ?? bodies[Number(match[3])];
  }

  const server = createServer({ keepAliveTimeout: 0 }, (request, response) => {
    const body = bodyOf(request.url ?? '');
    sent.requests++;
    if (!body) return void response.writeHead(404).end();
    sent.bytes += body.length;
    response.writeHead(200, {
      'Content-Type': typeOf(request.url ?? ''),
      'Content-Length': body.length,
      'Cache-Control': 'max-age=86400',
    });
    response.end(body);
  });
  defer(() => {
    server.close();
    server.closeAllConnections();
  });
  return { url: `http://127.0.0.1:${await listen(server)}`, sent, bodyOf };
}

/** @typedef {Awaited<ReturnType<typeof startOrigin>>} Origin */
