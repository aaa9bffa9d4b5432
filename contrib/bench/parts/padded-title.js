// A playable title that costs almost nothing to decode: one tiny picture, padded to each rung's bitrate.
// It has an MPD and HLS playlists, and each segment ends with its own path.
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { extname, join } from 'node:path';
import { listen, outputOf } from './processes.js';
import { defer, temporaryFolder } from './scope.js';

/**
 * @typedef {{segments: number, segmentSeconds: number, ladderKbps: number[], audioKbps: number}} Shape
 * @typedef {Map<string, Buffer>} Files  by path
 */

/** @type {import('./processes.js').Tool} */
export const ffmpeg = { program: 'ffmpeg', debianPackage: 'ffmpeg' };

export const MANIFEST_PATH = '/title/manifest.mpd';
export const PLAYLIST_PATH = '/title/master.m3u8';
export const PAGE_PATH = '/page.html';
const FRAMES_PER_SECOND = 10;
/** @type {Record<string, string>} */
const CONTENT_TYPES = { '.mpd': 'application/dash+xml', '.m3u8': 'application/vnd.apple.mpegurl', '.html': 'text/html' };

/** @param {Shape} shape */
export const tracksOf = ({ ladderKbps }) => [...ladderKbps.map((kbps) => `video-${kbps}`), 'audio'];

/** @param {string} track @param {number | 'init'} number counted from 1 */
export const trackPath = (track, number) => `/title/${track}/${number}.m4s`;

/** @param {string} track */
export const trackPlaylistPath = (track) => `/title/${track}/media.m3u8`;

/** @param {Shape} shape */
const multivariantPlaylistOf = ({ ladderKbps, audioKbps }) => `#EXTM3U
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="audio",NAME="audio",DEFAULT=YES,URI="audio/media.m3u8"
${ladderKbps
  .map(
    (kbps) => `#EXT-X-STREAM-INF:BANDWIDTH=${(kbps + audioKbps) * 1000},CODECS="avc1.42c00a,mp4a.40.2",RESOLUTION=64x36,AUDIO="audio"
video-${kbps}/media.m3u8`,
  )
  .join('\n')}
`;

/** @param {Shape} shape */
const mediaPlaylistOf = ({ segments, segmentSeconds }) => `#EXTM3U
#EXT-X-VERSION:6
#EXT-X-TARGETDURATION:${segmentSeconds}
#EXT-X-PLAYLIST-TYPE:VOD
#EXT-X-MAP:URI="init.m4s"
${Array.from({ length: segments }, (_, i) => `#EXTINF:${segmentSeconds},\n${i + 1}.m4s`).join('\n')}
#EXT-X-ENDLIST
`;

/** @param {Shape} shape */
const manifestOf = ({ segments, segmentSeconds, ladderKbps, audioKbps }) => {
  const template = `<SegmentTemplate initialization="$RepresentationID$/init.m4s" media="$RepresentationID$/$Number$.m4s"
                    startNumber="1" duration="${segmentSeconds}"/>`;
  return `<?xml version="1.0" encoding="UTF-8"?>
<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" profiles="urn:mpeg:dash:profile:isoff-live:2011" type="static"
     minBufferTime="PT${segmentSeconds}S" mediaPresentationDuration="PT${segments * segmentSeconds}S">
 <Period>
  <AdaptationSet contentType="video" mimeType="video/mp4" codecs="avc1.42c00a" width="64" height="36">
   ${template}
${ladderKbps.map((kbps) => `   <Representation id="video-${kbps}" bandwidth="${kbps * 1000}"/>`).join('\n')}
  </AdaptationSet>
  <AdaptationSet contentType="audio" mimeType="audio/mp4" codecs="mp4a.40.2" audioSamplingRate="16000">
   ${template}
   <Representation id="audio" bandwidth="${audioKbps * 1000}"/>
  </AdaptationSet>
 </Period>
</MPD>
`;
};

/**
 * Adds a `free` box, which players skip.
 * @param {Buffer} segment @param {number} bytes @param {string} label ends the box
 */
function padded(segment, bytes, label) {
  const box = Buffer.alloc(bytes - segment.length);
  box.writeUInt32BE(box.length);
  box.write('free', 4);
  box.write(label, box.length - label.length);
  return Buffer.concat([segment, box]);
}

/** @param {Shape} shape @returns {Promise<Files>} */
export async function encodePaddedTitle(shape) {
  const { segments, segmentSeconds, ladderKbps, audioKbps } = shape;
  const folder = temporaryFolder();
  const seconds = segments * segmentSeconds;
  const options = `-nostdin -loglevel error
    -f lavfi -i testsrc2=size=64x36:rate=${FRAMES_PER_SECOND}:duration=${seconds}
    -f lavfi -i sine=sample_rate=16000:duration=${seconds}
    -c:v libx264 -preset ultrafast -pix_fmt yuv420p -crf 35 -g ${FRAMES_PER_SECOND * segmentSeconds} -sc_threshold 0
    -c:a aac -b:a 16k -f dash -seg_duration ${segmentSeconds} -use_timeline 0
    -init_seg_name $RepresentationID$-init.m4s -media_seg_name $RepresentationID$-$Number$.m4s`;
  await outputOf([ffmpeg.program, ...options.split(/\s+/), join(folder, 'unused.mpd')]);

  /** @type {Files} */
  const files = new Map();
  files.set(MANIFEST_PATH, Buffer.from(manifestOf(shape)));
  files.set(PLAYLIST_PATH, Buffer.from(multivariantPlaylistOf(shape)));
  files.set(PAGE_PATH, Buffer.from('<!doctype html><link rel="icon" href="data:,"><video muted autoplay></video>'));
  for (const [index, track] of tracksOf(shape).entries()) {
    /** @param {number | 'init'} number */
    const encoded = (number) => readFileSync(join(folder, `${track === 'audio' ? 1 : 0}-${number}.m4s`));
    const bytes = ((ladderKbps[index] ?? audioKbps) * 1000 * segmentSeconds) / 8;
    files.set(trackPath(track, 'init'), encoded('init'));
    files.set(trackPlaylistPath(track), Buffer.from(mediaPlaylistOf(shape)));
    for (let number = 1; number <= segments; number++)
      files.set(trackPath(track, number), padded(encoded(number), bytes, trackPath(track, number)));
  }
  return files;
}

/** @param {Files} files */
export async function startFileOrigin(files) {
  const sent = { requests: 0, bytes: 0 };
  /** @type {Set<string>} */
  const asked = new Set();
  /** @param {string} path */
  const bodyOf = (path) => files.get(path);
  const server = createServer({ keepAliveTimeout: 0 }, ({ url = '' }, response) => {
    const body = bodyOf(url);
    sent.requests++;
    asked.add(url);
    if (!body) return void response.writeHead(404).end();
    sent.bytes += body.length;
    response.writeHead(200, {
      'Content-Type': CONTENT_TYPES[extname(url)] ?? 'video/mp4',
      'Content-Length': body.length,
      'Cache-Control': 'max-age=86400',
    });
    response.end(body);
  });
  defer(() => {
    server.close();
    server.closeAllConnections();
  });
  return { url: `http://127.0.0.1:${await listen(server)}`, sent, asked, bodyOf };
}
