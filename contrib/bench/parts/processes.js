import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { defer } from './scope.js';

/**
 * @typedef {{program: string, debianPackage: string}} Tool
 * @typedef {object} Server
 * @property {string} url
 * @property {number} pid
 * @property {Promise<number | null>} status  its exit code, or null after a signal
 * @property {() => string} output  the last that it printed
 * @property {() => Promise<Server>} startAgain  on the same address, once it has ended
 */

/** @type {Tool} */
export const taskset = { program: 'taskset', debianPackage: 'util-linux' };

/** The tool's path. @param {Tool} tool */
export function requireTool({ program, debianPackage }) {
  const folders = [...(process.env.PATH ?? '').split(':'), '/usr/sbin'];
  const path = folders.map((folder) => join(folder, program)).find(existsSync);
  if (!path) throw new Error(`${program} is missing; on Debian: apt-get install ${debianPackage}`);
  return path;
}

/**
 * Starts a command in a process group of its own, which ends with the scope.
 * @param {string[]} command
 * @param {number} [core] to pin it to
 */
function start(command, core) {
  const [program, ...rest] = core === undefined ? command : [requireTool(taskset), '-c', `${core}`, ...command];
  const child = spawn(program, rest, { detached: true, stdio: ['ignore', 'pipe', 'pipe'] });
  const state = { pid: child.pid ?? 0, output: '', running: true };
  for (const stream of [child.stdout, child.stderr])
    stream.on('data', (chunk) => (state.output = (state.output + chunk).slice(-8192)));
  child.on('error', (error) => (state.output += error.message));
  /** @type {Promise<number | null>} */
  const status = new Promise((resolve) =>
    child.on('close', (code) => {
      state.running = false;
      resolve(code);
    }),
  );
  defer(() => {
    try {
      if (state.running && state.pid) process.kill(-state.pid, 'SIGKILL');
    } catch {
      // It ended a moment ago.
    }
  });
  return { state, status };
}

/** Runs a command to its end and returns what it printed. @param {string[]} command @param {number} [core] */
export async function outputOf(command, core) {
  const { state, status } = start(command, core);
  if ((await status) !== 0) throw new Error(`${command[0]} failed: ${state.output.trim()}`);
  return state.output;
}

/** Listens on a free loopback port and returns it. @param {import('node:net').Server} server */
export async function listen(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return /** @type {import('node:net').AddressInfo} */ (server.address()).port;
}

/** @param {number} port */
async function accepts(port) {
  const socket = connect(port, '127.0.0.1');
  try {
    await once(socket, 'connect');
    return true;
  } catch {
    return false;
  } finally {
    socket.destroy();
  }
}

/**
 * @param {(address: string) => string[]} commandFor given the address to listen on
 * @param {number} [core]
 * @returns {Promise<Server>}
 */
export async function startServer(commandFor, core) {
  const placeholder = createServer();
  const port = await listen(placeholder);
  await once(placeholder.close(), 'close');
  return startOnPort(commandFor(`127.0.0.1:${port}`), port, core);
}

/** @param {string[]} command @param {number} port @param {number} [core] @returns {Promise<Server>} */
async function startOnPort(command, port, core) {
  const { state, status } = start(command, core);
  const deadline = Date.now() + 20000;
  while (!(await accepts(port))) {
    if (!state.running || Date.now() > deadline)
      throw new Error(`${command[0]} did not start: ${state.output.trim() || 'it printed nothing'}`);
    await sleep(20);
  }
  const startAgain = () => startOnPort(command, port, core);
  return { url: `http://127.0.0.1:${port}`, pid: state.pid, status, output: () => state.output, startAgain };
}
