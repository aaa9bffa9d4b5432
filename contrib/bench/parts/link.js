// A network link on loopback: a round-trip time, and a bandwidth that its connections share.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { listen } from './processes.js';
import { defer } from './scope.js';

/** Connections take turns of this length. */
const TURN_MS = 10;
/** Time that a late timer lost is made up, to this much, so that a busy machine does not narrow the link. */
const CATCH_UP_MS = 100;
const STEP_MS = 10000;

/** @typedef {{kbps: number[], roundTripMs: number}} LinkShape  the bandwidths take turns, for STEP_MS each */

/** @param {{url: string}} target @param {LinkShape} shape */
export async function startLink(target, { kbps, roundTripMs }) {
  const turnBytes = Math.ceil((Math.min(...kbps) * TURN_MS) / 8);
  let freeAt = 0;
  let startedAt = performance.now();
  const kbpsNow = () => kbps[Math.floor((performance.now() - startedAt) / STEP_MS) % kbps.length];

  /** @param {import('node:net').Socket} near */
  async function carry(near) {
    const far = connect({ host: '127.0.0.1', port: Number(new URL(target.url).port), noDelay: true });
    let askedAt = 0;
    near.on('data', (request) => {
      askedAt = performance.now() + roundTripMs;
      setTimeout(() => far.write(request), roundTripMs);
    });
    near.on('error', () => far.destroy()).on('close', () => far.destroy());
    for await (const chunk of far) {
      for (let offset = 0; offset < chunk.length && !near.destroyed; offset += turnBytes) {
        const piece = chunk.subarray(offset, offset + turnBytes);
        freeAt = Math.max(freeAt, askedAt, performance.now() - CATCH_UP_MS) + (piece.length * 8) / kbpsNow();
        if (freeAt > performance.now()) await sleep(freeAt - performance.now());
        if (!near.write(piece) && !near.destroyed) await once(near, 'drain');
      }
    }
    near.end();
  }

  const server = createServer({ noDelay: true }, (near) => carry(near).catch(() => near.destroy()));
  defer(() => server.close());
  const rewind = () => void (startedAt = performance.now());
  return { url: `http://127.0.0.1:${await listen(server)}`, rewind };
}
