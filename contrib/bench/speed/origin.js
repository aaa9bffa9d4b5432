// nginx as an origin that is never the bottleneck: every segment of every title is one file.
import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { manifestOf } from '../parts/origin.js';
import { configureNginx, nginx } from '../parts/peers/nginx.js';
import { requireTool, startServer } from '../parts/processes.js';
import { temporaryFolder } from '../parts/scope.js';
import { cores, fetchOnce } from './contenders.js';

/** @param {number} bytes of a segment @param {number} segments that each manifest lists */
export async function startFileOrigin(bytes, segments) {
  const folder = temporaryFolder();
  const body = randomBytes(bytes);
  const file = join(folder, 'segment.m4s');
  writeFileSync(file, body);
  writeFileSync(join(folder, 'manifest.mpd'), manifestOf({ titles: 1, segments, ladder: [{ bytes, bandwidth: 3e6 }] }));
  /** @param {string} address */
  const http = (address) => `types { application/dash+xml mpd; video/mp4 m4s; }
  server {
    listen ${address} backlog=4096;
    root ${folder};
    open_file_cache max=10;
    add_header Cache-Control max-age=86400;
    location ~ \\.m4s$ { rewrite ^ /segment.m4s break; }
    location ~ /manifest\\.mpd$ { rewrite ^ /manifest.mpd break; }
    location = /live.mpd { open_file_cache off; etag off; if_modified_since off; add_header Cache-Control max-age=1; }
    location = /empty { return 200 ""; }
    location = /status { stub_status; }
  }`;
  const program = requireTool(nginx.tool);
  const { url } = await startServer((address) => [program, ...configureNginx(folder, http(address))], cores.load);

  let ownRequests = 0;
  /** How many requests the caches have sent. */
  async function requests() {
    const status = await fetchOnce(`${url}/status`);
    return Number(/^ \d+ \d+ (\d+)/m.exec(`${status.body}`)?.[1]) - ++ownRequests;
  }
  return { url, folder, file, body, requests };
}

/** @typedef {Awaited<ReturnType<typeof startFileOrigin>>} FileOrigin */
