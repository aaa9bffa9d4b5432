// Starts the servers of a case, alike and on the same core.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { outputOf, requireTool, startServer, taskset } from '../parts/processes.js';
import { temporaryFolder } from '../parts/scope.js';
import { peers, startPeer, startRipplecache } from '../parts/servers.js';
import { membersOf, usableCores } from '../parts/usage.js';

/**
 * @typedef {import('../parts/servers.js').Setup} Setup
 * @typedef {{name: string, url: string, pid: number, folder?: string, authority?: Buffer}} Contender
 */

export const OURS = 'ripplecache';
export const BASELINE = 'baseline';
export const BARE = 'bare';
const allCores = usableCores();
export const cores = { all: allCores, server: allCores[0], load: allCores[allCores.length - 1] };

/** Moves every thread of a process. @param {number} pid @param {number[]} list */
export function pin(pid, list) {
  execFileSync(requireTool(taskset), ['-a', '-p', '-c', list.join(','), `${pid}`], { stdio: 'pipe' });
}

/** Keeps this process on the clients' core for a while. @template T @param {() => Promise<T>} work */
export async function besideClients(work) {
  pin(process.pid, [cores.load]);
  try {
    return await work();
  } finally {
    pin(process.pid, cores.all);
  }
}

/** @param {string} url @param {import('node:https').RequestOptions} [options] */
export async function fetchOnce(url, options) {
  const client = url.startsWith('https:') ? https : http;
  const request = client.get(url, { agent: false, signal: AbortSignal.timeout(30000), ...options });
  const [response] = /** @type {[http.IncomingMessage]} */ (await once(request, 'response'));
  return { status: response.statusCode, headers: response.rawHeaders, reused: request.reusedSocket, body: await buffer(response) };
}

/** @param {Contender} server */
export async function statsOf({ url, authority }) {
  return JSON.parse(`${(await fetchOnce(`${url}/_ripple/stats`, { ca: authority })).body}`);
}

/** Builds one of this folder's C programs. @param {string} name @param {string[]} libraries */
export async function compile(name, libraries) {
  const program = join(temporaryFolder(), name);
  const source = fileURLToPath(new URL(`${name}.c`, import.meta.url));
  const compiler = requireTool({ program: 'cc', debianPackage: 'gcc' });
  await outputOf([compiler, '-std=c11', '-D_GNU_SOURCE', '-O2', '-o', program, source, ...libraries]);
  return program;
}

export async function makeCertificate() {
  const folder = temporaryFolder();
  const [certificate, key] = [join(folder, 'certificate.pem'), join(folder, 'key.pem')];
  await outputOf([
    requireTool({ program: 'openssl', debianPackage: 'openssl' }),
    ...'req -x509 -nodes -days 1 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=bench'.split(' '),
    ...['-addext', 'subjectAltName=IP:127.0.0.1', '-keyout', key, '-out', certificate],
  ]);
  return { certificate, key };
}

/**
 * @param {string} name
 * @param {{server: string, baseline?: string}} programs  builds of ripplecache
 * @param {{url: string, file?: string}} origin
 * @param {Setup & {flags?: Record<string, string | number>}} setup
 * @returns {Promise<Omit<Contender, 'name'>>}
 */
async function launch(name, programs, origin, setup) {
  const { memoryBytes, diskBytes, tls, originTls } = setup;
  if (name in peers) return startPeer(peers[name], origin.url, cores.server, setup);
  if (name === BARE) {
    const bare = await compile('bare-server', ['-lmicrohttpd', '-lev']);
    const pem = tls ? [tls.certificate, tls.key] : [];
    return startServer((address) => [bare, address.split(':')[1], `${origin.file}`, ...pem], cores.server);
  }
  const folder = temporaryFolder();
  const flags = {
    origin: origin.url,
    workers: 1,
    'cache-size': memoryBytes,
    ...(diskBytes && { 'cache-dir': join(folder, 'cache'), 'disk-size': diskBytes }),
    ...(tls && { 'tls-cert-file': tls.certificate, 'tls-key-file': tls.key }),
    ...(originTls && { 'origin-ca-file': originTls.certificate }),
    ...setup.flags,
  };
  const program = (name === BASELINE && programs.baseline) || programs.server;
  return { ...(await startRipplecache(program, flags, cores.server)), folder };
}

/** @param {Parameters<typeof launch>} parameters @returns {Promise<Contender>} */
export async function startContender(...parameters) {
  if (allCores.length < 2) throw new Error('the speed cases need two cores: one for the server and one for its clients');
  const [name, , , { tls }] = parameters;
  const { url, pid, folder } = await launch(...parameters);
  const authority = tls && readFileSync(tls.certificate);
  const server = { name, url: tls ? url.replace('http:', 'https:') : url, pid, folder, authority };
  const { status } = await fetchOnce(`${server.url}/empty`, { ca: authority });
  if (status !== 200) throw new Error(`${name} answered ${status} to its first request`);
  // Traffic Server binds its threads to cores of its own choosing.
  if (name === 'trafficserver') for (const member of membersOf(pid)) pin(member.pid, [cores.server]);
  return server;
}

/** Why a server cannot take part, if so. @param {string} name @param {Setup} setup @param {boolean} needsCache */
export function obstacle(name, setup, needsCache) {
  if (name === BARE && needsCache) return 'not a cache';
  if (name === BARE && setup.http2) return 'no HTTP/2';
  return setup.tls && peers[name]?.lacksTls ? 'no TLS' : undefined;
}
