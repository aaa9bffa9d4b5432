// The headline figures, and the charts over time.
import { Chart } from './chart.js';
import { element, setText } from './dom.js';
import { formatBitrate, formatBytes, formatCount, formatMilliseconds, formatNumber, formatPercent } from './format.js';
import { ORIGIN_COLOUR, seriesColour } from './palette.js';
import { countsOf, hitRatioOf, latencyWithin, offloadOf, prefetchedShareOf, sumOf, toViewers } from './traffic.js';

/** @typedef {import('./api.js').Stats} Stats */
/** @typedef {import('./traffic.js').Counts} Counts */

const charts = {
  ratios: new Chart(element('ratios-chart'), { format: formatPercent, ceiling: 1 }),
  throughput: new Chart(element('throughput-chart'), { format: formatBitrate }),
  latency: new Chart(element('latency-chart'), { format: formatMilliseconds, stepped: true }),
  moves: new Chart(element('moves-chart'), { format: formatNumber }),
  sustainable: new Chart(element('sustainable-chart'), { format: formatBitrate, stepped: true }),
  reward: new Chart(element('reward-chart'), { format: formatNumber }),
};

/**
 * @param {Stats} own
 * @param {import('./api.js').CacheNode[]} nodes
 */
export function showTotals(own, nodes) {
  const hierarchy = sumOf(nodes.flatMap(({ stats }) => (stats ? [countsOf(stats)] : [])));
  const { qoe, prefetch } = own;
  const counts = countsOf(own);
  const skipped = prefetch.skipped_memory + prefetch.skipped_busy + prefetch.skipped_link;
  const texts = {
    offload: formatPercent(offloadOf(hierarchy)),
    'offload-detail': `${formatBytes(hierarchy.fromOrigin)} fetched, ${formatBytes(toViewers(hierarchy))} delivered`,
    'hit-ratio': formatPercent(hitRatioOf(counts)),
    'hit-ratio-detail': `${formatCount(counts.hits)} of ${formatCount(counts.requests)} requests`,
    viewers: formatCount(qoe.viewers),
    'viewers-detail': `mean bitrate ${formatBitrate(qoe.mean_bitrate_kbps * 1000 || null)}`,
    starvations: formatCount(qoe.starvations),
    'starvations-detail': `${formatCount(qoe.switches)} bitrate switches`,
    prefetch: formatPercent(prefetchedShareOf(counts)),
    'prefetch-detail': `${formatCount(prefetch.used)} used, ${formatCount(prefetch.wasted)} wasted, ${formatCount(skipped)} skipped`,
  };
  for (const [id, text] of Object.entries(texts)) setText(element(id), text);
}

export function plotGap() {
  for (const chart of Object.values(charts)) chart.add([]);
}

/**
 * @param {Stats} own
 * @param {Counts} ownRates
 * @param {Counts} hierarchy the rates of all nodes, summed
 */
export function plotRates(own, ownRates, hierarchy) {
  charts.ratios.add([
    { label: 'origin offload', value: offloadOf(hierarchy) },
    { label: 'hit ratio', value: hitRatioOf(ownRates) },
    { label: 'prefetched', value: prefetchedShareOf(ownRates) },
  ]);
  charts.throughput.add([
    { label: 'to viewers', value: toViewers(hierarchy) * 8 },
    { label: 'between tiers', value: hierarchy.fromPeers * 8 },
    { label: 'from origin', value: hierarchy.fromOrigin * 8, colour: ORIGIN_COLOUR },
  ]);
  charts.latency.add([50, 95, 99].map((rank) => ({ label: `p${rank}`, value: latencyWithin(ownRates, rank / 100) })));
  charts.moves.add([
    { label: 'toward viewers', value: hierarchy.climbed },
    { label: 'to a parent', value: hierarchy.uploaded },
  ]);
  charts.sustainable.add(
    own.qoe.sources.map(({ name, tier, msb_kbps }) => ({
      label: name,
      value: msb_kbps * 1000,
      colour: tier < 0 ? ORIGIN_COLOUR : seriesColour(tier),
    })),
  );
  charts.reward.add([{ label: 'reward', value: ownRates.reward }]);
}
