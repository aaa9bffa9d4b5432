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
