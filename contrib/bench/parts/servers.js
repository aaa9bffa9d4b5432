// The servers under test. To compare with another cache, add it to `peers`.
import { nginx } from './peers/nginx.js';
import { trafficserver } from './peers/trafficserver.js';
import { varnish } from './peers/varnish.js';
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

/**
 * @typedef {object} Setup  what every server is given for a case
 * @property {number} memoryBytes  room for bodies
 * @property {number} [diskBytes]  room on disk, for a case that must not fit in memory
 * @property {{certificate: string, key: string}} [tls]  PEM files
 * @property {boolean} [http2]
 * @property {Setup['tls']} [originTls]  the origin's, which only ripplecache verifies
 * @property {number} [objects]  as many as fill the room, in a case that holds every server to it
 * @property {number} [busyViewers]  responses in progress at once, if over a hundred
 *
 * @typedef {object} Peer
 * @property {import('./processes.js').Tool} tool
 * @property {(folder: string, address: string, originUrl: string, setup: Setup) => string[]} configure
 *   writes what one worker needs into the folder, and returns the arguments
 * @property {(folder: string, originUrl: string, setup: Setup) => string[] | undefined} [companion]
 *   a command that runs beside it, and counts as part of it
 * @property {boolean} [lacksTls]
 */

/** @type {Record<string, Peer>} */
export const peers = { nginx, varnish, trafficserver };

/** @param {Peer} peer @param {string} originUrl @param {number} [core] @param {Setup} [setup] */
export async function startPeer({ tool, configure, companion }, originUrl, core, setup = { memoryBytes: 256 * 2 ** 20 }) {
  const folder = temporaryFolder();
  const beside = companion?.(folder, originUrl, setup);
  const launcher = beside ? ['bash', '-c', '"${@:1:$0}" & exec "${@:$0+1}"', `${beside.length}`, ...beside] : [];
  const commandFor = (/** @type {string} */ address) => [...launcher, requireTool(tool), ...configure(folder, address, originUrl, setup)];
  return { ...(await startServer(commandFor, core)), folder };
}
