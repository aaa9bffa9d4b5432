// How long a node goes on serving a response.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { reply } from './origin.mjs';

/** Says in each response when the origin made it. */
export const stamped = (status, body, headers) => (request, response) =>
  reply(status, body, { ...headers, 'x-made': Date.now() })(request, response);

/**
 * Polls until the response has been reused, and renewed twice. Its age is taken from when the request was sent, so
 * a busy machine cannot add to it. A request that joins a fetch in progress does not count as reuse.
 */
export async function assertReusedAtMost(mostMs, node, path) {
  const versions = new Set();
  let reused = false;
  for (const deadline = Date.now() + 20_000; versions.size < 3 || !reused; await sleep(20)) {
    assert.ok(Date.now() < deadline, `${versions.size} versions, reused: ${reused}`);
    const sent = Date.now();
    const response = await node.get(path);
    const made = Number(response.headers['x-made']);
    assert.ok(sent - made <= mostMs + 5, `${sent - made} ms old: ${response.headers['cache-status']}`);
    versions.add(made);
    reused ||= response.outcome === 'hit';
  }
}
