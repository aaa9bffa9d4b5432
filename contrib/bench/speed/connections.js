// What idle kept-alive connections cost.
import { Agent } from 'node:http';
import { segmentPath } from '../parts/origin.js';
import { mebibytes, progress, round } from '../parts/report.js';
import { defer, withScope } from '../parts/scope.js';
import { groupMemoryBytes } from '../parts/usage.js';
import { besideClients, fetchOnce, OURS, startContender } from './contenders.js';
import { startFileOrigin } from './origin.js';
import { HOT_TITLE, KIB, ROOM } from './throughput.js';
import { shrunk, warm } from './turns.js';

const CONNECTIONS = 10000;
const AT_ONCE = 50;
const MAX_KIB_EACH = 32;

/** @param {string} name @param {import('../main.js').Options} options */
async function hold(name, options) {
  const origin = await startFileOrigin(4 * KIB, HOT_TITLE.segments);
  const server = await startContender(name, options, origin, ROOM);
  await warm({ server, origin, load: HOT_TITLE });
  // An agent for each connection, so that none is shared.
  const agents = Array.from({ length: shrunk(CONNECTIONS, options) }, () => new Agent({ keepAlive: true }));
  defer(() => agents.forEach((agent) => agent.destroy()));
  let errors = 0;

  /** @param {boolean} again whether each connection must have been used before */
  async function askOnEach(again) {
    const waiting = agents.values();
    async function askInTurn() {
      for (const agent of waiting) {
        const answer = await fetchOnce(server.url + segmentPath(0, 0, 0), { agent }).catch(() => undefined);
        if (answer?.status !== 200 || !answer.body.equals(origin.body) || answer.reused !== again) errors++;
      }
    }
    await Promise.all(Array.from({ length: AT_ONCE }, askInTurn));
    return groupMemoryBytes(server.pid);
  }

  const fetches = await origin.requests();
  const before = groupMemoryBytes(server.pid);
  const after = Math.max(await askOnEach(false), await askOnEach(true));
  if ((await origin.requests()) !== fetches) throw new Error(`${name} went to the origin in a case of hits`);
  const each = (after - before) / agents.length / KIB;
  return {
    server: name,
    connections: agents.length,
    errors,
    memory_mib: mebibytes(after),
    kib_each: round(each, 1),
    ...(name === OURS && { at_most: MAX_KIB_EACH, met: errors === 0 && each <= MAX_KIB_EACH }),
  };
}

/** @type {import('./index.js').SpeedCase} */
export const connections = {
  summary: '10,000 keep-alive connections',
  async run(options) {
    const names = [OURS, ...options.peers];
    const rows = [];
    for (const name of names) {
      progress('connections', rows.length / names.length);
      rows.push(await besideClients(() => withScope(() => hold(name, options))));
    }
    return rows;
  },
};
