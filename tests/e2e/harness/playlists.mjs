// HLS titles and playlists.
import { makeTitle } from './media.mjs';
import { serve } from './origin.mjs';

export const PLAYLIST_TYPE = { 'content-type': 'application/vnd.apple.mpegurl' };

export const playlistOf = (...lines) => ['#EXTM3U', ...lines.flat(Infinity), ''].join('\n');

/** A media playlist of `uris`, live if it has a `sequence`. */
export function mediaPlaylist(uris, { sequence, seconds = 4, head = [], tail = [] } = {}) {
  const isLive = sequence !== undefined;
  const segments = uris.map((uri) => [`#EXTINF:${seconds},`, uri]);
  const opening = [`#EXT-X-TARGETDURATION:${Math.ceil(seconds)}`, isLive ? `#EXT-X-MEDIA-SEQUENCE:${sequence}` : []];
  return playlistOf(opening, head, segments, tail, isLive ? [] : '#EXT-X-ENDLIST');
}

/** `variants` is `{ uri: bandwidth }`. */
export const multivariantPlaylist = (variants, head = []) =>
  playlistOf(head, Object.entries(variants).map(([uri, bandwidth]) => [`#EXT-X-STREAM-INF:BANDWIDTH=${bandwidth},CODECS="avc1.64001f"`, uri]));

/** As `makeTitle`, with `master` and `playlist(rung)` over the same segments as its MPD. */
export function makeHlsTitle({ base = '/film', bandwidths = [1e6, 5e6], segments = 4, ...options } = {}) {
  const title = makeTitle({ base, bandwidths, segments, ...options });
  const add = (path, text) => (title.routes[path] = serve((title.files[path] = Buffer.from(text)), PLAYLIST_TYPE));
  title.master = `${base}/master.m3u8`;
  title.playlist = (rung = 0) => `${base}/v${rung}/index.m3u8`;
  add(title.master, multivariantPlaylist(Object.fromEntries(bandwidths.map((bandwidth, rung) => [`v${rung}/index.m3u8`, bandwidth]))));
  const names = Array.from({ length: segments }, (_, index) => `${index + 1}.m4s`);
  for (const rung of bandwidths.keys()) add(title.playlist(rung), mediaPlaylist(names, { head: ['#EXT-X-MAP:URI="init.mp4"'] }));
  return title;
}
