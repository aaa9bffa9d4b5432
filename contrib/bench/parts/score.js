// One score for a viewing, after Yin et al. (2015), so that fewer switches cannot be bought with bitrate.

/** @typedef {{score: number, kbps: number, switches: number, stalls: number, stallMs: number, startupMs: number}} Figures */

/** @param {number[]} numbers */
const sumOf = (numbers) => numbers.reduce((sum, number) => sum + number, 0);

/**
 * The score is in kbit/s a segment: its bitrate, less its change in bitrate, less the top bitrate for each second stalled.
 * @param {import('./player.js').Viewing} viewing @param {number} topKbps
 * @returns {Figures}
 */
export function figuresOf({ shownKbps, stalls, stallMs, startupMs }, topKbps) {
  const changes = shownKbps.slice(1).map((kbps, i) => Math.abs(kbps - shownKbps[i]));
  return {
    score: (sumOf(shownKbps) - sumOf(changes) - (topKbps * stallMs) / 1000) / shownKbps.length,
    kbps: sumOf(shownKbps) / shownKbps.length,
    switches: changes.filter(Boolean).length,
    stalls,
    stallMs,
    startupMs,
  };
}

/**
 * @template {string} Name
 * @param {Record<Name, number>[]} runs @param {Name} figure
 */
export const meanOf = (runs, figure) => sumOf(runs.map((run) => run[figure])) / runs.length;

/**
 * @param {Figures[]} runs @param {Figures[]} baseline
 * @param {number} factor of the baseline's score @param {(keyof Figures)[]} noHigher than the baseline's
 */
export function meetsTarget(runs, baseline, factor, noHigher) {
  const base = meanOf(baseline, 'score');
  // Stalls can make a score negative, and multiplying that would lower the target.
  const wanted = base + (factor - 1) * Math.abs(base);
  return meanOf(runs, 'score') >= wanted && noHigher.every((figure) => meanOf(runs, figure) <= meanOf(baseline, figure));
}
