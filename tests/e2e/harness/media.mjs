import { createCipheriv, createHash } from 'node:crypto';
import { serve } from './origin.mjs';
import { KiB } from './support.mjs';

export const MANIFEST_TYPE = { 'content-type': 'application/dash+xml' };

/** The same incompressible bytes for the same seed. */
export function seededBody(seed, size) {
  const key = createHash('sha256').update(String(seed)).digest();
  return createCipheriv('aes-256-ctr', key, Buffer.alloc(16)).update(Buffer.alloc(size));
}

/** A static manifest around the XML of its representations. */
export function manifestOf(representations, seconds = 16) {
  return `<?xml version="1.0" encoding="UTF-8"?>
<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" type="static" mediaPresentationDuration="PT${seconds}S"
     minBufferTime="PT2S" profiles="urn:mpeg:dash:profile:full:2011">
  <Period>
    <AdaptationSet contentType="video" mimeType="video/mp4">
      ${representations}
    </AdaptationSet>
  </Period>
</MPD>
`;
}

/**
 * A title of 4 s segments under `base`. `routes` serve it with no caching headers, or with `headers` on the
 * segments; `files` has each body by path. `segment(number, rung)` is a path: numbers start at 1, rungs at 0.
 */
export function makeTitle({
  base = '/film',
  bandwidths = [1e6, 5e6],
  segments = 4,
  size = 8 * KiB,
  headers,
} = {}) {
  const representations = bandwidths.map(
    (bandwidth, rung) => `<Representation id="v${rung}" bandwidth="${bandwidth}" codecs="avc1.64001f">
        <SegmentTemplate duration="4" initialization="$RepresentationID$/init.mp4" media="$RepresentationID$/$Number$.m4s"/>
      </Representation>`,
  );
  const title = {
    path: `${base}/manifest.mpd`,
    manifest: manifestOf(representations.join('\n      '), segments * 4),
    init: (rung = 0) => `${base}/v${rung}/init.mp4`,
    segment: (number, rung = 0) => `${base}/v${rung}/${number}.m4s`,
    files: {},
    routes: {},
  };
  const add = (path, body, fileHeaders) => {
    title.files[path] = body;
    title.routes[path] = serve(body, fileHeaders);
  };
  const addMedia = (path, bytes) =>
    add(path, seededBody(path, bytes), { 'content-type': 'video/mp4', ...headers });
  add(title.path, Buffer.from(title.manifest), MANIFEST_TYPE);
  for (const rung of bandwidths.keys()) {
    addMedia(title.init(rung), KiB);
    for (let number = 1; number <= segments; number++) addMedia(title.segment(number, rung), size);
  }
  return title;
}

/** An ISO BMFF box. */
export function box(type, content = Buffer.alloc(0)) {
  const head = Buffer.from(`0000${type}`);
  head.writeUInt32BE(head.length + content.length);
  return Buffer.concat([head, content]);
}

/** A segment of whole boxes, with `size` bytes of media. */
export const fragment = (seed, size = 8 * KiB) =>
  Buffer.concat([box('styp', Buffer.from('msdh')), box('moof', Buffer.alloc(40)), box('mdat', seededBody(seed, size))]);

/** A static manifest made live, 20 s in. */
export function madeLive(manifest, { start = Date.now() - 20_000, period = 2, extra = '' } = {}) {
  const live = `type="dynamic" availabilityStartTime="${new Date(start).toISOString()}" minimumUpdatePeriod="PT${period}S"`;
  return manifest
    .replace(/type="static" mediaPresentationDuration="\w+"/, `${live} timeShiftBufferDepth="PT5M"`)
    .replace('<Period>', '<Period id="0" start="PT0S">')
    .replace('</MPD>', `${extra}</MPD>`);
}
