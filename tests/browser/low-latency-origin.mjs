// A Low-Latency HLS origin (RFC 8216, second edition), which ffmpeg cannot be. Its parts are real CMAF.
import { EventEmitter } from 'node:events';
import { runProgram } from '../e2e/harness/encoded-title.mjs';
import { PLAYLIST_TYPE, atEnd, reply, serve } from '../e2e/harness/index.mjs';

const PART_S = 0.5;
const SEGMENT_S = 4;
const PARTS_PER_SEGMENT = SEGMENT_S / PART_S;
const SKIP_UNTIL_S = 6 * SEGMENT_S;
/** Enough that a delta update has something to skip, and a segment soon ends. */
const PARTS_AT_START = 9 * PARTS_PER_SEGMENT - 3;

const ENCODING = [
  '-nostdin -loglevel error -f lavfi -i testsrc2=size=96x54:rate=10:duration=180',
  '-c:v libx264 -preset ultrafast -tune zerolatency -threads 1 -pix_fmt yuv420p -b:v 30k -g 5 -sc_threshold 0',
  '-f mp4 -movflags cmaf+frag_keyframe+empty_moov+default_base_moof+skip_trailer -',
].flatMap((line) => line.split(' '));

/** The init segment, and then each fragment. */
async function encodeFragments() {
  const { stdout: file } = await runProgram('ffmpeg', ENCODING, { encoding: 'buffer', maxBuffer: Infinity });
  const starts = [0];
  for (let at = 0; at < file.length; at += file.readUInt32BE(at)) {
    if (file.toString('latin1', at + 4, at + 8) === 'moof') starts.push(at);
  }
  return starts.map((start, index) => file.subarray(start, starts[index + 1]));
}

/** The media playlist once `released` parts exist. Parts are numbered through the whole stream. */
function playlistOf(released, isDelta) {
  const complete = Math.floor(released / PARTS_PER_SEGMENT);
  const skipped = isDelta ? complete - SKIP_UNTIL_S / SEGMENT_S : 0;
  const lines = [
    '#EXTM3U',
    '#EXT-X-VERSION:9',
    `#EXT-X-TARGETDURATION:${SEGMENT_S}`,
    `#EXT-X-SERVER-CONTROL:CAN-BLOCK-RELOAD=YES,CAN-SKIP-UNTIL=${SKIP_UNTIL_S},PART-HOLD-BACK=${3 * PART_S}`,
    `#EXT-X-PART-INF:PART-TARGET=${PART_S}`,
    '#EXT-X-MEDIA-SEQUENCE:0',
    isDelta ? `#EXT-X-SKIP:SKIPPED-SEGMENTS=${skipped}` : '#EXT-X-MAP:URI="init.mp4"',
  ];
  for (let part = skipped * PARTS_PER_SEGMENT; part < released; part++) {
    const segment = Math.floor(part / PARTS_PER_SEGMENT);
    if (segment >= complete - 2) lines.push(`#EXT-X-PART:DURATION=${PART_S},URI="part-${part}.m4s",INDEPENDENT=YES`);
    if ((part + 1) % PARTS_PER_SEGMENT === 0) lines.push(`#EXTINF:${SEGMENT_S},`, `segment-${segment}.m4s`);
  }
  return `${lines.join('\n')}\n#EXT-X-PRELOAD-HINT:TYPE=PART,URI="part-${released}.m4s"\n`;
}

/**
 * Has `origin` serve the stream at /master.m3u8, with no caching headers. `held` lists the URL of each request
 * that had to wait for a part, and `heldTwice` those that came while the same one was waiting.
 */
export async function startLowLatencyStream(t, origin) {
  const [init, ...parts] = await encodeFragments();
  const stream = { held: [], heldTwice: [] };
  let released = PARTS_AT_START;
  const encoder = new EventEmitter().setMaxListeners(0);
  const waiting = new Set();
  let timer;
  atEnd(t, () => clearTimeout(timer));

  // A part takes its time from when it is first awaited, so viewers on a slow machine still have to wait for it.
  function encodeNext() {
    if (timer || waiting.size === 0 || released === parts.length) return;
    timer = setTimeout(() => {
      timer = undefined;
      released++;
      encoder.emit('release');
      encodeNext();
    }, PART_S * 1000);
  }

  function answerAfter(part, request, response, answer) {
    if (part < released) return answer(request, response);
    (waiting.has(request.url) ? stream.heldTwice : stream.held).push(request.url);
    waiting.add(request.url);
    const stopWaiting = () => {
      encoder.off('release', check);
      response.off('close', stopWaiting);
      waiting.delete(request.url);
    };
    const check = () => {
      if (part >= released) return;
      stopWaiting();
      answer(request, response);
    };
    encoder.on('release', check);
    response.on('close', stopWaiting);
    encodeNext();
  }

  const mediaType = { 'content-type': 'video/mp4' };
  origin.routes['/master.m3u8'] = serve('#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=40000,CODECS="avc1.42c00a"\nlive.m3u8\n', PLAYLIST_TYPE);
  origin.routes['/init.mp4'] = serve(init, mediaType);
  origin.routes['/live.m3u8'] = (request, response) => {
    const query = new URL(request.url, origin.url).searchParams;
    // A part beyond its segment's last stands for the next segment's first.
    const index = Math.min(Number(query.get('_HLS_part') ?? PARTS_PER_SEGMENT - 1), PARTS_PER_SEGMENT);
    const awaited = query.has('_HLS_msn') ? Number(query.get('_HLS_msn')) * PARTS_PER_SEGMENT + index : 0;
    answerAfter(awaited, request, response, () =>
      serve(playlistOf(released, query.has('_HLS_skip')), PLAYLIST_TYPE)(request, response),
    );
  };
  origin.routes['*'] = (request, response) => {
    const [, kind, number] = /^\/(part|segment)-(\d+)\.m4s$/.exec(request.url) ?? [];
    if (!kind) return reply(404)(request, response);
    const count = kind === 'part' ? 1 : PARTS_PER_SEGMENT;
    const first = Number(number) * count;
    answerAfter(first + count - 1, request, response, serve(Buffer.concat(parts.slice(first, first + count)), mediaType));
  };
  return stream;
}
