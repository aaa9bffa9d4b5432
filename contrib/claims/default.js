// Our own targets for the default policy.
import { VIEWING_HEADINGS, fixed, simulate, table, viewingCells } from './runs.js';

/** @type {[string, string, Record<string, string>][]} */
const SETTINGS = [
  ['`ripple-16`', 'ripple-16', {}],
  ['`ripple-16`, buffer rule', 'ripple-16', { 'player.rule': 'buffer' }],
  ['`ripple-16`, streaming', 'ripple-16', { forwarding: 'stream' }],
  ['`ripple-42`', 'ripple-42', {}],
];
const HELP = [['4', 'on'], ['0', 'on'], ['4', 'off'], ['0', 'off']];

/** @param {[string, string, Record<string, string>]} setting */
async function compare([label, scenario, changes]) {
  const [{ lfu }, ...runs] = await Promise.all([
    simulate(scenario, 'lfu', changes),
    ...HELP.map(([prefetch, cmsd]) => simulate(scenario, 'ripple', changes, ['--prefetch', prefetch, '--cmsd', cmsd])),
  ]);
  const [switches, bitrate, rebuffering] = ['switches_per_session', 'mean_bitrate_kbps', 'rebuffer_share'].map((key) => runs[0].ripple[key] / lfu[key]);
  return {
    verdict: {
      claim: `\`ripple\` against \`lfu\` on ${label}: switches, bitrate, rebuffering`,
      source: 'our target: at most 0.75, at least 0.96, at most 1',
      ours: [switches, bitrate, rebuffering].map((ratio) => fixed(ratio, 2)).join(', '),
      agrees: switches <= 0.75 && bitrate >= 0.96 && rebuffering <= 1,
    },
    rows: [[label, '`lfu`', 0, 'off', ...viewingCells(lfu)], ...runs.map(({ ripple }, i) => ['', '`ripple`', ...HELP[i], ...viewingCells(ripple)])],
  };
}

/** @returns {Promise<import('./runs.js').Section>} */
export async function defaultPolicy() {
  const compared = await Promise.all(SETTINGS.map(compare));
  return {
    verdicts: compared.map(({ verdict }) => verdict),
    details: `## The default policy

The targets are for \`ripple\` as the server runs it, with prefetch and CMSD. Every simulated player follows CMSD; a real one must be set to.
The papers' nodes pass a segment on only once they have all of it. Ours stream it, which *streaming* shows.

${table(['scenario', 'scheme', 'prefetch', 'CMSD', ...VIEWING_HEADINGS], compared.flatMap(({ rows }) => rows))}`,
  };
}
