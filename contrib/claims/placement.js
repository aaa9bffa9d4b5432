// The claims of Li's thesis and letter, and of Poularakis et al.
import { VIEWING_HEADINGS, fixed, interval, percent, range, simulate, table, viewingCells } from './runs.js';

/** @typedef {import('./runs.js').Section} Section @typedef {import('./runs.js').Result} Result */

/** A figure agrees if it is within a quarter of the source's. @param {number} ours @param {number} theirs */
const isNear = (ours, theirs) => Math.abs(ours / theirs - 1) <= 0.25;

/** How much less than `other`. @param {Result} result @param {Result} other @param {string} key */
const saving = (result, other, key) => 1 - result[key] / other[key];

/** @returns {Promise<Section>} */
export async function delayPerBit() {
  const shares = [0.05, 0.15, 0.25];
  const schemes = ['dacplace', 'streamcache', 'streamcache-live', 'lru', 'probcache'];
  const runs = await Promise.all(shares.map((share) => simulate('dacplace-20', schemes.join(), { total_capacity_share: share })));
  const gaps = runs.map((run) => -saving(run.streamcache, run.dacplace, 'delay_per_bit'));
  const [overCe2, overProbCache] = ['lru', 'probcache'].map((name) => saving(runs[1].dacplace, runs[1][name], 'delay_per_bit'));
  return {
    verdicts: [
      { claim: 'StreamCache is close to DaCPlace in delay per bit', source: 'about 3%', ours: `${range(gaps, percent)} more`, agrees: gaps.every((gap) => gap <= 0.03 * 1.25) },
      { claim: 'DaCPlace beats CE2 and ProbCache, at Zipf 0.8', source: '37% and 27%', ours: `${percent(overCe2)} and ${percent(overProbCache)}`, agrees: isNear(overCe2, 0.37) && isNear(overProbCache, 0.27) },
    ],
    details: `## Delay per bit

On \`dacplace-20\`, in ns a bit. CE2 is \`lru\`. The second claim is taken at the scenario's own 15%.

${table(
  ['cache, of the catalogue', ...schemes.map((name) => `\`${name}\``), "DaCPlace's optimality gap"],
  runs.map((run, i) => [percent(shares[i]), ...schemes.map((name) => interval(run[name], 'delay_per_bit', 1e9, 0)), percent(run.dacplace.optimality_gap)]),
)}

The thesis gives neither its tree nor its load, and its links are first-in, first-out where ours are shared evenly.`,
  };
}

/** @returns {Promise<Section>} */
export async function partitioning() {
  const settings = [[0.1, 1.2], [0.2, 1.2], [0.3, 1.2], [0.2, 0.8], [0.2, 1.4]];
  const labels = [...settings.map(([share, zipf]) => `\`ripple-16\`, ${share}, ${zipf}`), '`ripple-42`, 0.05, 1.2'];
  const runs = await Promise.all([
    ...settings.map(([share, zipf]) => simulate('ripple-16', 'lfu,ripplefinder,rippleclassic', { total_capacity_share: share, 'audience.zipf': zipf })),
    simulate('ripple-42', 'lfu,ripplefinder'),
  ]);
  const pairs = runs.flatMap(({ lfu, ...others }) => Object.values(others).map((result) => ({ result, lfu })));
  const fewer = pairs.filter(({ result, lfu }) => result.switches_per_session < lfu.switches_per_session).length;
  const bitrates = pairs.map(({ result, lfu }) => -saving(result, lfu, 'mean_bitrate_kbps'));
  return {
    verdicts: [
      { claim: 'RippleFinder and RippleClassic switch less than LFU', source: 'everywhere', ours: `in ${fewer} of ${pairs.length} cases`, agrees: fewer === pairs.length },
      { claim: "Their bitrate, against LFU's", source: '-3.9% to 9.4%', ours: range(bitrates, percent), agrees: bitrates.every((change) => change >= -0.039 * 1.25) },
    ],
    details: `## Partitioning

${table(
  ['scenario, cache, Zipf', 'scheme', ...VIEWING_HEADINGS, 'optimality gap'],
  runs.flatMap((run, i) => Object.entries(run).map(([name, result], row) => [row ? '' : labels[i], `\`${name}\``, ...viewingCells(result), name === 'rippleclassic' ? percent(result.optimality_gap) : ''])),
)}

The thesis gives neither network, nor where its FESTIVE starts. Ours starts each title on the lowest rung, so the climb from there is part of every
scheme's switches.`,
  };
}

/** @returns {Promise<Section>} */
export async function reward() {
  const letter = { 'audience.titles': 200, 'video.segments': 50, 'audience.arrivals_per_second': 0.01 };
  const settings = [0.05, 0.1, 0.2].flatMap((share) => [0.8, 1.2].map((zipf) => [share, zipf]));
  const runs = await Promise.all(settings.map(([share, zipf]) => simulate('ripple-16', 'lfu,probcache', { ...letter, total_capacity_share: share, 'audience.zipf': zipf })));
  /** @param {string} claim @param {string} key @param {number} least @param {number} most */
  const verdict = (claim, key, least, most) => {
    const found = runs.flatMap((run) => Object.values(run).map((result) => result[key]));
    return { claim, source: `r of ${least} to ${fixed(most, 2)}`, ours: range(found, (r) => fixed(r, 2)), agrees: found.every((r) => r >= least - 0.05) };
  };
  const keys = ['reward_bytes_correlation', 'reward_switches_correlation'];
  return {
    verdicts: [verdict('Reward tracks bytes received', keys[0], 0.86, 0.98), verdict('Changes in reward track switches', keys[1], 0.79, 0.9)],
    details: `## Reward

Pearson's r over sessions, on the nodes of \`ripple-16\` with the paper's 200 titles of 50 segments, started every 400 s. A miss earns 0.

${table(
  ['cache, Zipf', '`lfu`: bytes', 'switches', '`probcache`: bytes', 'switches'],
  runs.map((run, i) => [settings[i].join(', '), ...[run.lfu, run.probcache].flatMap((result) => keys.map((key) => fixed(result[key], 2)))]),
)}`,
  };
}

/** @returns {Promise<Section>} */
export async function layers() {
  const settings = [[0.2, 0.8], [1, 0.8], [2, 0.8], [1, 0.4], [1, 1.2]];
  const schemes = ['ic', 'ic-approximate', 'femtocaching', 'lcc'];
  const runs = await Promise.all(settings.map(([terabytes, zipf]) => simulate('layered-3', schemes.join(), { 'audience.zipf': zipf }, ['--cache-size', `${terabytes * 1e12}`])));
  const [overGreedy, overAlone] = ['femtocaching', 'ic'].map((name) => Math.max(...runs.map((run) => saving(run.lcc, run[name], 'delay_seconds'))));
  return {
    verdicts: [
      { claim: 'LCC has less delay than Femtocaching and independent caching', source: 'up to 25% and 43%', ours: `up to ${percent(overGreedy)} and ${percent(overAlone)}`, agrees: isNear(overGreedy, 0.25) && isNear(overAlone, 0.43) },
    ],
    details: `## Layered video

On \`layered-3\`: the mean seconds to deliver a whole video.

${table(
  ['TB a node, Zipf', ...schemes.map((name) => `\`${name}\``)],
  runs.map((run, i) => [settings[i].join(', '), ...schemes.map((name) => interval(run[name], 'delay_seconds', 1, 0))]),
)}

The paper takes its layer sizes from a trace of 19 films. Ours are made up to the same total, and shrink from the base upward as its model assumes.`,
  };
}
