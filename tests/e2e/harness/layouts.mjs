import { test } from 'node:test';
import { startTiers } from './tiers.mjs';

/** Each gives `{ origin, node }`, where `node` is the one that viewers reach. */
export const layouts = {
  async 'on one node'(t, routes, options) {
    const { origin, add } = await startTiers(t, routes, options);
    return { origin, node: await add('edge', { workers: 2 }) };
  },
  async 'through two tiers'(t, routes, options) {
    const { origin, add } = await startTiers(t, routes, options);
    const core = await add('core');
    return { origin, core, node: await add('edge', { workers: 2, parent: core }) };
  },
};

/** Declares a test for each layout. `body` gets `start(routes, options)`. */
export function testEachLayout(name, body) {
  for (const [where, start] of Object.entries(layouts))
    test(`${name}, ${where}`, (t) => body((routes, options) => start(t, routes, options)));
}
