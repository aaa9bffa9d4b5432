// The tiers from the viewers down to the origin, with each node's partitions as a stacked bar.
import { barPart, element, legendItem, make, stackedBar } from './dom.js';
import { formatBitrate, formatBytes, formatPercent } from './format.js';
import { bitrateColour } from './palette.js';
import { hitRatioOf, sumOf, toViewers } from './traffic.js';

/** @typedef {import('./api.js').CacheNode} CacheNode */
/** @typedef {import('./traffic.js').Counts} Counts */
/** @typedef {{name: string, label: string, colour: string}} Partition */

/**
 * Groups the nodes by their distance from the origin, farthest first.
 * @param {CacheNode[]} nodes
 */
function tiersOf(nodes) {
  const byId = new Map(nodes.map((node) => [node.id, node]));
  /** @type {Map<string, number>} */
  const distances = new Map();
  /** @type {(id: string) => number} */
  const distanceOf = (id) => {
    if (!distances.has(id)) {
      distances.set(id, 0); // ends a cycle of parents
      distances.set(id, 1 + Math.max(0, ...(byId.get(id)?.parents ?? []).map(distanceOf)));
    }
    return distances.get(id) ?? 0;
  };
  const levels = [...new Set(nodes.map(({ id }) => distanceOf(id)))].sort((first, second) => second - first);
  return levels.map((level) =>
    nodes.filter(({ id }) => distanceOf(id) === level).sort((first, second) => first.name.localeCompare(second.name)),
  );
}

/**
 * The partitions in use anywhere, highest bitrate first.
 * @param {CacheNode[]} nodes
 * @returns {Partition[]}
 */
function partitionsOf(nodes) {
  const held = nodes.flatMap(({ stats }) => stats?.partitions ?? []).filter(({ bytes }) => bytes > 0);
  const unique = [...new Map(held.map((partition) => [partition.name, partition])).values()];
  const video = unique
    .filter(({ name }) => name.startsWith('video-'))
    .sort((first, second) => (second.min_bitrate ?? 0) - (first.min_bitrate ?? 0))
    .map(({ name, min_bitrate }, rank, all) => ({
      name,
      label: min_bitrate ? `${formatBitrate(min_bitrate)}+` : 'lowest video',
      colour: bitrateColour(1 - rank / Math.max(1, all.length - 1)),
    }));
  const rest = ['audio', 'startup', 'other']
    .filter((name) => unique.some((partition) => partition.name === name))
    .map((name) => ({ name, label: name, colour: `var(--${name})` }));
  return [...video, ...rest];
}

/**
 * @param {import('./api.js').Stats} stats
 * @param {Partition[]} partitions
 */
function partitionBar(stats, partitions) {
  const parts = partitions.flatMap(({ name, label, colour }) => {
    const bytes = stats.partitions.find((partition) => partition.name === name)?.bytes;
    return bytes ? [barPart(bytes / stats.store.capacity, colour, `${label}: ${formatBytes(bytes)}`)] : [];
  });
  return stackedBar(parts.map(({ title }) => title).join(', ') || 'empty', parts);
}

/**
 * @param {CacheNode} node
 * @param {boolean} isSelf
 * @param {Partition[]} partitions
 * @param {Counts | undefined} rates
 */
function nodeRow({ name, state, stats }, isSelf, partitions, rates) {
  const health = make('span', state === 'up' ? 'health up' : 'health down', state);
  const heading = make('div', 'node-name', make('b', '', name), health, isSelf ? make('span', 'quiet', 'this node') : '');
  if (!stats) {
    const reason = state === 'up' ? 'Shares no stats' : 'Does not answer';
    return make('div', 'node', heading, make('div', 'bar silent', reason));
  }
  const facts = make(
    'div',
    'node-facts',
    make('span', '', `${formatBytes(stats.store.charged_bytes)} of ${formatBytes(stats.store.capacity)}`),
    make('span', '', `${formatBitrate(rates ? rates.served * 8 : null)} out`),
    make('span', '', `${formatPercent(rates ? hitRatioOf(rates) : null)} hits`),
  );
  return make('div', 'node', heading, facts, partitionBar(stats, partitions));
}

/**
 * @param {import('./api.js').Overview} overview
 * @param {Map<string, Counts>} rates by node
 */
export function showHierarchy({ self, nodes }, rates) {
  const partitions = partitionsOf(nodes);
  const total = rates.size > 0 ? sumOf([...rates.values()]) : null;
  /** @type {(name: string, flow: string) => HTMLElement} */
  const end = (name, flow) => make('li', 'end', make('b', '', name), flow);
  element('tiers').replaceChildren(
    end('Viewers', ` receive ${formatBitrate(total && toViewers(total) * 8)}`),
    ...tiersOf(nodes).map((tier) =>
      make('li', 'tier', ...tier.map((node) => nodeRow(node, node.id === self, partitions, rates.get(node.id)))),
    ),
    end('Origin', ` sends ${formatBitrate(total && total.fromOrigin * 8)}`),
  );
  element('partitions').replaceChildren(...partitions.map(({ colour, label }) => legendItem(colour, label)));
}
