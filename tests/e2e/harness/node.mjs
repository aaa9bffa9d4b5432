import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { readFileSync, readdirSync } from 'node:fs';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Client } from './client.mjs';
import { VIEWERS_USE_HTTP2 } from './http2.mjs';
import { startOrigin } from './origin.mjs';
import { PATIENCE_MS, atEnd, eventually } from './support.mjs';

export const buildFolder = resolve(
  process.env.RIPPLECACHE_BUILD ?? fileURLToPath(new URL('../../../build', import.meta.url)),
);

/** Long, since a parent that a busy machine stalls would be taken for down, and passed over. */
export const PEER_TIMEOUT = '10s';

const SANITIZER_REPORT = /(ERROR|WARNING|SUMMARY): \w+Sanitizer|runtime error:/;
const LISTENING = /info: listening on (https?):\/\/\[?([^\s\]]+)\]?:(\d+)\D/;
const SERVING_TLS = /info: serving TLS at (https):\/\/\[?([^\s\]]+)\]?:(\d+)\D/;
const SERVING_ADMIN = /info: serving the admin routes at (http):\/\/\[?([^\s\]]+)\]?:(\d+)\D/;

/** What a client needs of a match of one of those. */
function addressIn([, scheme, host, port]) {
  return { host: { '0.0.0.0': '127.0.0.1', '::': '::1' }[host] ?? host, port: Number(port), secure: scheme === 'https' };
}

const running = new Set();
process.on('exit', () => running.forEach((child) => child.kill('SIGKILL')));

