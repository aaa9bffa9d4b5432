import { writeFileSync } from 'node:fs';
import { join } from 'node:path';

/**
 * Configures one worker that keeps all its files in the folder, and returns the arguments.
 * @param {string} folder
 * @param {string} http the rest of the `http` block
 */
export function configureNginx(folder, http) {
  const config = join(folder, 'nginx.conf');
  const uses = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'];
  writeFileSync(
    config,
    `daemon off;
${process.getuid?.() === 0 ? 'user root;' : ''}
worker_processes 1;
pcre_jit on;
pid ${folder}/nginx.pid;
error_log stderr warn;
events { worker_connections 16000; }
http {
  access_log off;
  sendfile on;
  tcp_nopush on;
  keepalive_requests 1000000000;
  ${uses.map((use) => `${use}_temp_path ${folder}/${use};`).join('\n  ')}
  ${http}
}`,
  );
  return ['-p', folder, '-e', 'stderr', '-c', config];
}

/** @param {string} address @param {Partial<import('../servers.js').Setup>} setup */
export function listenLines(address, { tls, http2 }) {
  const keys = tls && `ssl_certificate ${tls.certificate}; ssl_certificate_key ${tls.key}; ssl_protocols TLSv1.2 TLSv1.3;`;
  return `listen ${address} backlog=4096 ${tls ? 'ssl' : ''} ${http2 ? 'http2' : ''}; ${keys ?? ''}`;
}

/**
 * nginx enforces max_size only on a timer, and overruns it under load. A full key zone evicts at once, so that holds it to
 * a number of objects. A page has 32 keys, and the zone keeps about 5 pages for itself.
 * @param {number} [objects]
 */
const zoneSize = (objects) => (objects ? `${4 * Math.max(8, Math.round(objects / 32) + 5)}k` : '16m');

/** @type {import('../servers.js').Peer} */
export const nginx = {
  tool: { program: 'nginx', debianPackage: 'nginx-light' },
  configure: (folder, address, originUrl, { memoryBytes, diskBytes, objects, originTls, ...setup }) =>
    configureNginx(
      folder,
      `open_file_cache max=4000;
  open_file_cache_valid 1h;
  proxy_cache_path ${folder}/cache keys_zone=bench:${zoneSize(objects)} max_size=${diskBytes ?? memoryBytes} inactive=1d
    use_temp_path=off manager_files=10000 manager_sleep=10ms;
  upstream origin {
    server ${new URL(originUrl).host};
    keepalive 128;
    keepalive_requests 1000000000;
  }
  server {
    ${listenLines(address, setup)}
    location / {
      proxy_pass ${originTls ? 'https' : 'http'}://origin;
      proxy_ssl_protocols TLSv1.2 TLSv1.3;
      proxy_http_version 1.1;
      proxy_set_header Connection "";
      proxy_buffers 16 64k;
      proxy_cache bench;
      proxy_cache_lock on;
      proxy_cache_lock_age 30s;
      proxy_cache_lock_timeout 30s;
    }
  }`,
    ),
};
