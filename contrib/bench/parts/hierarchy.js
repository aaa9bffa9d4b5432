// Nodes joined in tiers, and what passes between them.
import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { temporaryFolder } from './scope.js';
import { startRipplecache } from './servers.js';

/**
 * @typedef {import('./processes.js').Server} Server
 * @typedef {object} Stats
 * @property {{from_peers: number}} bytes
 * @property {{uploaded_bytes: number}} moves
 * @property {{relation: string, state: string, cooperating: boolean}[]} peers
 */

export function makeSecret() {
  const secret = { file: join(temporaryFolder(), 'secret'), text: randomBytes(32).toString('hex') };
  writeFileSync(secret.file, secret.text, { mode: 0o600 });
  return secret;
}

/** @param {Server} node */
async function statsOf(node) {
  return /** @type {Stats} */ (await (await fetch(`${node.url}/_ripple/stats`)).json());
}

/** @param {Server} node @param {boolean} cooperating */
export async function waitForParent(node, cooperating) {
  const deadline = Date.now() + 20000;
  for (;;) {
    const parent = (await statsOf(node)).peers.find(({ relation }) => relation === 'parent');
    if (parent?.state === 'up' && parent.cooperating === cooperating) return;
    if (Date.now() > deadline) throw new Error(`${node.url} did not join its parent`);
    await sleep(20);
  }
}

/**
 * @param {string} program
 * @param {(number | null)[]} parents each node's, as the index of an earlier one
 * @param {Record<string, string | number>} common flags for every node
 * @param {boolean} cooperating whether they share a secret, or are only chained
 */
export async function startHierarchy(program, parents, common, cooperating) {
  const secret = makeSecret().file;
  /** @type {Server[]} */
  const nodes = [];
  for (const parent of parents) {
    const node = await startRipplecache(program, {
      ...common,
      name: `node-${nodes.length}`,
      ...(cooperating && { 'peer-secret-file': secret }),
      ...(parent !== null && { parent: nodes[parent].url }),
    });
    if (parent !== null) await waitForParent(node, cooperating);
    nodes.push(node);
  }
  return {
    edges: nodes.filter((_, index) => !parents.includes(index)),
    /** Body bytes so far, summed over the links. */
    async traffic() {
      const all = await Promise.all(nodes.map(statsOf));
      return {
        down: all.reduce((sum, { bytes }) => sum + bytes.from_peers, 0),
        uploaded: all.reduce((sum, { moves }) => sum + moves.uploaded_bytes, 0),
      };
    },
  };
}
