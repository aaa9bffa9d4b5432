// The servers under test. To compare with another cache, add it to `peers`.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { requireTool, startServer } from './processes.js';
import { temporaryFolder } from './scope.js';

/**
 * @param {string} program
 * @param {Record<string, string | number | string[]>} flags long options, without their dashes
 * @param {number} [core]
 */
export function startRipplecache(program, flags, core) {
  const rest = Object.entries(flags).flatMap(([name, value]) => [value].flat().flatMap((item) => [`--${name}`, `${item}`]));
  return startServer((address) => [program, '--listen', address, ...rest], core);
}

/** @param {string} folder @param {string} address @param {string} originUrl */
const nginxConfig = (folder, address, originUrl) => `
daemon off;
worker_processes 1;
pid ${folder}/nginx.pid;
error_log stderr warn;
events { worker_connections 1000; }
http {
  access_log off;
  sendfile on;
  tcp_nopush on;
  keepalive_requests 1000000000;
  open_file_cache max=1000;
  open_file_cache_valid 1h;
  ${['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((use) => `${use}_temp_path ${folder}/${use};`).join('\n  ')}
  proxy_cache_path ${folder}/cache keys_zone=bench:8m max_size=256m inactive=1d use_temp_path=off;
  server {
    listen ${address};
    location / {
      proxy_pass ${originUrl};
      proxy_http_version 1.1;
      proxy_cache bench;
      proxy_cache_lock on;
    }
  }
}`;

/**
 * @typedef {object} Peer
 * @property {import('./processes.js').Tool} tool
 * @property {(folder: string, address: string, originUrl: string) => string[]} configure
 *   writes what one worker needs into the folder, and returns the arguments
 */

/** @type {Record<string, Peer>} */
export const peers = {
  nginx: {
    tool: { program: 'nginx', debianPackage: 'nginx-light' },
    configure(folder, address, originUrl) {
      const config = join(folder, 'nginx.conf');
      writeFileSync(config, nginxConfig(folder, address, originUrl));
      return ['-p', folder, '-e', 'stderr', '-c', config];
    },
  },
};

/** @param {Peer} peer @param {string} originUrl @param {number} [core] */
export function startPeer({ tool, configure }, originUrl, core) {
  const folder = temporaryFolder();
  return startServer((address) => [requireTool(tool), ...configure(folder, address, originUrl)], core);
}
