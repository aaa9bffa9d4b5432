import { execFile } from 'node:child_process';
import { readFileSync, readdirSync } from 'node:fs';
import { extname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { MANIFEST_TYPE } from './media.mjs';
import { buildFolder } from './node.mjs';
import { serve } from './origin.mjs';
import { PLAYLIST_TYPE } from './playlists.mjs';

const TYPES = { '.mpd': MANIFEST_TYPE, '.m3u8': PLAYLIST_TYPE };

export const runProgram = promisify(execFile);

export const contribScript = (name) => fileURLToPath(new URL(`../../../contrib/${name}`, import.meta.url));

/**
 * The demo's title, cut to 8 segments of 2 s and encoded once for each build. `routes` serve it with no
 * caching headers, or with `headers` on the segments. Representations 0 to 3 are video, and 4 is audio.
 * `path` is its MPD, and `playlist` leads to the same segments by /media_0.m3u8 to /media_4.m3u8.
 */
export async function encodedTitle(headers) {
  const folder = join(buildFolder, 'test-title');
  const seconds = 16;
  await runProgram(contribScript('lib/encode-title'), [folder, String(seconds)]);
  const routes = {};
  for (const name of readdirSync(folder)) {
    const type = TYPES[extname(name)] ?? { 'content-type': 'video/mp4', ...headers };
    routes[`/${name}`] = serve(readFileSync(join(folder, name)), type);
  }
  return { folder, seconds, routes, path: '/manifest.mpd', playlist: '/master.m3u8' };
}

/** The paths of the segments that `origin` has delivered, init segments included. */
export function segmentsFetched(origin) {
  return origin.requests.filter(({ path, status }) => path.endsWith('.m4s') && status !== 404).map(({ path }) => path);
}
