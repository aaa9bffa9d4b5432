// nginx as an origin that is never the bottleneck: the segments of a rung are one file, in every title.
import { randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ladderOfSizes, manifestOf } from '../parts/origin.js';
import { configureNginx, listenLines, nginx } from '../parts/peers/nginx.js';
import { requireTool, startServer } from '../parts/processes.js';
import { temporaryFolder } from '../parts/scope.js';
import { cores, fetchOnce } from './contenders.js';

/** @typedef {number | {bytes: number, share: number}[]} Sizes  of every segment, or by rung with its share of the requests */

/** @param {Sizes} sizes */
export const meanBytes = (sizes) => (typeof sizes === 'number' ? sizes : sizes.reduce((sum, { bytes, share }) => sum + bytes * share, 0));

/**
 * @param {Sizes} sizes @param {number} segments that each manifest lists
 * @param {import('../parts/servers.js').Setup['tls']} [tls]
 */
export async function startFileOrigin(sizes, segments, tls) {
  const folder = temporaryFolder();
  const ladder = typeof sizes === 'number' ? [{ bytes: sizes, bandwidth: 3e6 }] : ladderOfSizes(sizes.map(({ bytes }) => bytes));
  const bodies = ladder.map(({ bytes }) => randomBytes(bytes));
  bodies.forEach((body, rung) => writeFileSync(join(folder, `${rung}.m4s`), body));
  writeFileSync(join(folder, 'manifest.mpd'), manifestOf({ titles: 1, segments, ladder }));
  /** @param {string} address */
  const http = (address) => `types { application/dash+xml mpd; video/mp4 m4s; }
  server {
    ${listenLines(address, { tls })}
    root ${folder};
    open_file_cache max=10;
    add_header Cache-Control max-age=86400;
    location ~ \\.m4s$ { rewrite (/\\d+)/\\d+\\.m4s$ $1.m4s break; }
    location ~ /manifest\\.mpd$ { rewrite ^ /manifest.mpd break; }
    location = /live.mpd { open_file_cache off; etag off; if_modified_since off; add_header Cache-Control max-age=1; }
    location = /empty { return 200 ""; }
    location = /status { stub_status; }
  }`;
  const program = requireTool(nginx.tool);
  const server = await startServer((address) => [program, ...configureNginx(folder, http(address))], cores.load);
  const url = tls ? server.url.replace('http:', 'https:') : server.url;
  const ca = tls && readFileSync(tls.certificate);

  let ownRequests = 0;
  /** How many requests the caches have sent. */
  async function requests() {
    const status = await fetchOnce(`${url}/status`, { ca });
    return Number(/^ \d+ \d+ (\d+)/m.exec(`${status.body}`)?.[1]) - ++ownRequests;
  }
  return { url, folder, file: join(folder, '0.m4s'), body: bodies[0], sizes, requests };
}

/** @typedef {Awaited<ReturnType<typeof startFileOrigin>>} FileOrigin */
