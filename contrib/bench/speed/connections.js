// What idle kept-alive connections cost.
import { once } from 'node:events';
import { Agent } from 'node:http';
import { connect } from 'node:http2';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { segmentPath } from '../parts/origin.js';
import { mebibytes, progress, round } from '../parts/report.js';
import { defer, withScope } from '../parts/scope.js';
import { groupMemoryBytes } from '../parts/usage.js';
import { besideClients, fetchOnce, makeCertificate, obstacle, OURS, startContender } from './contenders.js';
import { startFileOrigin } from './origin.js';
import { HOT_TITLE, KIB, ROOM } from './throughput.js';
import { shrunk, warm } from './turns.js';

const CONNECTIONS = 10000;
const HTTP2_CONNECTIONS = 2000;
const IDLE_MS = 2000;
const AT_ONCE = 50;
const MAX_KIB_EACH = 32;

/** @typedef {{ask: () => Promise<{status?: number, body: Buffer, reused: boolean}>, close: () => void}} Connection */

/** An agent of its own, so that it is not shared. @param {import('./contenders.js').Contender} server @returns {Connection} */
function overHttp1({ url }) {
  const agent = new Agent({ keepAlive: true });
  return { ask: () => fetchOnce(url + segmentPath(0, 0, 0), { agent }), close: () => agent.destroy() };
}

/** @param {import('./contenders.js').Contender} server @returns {Connection} */
function overHttp2({ url, authority }) {
  /** @type {import('node:http2').ClientHttp2Session | undefined} */
  let session;
  async function ask() {
    const reused = Boolean(session);
    session ??= connect(url, { ca: authority }).on('error', () => {});
    const stream = session.request({ ':path': segmentPath(0, 0, 0) }, { signal: AbortSignal.timeout(30000) });
    const [headers] = await once(stream, 'response');
    return { status: headers[':status'], body: await buffer(stream), reused };
  }
  return { ask, close: () => session?.destroy() };
}

/** @param {string} name @param {import('../main.js').Options} options @param {import('./contenders.js').Setup} setup */
async function hold(name, options, setup) {
  const origin = await startFileOrigin(4 * KIB, HOT_TITLE.segments);
  const server = await startContender(name, options, origin, setup);
  await warm({ server, origin, load: HOT_TITLE });
  const count = shrunk(setup.http2 ? HTTP2_CONNECTIONS : CONNECTIONS, options);
  const held = Array.from({ length: count }, () => (setup.http2 ? overHttp2 : overHttp1)(server));
  defer(() => held.forEach(({ close }) => close()));
  let errors = 0;

  /** @param {boolean} again whether each connection must have been used before */
  async function askOnEach(again) {
    const waiting = held.values();
    async function askInTurn() {
      for (const { ask } of waiting) {
        const answer = await ask().catch(() => undefined);
        if (answer?.status !== 200 || !answer.body.equals(origin.body) || answer.reused !== again) errors++;
      }
    }
    await Promise.all(Array.from({ length: AT_ONCE }, askInTurn));
    await sleep(IDLE_MS);
    return groupMemoryBytes(server.pid);
  }

  const fetches = await origin.requests();
  const before = groupMemoryBytes(server.pid);
  const after = Math.max(await askOnEach(false), await askOnEach(true));
  if ((await origin.requests()) !== fetches) throw new Error(`${name} went to the origin in a case of hits`);
  const each = (after - before) / count / KIB;
  return {
    server: name,
    connections: count,
    errors,
    memory_mib: mebibytes(after),
    kib_each: round(each, 1),
  };
}

/**
 * @param {string} summary @param {() => Promise<import('./contenders.js').Setup>} setupFor
 * @param {(rows: import('../main.js').Row[]) => number | undefined} limitOf in KiB a connection
 * @returns {import('./index.js').SpeedCase}
 */
const idleCase = (summary, setupFor, limitOf) => ({
  summary,
  async run(options) {
    const setup = await setupFor();
    const names = [OURS, ...options.peers].filter((name) => !obstacle(name, setup, false));
    const rows = [];
    for (const name of names) {
      progress('connections', rows.length / names.length);
      rows.push(await besideClients(() => withScope(() => hold(name, options, setup))));
    }
    const limit = limitOf(rows);
    if (limit !== undefined) Object.assign(rows[0], { at_most: limit, met: rows[0].errors === 0 && rows[0].kib_each <= limit });
    return rows;
  },
});

export const connectionCases = {
  connections: idleCase('10,000 keep-alive connections', async () => ROOM, () => MAX_KIB_EACH),
  'h2-connections': idleCase(
    '2,000 idle HTTP/2 connections, with TLS',
    async () => ({ ...ROOM, tls: await makeCertificate(), http2: true }),
    (rows) => /** @type {number | undefined} */ (rows.find(({ server }) => server === 'nginx')?.kib_each),
  ),
};
