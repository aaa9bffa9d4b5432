// The two learned schemes, each trained first on other seeds.
import { VIEWING_HEADINGS, fixed, percent, simulate, table, viewingCells } from './runs.js';

const FORECASTERS = ['lru', 'k-lru', 'lfu', 'ripple', 'deepcache-average', 'deepcache', 'deepcache-perfect'];

/** @returns {Promise<import('./runs.js').Section>} */
export async function predictive() {
  const [bare, helped] = await Promise.all([
    simulate('predictive-16', 'ripplefinder,predictive,ripple,lfu', {}, ['--prefetch', '0', '--cmsd', 'off']),
    simulate('predictive-16', 'predictive,ripple', {}, ['--prefetch', '4', '--cmsd', 'on']),
  ]);
  const ratios = ['switches_per_session', 'rebuffer_share'].map((key) => bare.predictive[key] / bare.ripplefinder[key]);
  /** @param {typeof bare} run @param {string} help */
  const rows = (run, help) =>
    Object.entries(run).map(([name, result]) => [
      `\`${name}\``,
      help,
      ...viewingCells(result),
      result.model_applied_share === undefined ? '' : percent(result.model_applied_share),
    ]);
  return {
    verdicts: [
      {
        claim: 'PredictiveRipple against RippleFinder: switches, rebuffering',
        source: 'better, or equal',
        ours: ratios.map((ratio) => fixed(ratio, 2)).join(', '),
        agrees: ratios.every((ratio) => ratio <= 1),
      },
    ],
    details: `## PredictiveRipple

On \`predictive-16\`. In the steps where it does not follow the model, \`predictive\` is \`ripple\`, so that is the row which shows what the learning adds.

${table(['scheme', 'prefetch and CMSD', ...VIEWING_HEADINGS, 'steps by the model'], [...rows(bare, 'off'), ...rows(helped, 'on')])}`,
  };
}

/** @param {import('./runs.js').Result} result */
const hitRatio = (result) => /** @type {number[]} */ (/** @type {unknown} */ (result.hit_ratio_by_tier))[0];

/** @returns {Promise<import('./runs.js').Section>} */
export async function deepCache() {
  const runs = await Promise.all(['deepcache-1', 'deepcache-2'].map((scenario) => simulate(scenario, FORECASTERS.join())));
  /** @param {import('./runs.js').Result} result */
  const cells = (result) =>
    [hitRatio(result), (result.prefetched_bytes ?? 0) / result.served_bytes, result.origin_byte_share].map((share) => fixed(share, 3));
  /** @param {string} rival */
  const gains = (rival) => runs.map((run) => hitRatio(run.deepcache) / hitRatio(run[rival]) - 1);
  return {
    verdicts: [
      {
        claim: 'DeepCache has more hits than LRU and k-LRU',
        source: 'on both data sets',
        ours: ['lru', 'k-lru'].map((rival) => gains(rival).map(percent).join(' and ')).join('; '),
        agrees: [...gains('lru'), ...gains('k-lru')].every((gain) => gain > 0),
      },
    ],
    details: `## DeepCache

All are shares of the requests, and the origin's includes the prefetches. The thesis sends its fake requests to an LRU cache; here the forecast also decides what stays.

${table(
  ['scheme', '`deepcache-1`: hits', 'prefetched', 'origin', '`deepcache-2`: hits', 'prefetched', 'origin'],
  FORECASTERS.map((name) => [`\`${name}\``, ...runs.flatMap((run) => cells(run[name]))]),
)}`,
  };
}
