// An origin that makes up a catalogue of DASH titles, and counts what it sends.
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
export async function startOrigin(catalogue) {
  const manifest = Buffer.from(manifestOf(catalogue));
  const bodies = catalogue.ladder.map(({ bytes }) => randomBytes(bytes));
  const sent = { requests: 0, bytes: 0 };

  /** @param {string} path @returns {Buffer | undefined} */
  function bodyOf(path) {
    const match = /^\/title-\d+\/(?:manifest\.mpd|(\d+)\/\d+\.m4s)$/.exec(path);
    if (!match) return undefined;
    return match[1] === undefined ? manifest : bodies[Number(match[1])];
  }

  const server = createServer({ keepAliveTimeout: 0 }, (request, response) => {
    const body = bodyOf(request.url ?? '');
    sent.requests++;
    if (!body) return void response.writeHead(404).end();
    sent.bytes += body.length;
    response.writeHead(200, {
      'Content-Type': body === manifest ? 'application/dash+xml' : 'video/mp4',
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
