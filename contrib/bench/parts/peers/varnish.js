/** @type {import('../servers.js').Peer} */
export const varnish = {
  tool: { program: 'varnishd', debianPackage: 'varnish' },
  lacksTls: true,
  configure(folder, address, originUrl, { memoryBytes, diskBytes, busyViewers = 0 }) {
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
      ...['-a', address, '-b', new URL(originUrl).host, '-s', store],
      ...Object.entries(parameters).flatMap(([name, value]) => ['-p', `${name}=${value}`]),
    ];
  },
};