/** `{ cacheSize: '1M', cors: ['a', 'b'], check: true }` as flags. An undefined value is left out. */
function toFlags(options) {
  return Object.entries(options).flatMap(([key, value]) => {
    const flag = `--${key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
    if (value === undefined) return [];
    return value === true ? [flag] : [value].flat().flatMap((item) => [flag, String(item.url ?? item)]);
  });
}

function launch(flags, { env, program = resolve(buildFolder, 'ripplecache'), ...spawnOptions } = {}) {
  const child = spawn(program, flags, {
    stdio: ['ignore', 'pipe', 'pipe'],
    env: { ...process.env, ...env },
    ...spawnOptions,
  });
  const run = { child, stdout: '', stderr: '' };
  running.add(child);
  child.stdout.setEncoding('utf8').on('data', (chunk) => (run.stdout += chunk));
  child.stderr.setEncoding('utf8').on('data', (chunk) => (run.stderr += chunk));
  child.on('error', (error) => (run.stderr += error.message));
  run.exited = new Promise((settle) => {
    child.on('close', (code, signal) => {
      running.delete(child);
      settle((run.status = code ?? signal));
    });
  });
  return run;
}

/** Where each thread waits, which is all that a process that hangs leaves to go on. */
function describeThreads(pid) {
  try {
    const read = (thread, name) => readFileSync(`/proc/${pid}/task/${thread}/${name}`, 'utf8').trim();
    return readdirSync(`/proc/${pid}/task`).map((thread) => `${read(thread, 'comm')}: ${read(thread, 'wchan')}\n`).join('');
  } catch (error) {
    return error.message;
  }
}

async function waitForExit(run) {
  const timer = setTimeout(() => {
    run.stderr += `It did not exit. Its threads:\n${describeThreads(run.child.pid)}`;
    run.child.kill('SIGKILL');
  }, PATIENCE_MS);
  await run.exited;
  clearTimeout(timer);
  assert.doesNotMatch(run.stderr, SANITIZER_REPORT, `a sanitizer reported:\n${run.stderr}`);
  return run;
}

/** Runs a ripplecache that is expected to exit, and gives `{ status, stdout, stderr }`. */
export function runCommand(flags, spawnOptions) {
  return waitForExit(launch(Array.isArray(flags) ? flags : toFlags(flags), spawnOptions));
}

/** A running ripplecache, and a client of it. */
class CacheNode extends Client {
  #run;
  #options;
  #spawnOptions;
  #stopped = true;

  constructor(options, spawnOptions) {
    super();
    this.#options = options;
    this.#spawnOptions = spawnOptions;
  }

  /** Standard error since the latest start. */
  get log() {
    return this.#run.stderr;
  }

  get pid() {
    return this.#run.child.pid;
  }

  /** Settles with the exit code, or the name of the fatal signal. */
  get exited() {
    return this.#run.exited;
  }

  /** Starts it, on its former port if it had one, with `changes` to its options. */
  async start(changes = {}) {
    Object.assign(this.#options, this.port && { listen: this.url.split('//')[1] }, changes);
    // Another program is an earlier release.
    this.usesHttp2 = VIEWERS_USE_HTTP2 && !this.#spawnOptions?.program;
    const run = (this.#run = launch(toFlags(this.#options), this.#spawnOptions));
    this.#stopped = false;
    await eventually(() => LISTENING.test(run.stderr) || run.status !== undefined);
    const listening = LISTENING.exec(run.stderr) ?? assert.fail(`the node did not start:\n${run.stderr}`);
    return Object.assign(this, addressIn(listening));
  }

  /** A client of its --listen-tls port, which trusts `authority`. */
  async tlsClient(authority) {
    return Object.assign(new Client(), addressIn(await this.logged(SERVING_TLS)), { authority, usesHttp2: this.usesHttp2 });
  }

  /** A client of its --listen-admin port. */
  async adminClient() {
    return Object.assign(new Client(), addressIn(await this.logged(SERVING_ADMIN)), { usesHttp2: this.usesHttp2 });
  }

  signal(name) {
    this.#run.child.kill(name);
  }

  /** Fails on a sanitizer report, and on any exit but a clean one unless `signal` is SIGKILL. */
  async stop(signal = 'SIGTERM') {
    if (this.#stopped) return;
    this.#stopped = true;
    this.signal(signal);
    this.signal('SIGCONT');
    const { status } = await waitForExit(this.#run);
    assert.equal(status, signal === 'SIGKILL' ? signal : 0, `the node ended with ${status}:\n${this.log}`);
  }

  async restart(changes) {
    await this.stop();
    return this.start(changes);
  }

  /** Waits for the log to match, and gives the match. */
  logged(pattern) {
    return eventually(
      () => pattern.exec(this.log) ?? assert.fail(`${pattern} is not in the log:\n${this.log}`),
    );
  }

  async stats(headers) {
    const hasAdminPort = this.#options.listenAdmin || SERVING_ADMIN.test(this.log);
    const response = await (hasAdminPort ? await this.adminClient() : this).get('/_ripple/stats', headers);
    assert.equal(response.status, 200);
    return response.json;
  }

  /** Waits for the stats to hold `expected`, such as `{ requests: { hits: 1 } }`, and gives them all. */
  statsReach(expected) {
    const pick = (actual, shape) =>
      typeof shape === 'object'
        ? Object.fromEntries(Object.keys(shape).map((key) => [key, pick(actual?.[key], shape[key])]))
        : actual;
    return eventually(async () => {
      const stats = await this.stats();
      assert.deepEqual(pick(stats, expected), expected);
      return stats;
    });
  }
}

/** `options` are the flags in camel case; an origin or another node stands for its URL. */
export function startNode(t, options, spawnOptions) {
  const defaults = { listen: '127.0.0.1:0', name: 'edge', workers: 2, drainTimeout: '2s', prefetch: 0, peerTimeout: PEER_TIMEOUT };
  const node = new CacheNode({ ...defaults, ...options }, spawnOptions);
  atEnd(t, () => node.stop());
  return node.start();
}

/** A scripted origin with a node in front of it. */
export async function startEdge(t, routes, options) {
  const origin = await startOrigin(t, routes);
  return { origin, node: await startNode(t, { origin, ...options }) };
}
