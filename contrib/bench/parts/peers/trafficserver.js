import { writeFileSync } from 'node:fs';
import { join } from 'node:path';

/** @param {string} address @param {import('../servers.js').Setup} setup */
function recordsOf(address, { memoryBytes, tls, busyViewers }) {
  const [host, port] = address.split(':');
  const records = {
    'admin.user_id': '#-1',
    crash_log_helper: 'NULL',
    'http.server_ports': `${port}:ip-in=${host}${tls ? ':ssl' : ''}`,
    'http.wait_for_cache': 2,
    'dns.resolv_conf': 'NULL',
    'dns.nameservers': host,
    'exec_thread.autoconfig': 0,
    'exec_thread.limit': 1,
    accept_threads: 0,
    'net.listen_backlog': 4096,
    'ssl.client.verify.server.policy': 'DISABLED',
    'log.logging_enabled': 0,
    'cache.ram_cache.size': memoryBytes,
    'cache.ram_cache_cutoff': 16 * 2 ** 20,
    'cache.ram_cache.use_seen_filter': 0,
    // Viewers of one object share its fetch.
    'cache.enable_read_while_writer': 1,
    'cache.read_while_writer.max_retries': 1000,
    'http.cache.max_open_read_retries': 1000,
    'http.cache.open_write_fail_action': 5,
    // They get it a fragment at a time, which is 1 MiB by default.
    ...(busyViewers && { 'cache.target_fragment_size': 16384, 'cache.read_while_writer_retry.delay': 5 }),
  };
  return Object.entries(records)
    .map(([name, value]) => `CONFIG proxy.config.${name} ${typeof value === 'number' ? 'INT' : 'STRING'} ${value}`)
    .join('\n');
}

/** @type {import('../servers.js').Peer} */
export const trafficserver = {
  tool: { program: 'traffic_server', debianPackage: 'trafficserver' },
  configure(folder, address, originUrl, setup) {
    const { tls, memoryBytes, diskBytes } = setup;
    const places = ['prefix', 'exec_prefix', 'sysconfdir', 'datadir', 'localstatedir', 'runtimedir', 'logdir', 'cachedir'];
    const files = {
      'runroot.yaml': places.map((place) => `${place}: ${folder}`).join('\n'),
      'records.config': recordsOf(address, setup),
      'remap.config': `map / ${originUrl}/`,
      'storage.config': `${folder} ${diskBytes ?? memoryBytes}`,
      'ip_allow.yaml': 'ip_allow: [{apply: in, ip_addrs: 127.0.0.1, action: allow, methods: ALL}]',
      'ssl_multicert.config': tls ? `dest_ip=* ssl_cert_name=${tls.certificate} ssl_key_name=${tls.key}` : '',
      'plugin.config': '',
    };
    for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), `${text}\n`);
    return [`--run-root=${folder}/runroot.yaml`];
  },
};
