// Viewers who play, and origins that are far away.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';

export const numbersFrom = (first, last) => Array.from({ length: last - first + 1 }, (_, index) => first + index);

/** `routes`, each answered after `delayOf(path)` milliseconds. */
export function delayed(routes, delayOf) {
  const slow = ([path, handler]) => [path, (...exchange) => sleep(delayOf(path)).then(() => handler(...exchange))];
  return Object.fromEntries(Object.entries(routes).map(slow));
}

/** Fetches each path in turn, and gives the responses. */
export async function play(node, paths, headers) {
  const responses = [];
  for (const path of paths) {
    const response = await node.get(path, headers);
    assert.equal(response.status, 200, `${path} gave ${response.status}`);
    responses.push(response);
  }
  return responses;
}

/**
 * Caches `paths` without being a viewer. Fetches that overlap slow each other on a busy machine, which the node takes
 * for a saturated link.
 */
export const fillInTurn = (node, paths) => play(node, paths, { 'cdn-loop': 'filler' });
