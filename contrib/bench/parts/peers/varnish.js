import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { requireTool } from '../processes.js';

/** @param {string} folder */
const tunnelSocket = (folder) => join(folder, 'origin.socket');

/** @type {import('../servers.js').Peer} */
export const varnish = {
  tool: { program: 'varnishd', debianPackage: 'varnish' },
  lacksTls: true,
  configure(folder, address, originUrl, { memoryBytes, diskBytes, originTls, busyViewers = 0 }) {
    const store = diskBytes ? `file,${folder}/store,${diskBytes}` : `malloc,${memoryBytes}`;
    const parameters = {
      thread_pools: 1,
      // Each response in progress takes a thread, and so does each fetch.
      thread_pool_min: 200 + busyViewers,
      listen_depth: 4096,
      timeout_idle: 60,
      nuke_limit: 1000,
      vsl_space: '8M',
    };
    return [
      ...['-F', '-j', 'none', '-T', 'none', '-n', `${folder}/state`],
      ...['-a', address, '-b', originTls ? tunnelSocket(folder) : new URL(originUrl).host, '-s', store],
      ...Object.entries(parameters).flatMap(([name, value]) => ['-p', `${name}=${value}`]),
    ];
  },
  // Varnish has no TLS toward an origin, and its operators put HAProxy between.
  companion(folder, originUrl, { originTls }) {
    if (!originTls) return undefined;
    const lines = ['global', 'nbthread 1', 'maxconn 1000', 'listen origin', 'mode tcp', `bind ${tunnelSocket(folder)}`];
    const timeouts = ['connect', 'client', 'server'].map((side) => `timeout ${side} 60s`);
    const file = join(folder, 'haproxy.cfg');
    writeFileSync(file, [...lines, ...timeouts, `server origin ${new URL(originUrl).host} ssl verify none`, ''].join('\n'));
    return [requireTool({ program: 'haproxy', debianPackage: 'haproxy' }), '-db', '-f', file];
  },
};
