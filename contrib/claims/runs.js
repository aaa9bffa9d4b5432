// Runs the simulator, as many at once as there are cores, and formats its figures.
import { execFile } from 'node:child_process';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';

/** @typedef {Record<string, number>} Result  one line of the simulator's JSON */
/** @typedef {{claim: string, source: string, ours: string, agrees: boolean}} Verdict */
/** @typedef {{verdicts: Verdict[], details: string}} Section */

const simulator = join(process.env.RIPPLECACHE_BUILD ?? 'build', 'ripplecache-sim');

/** @type {(() => void)[]} */
const waiting = [];
let idleCores = availableParallelism();

/**
 * The results by scheme.
 * @param {string} scenario @param {string} schemes
 * @param {Record<string, string | number>} changes to the scenario
 * @param {string[]} flags
 * @returns {Promise<Record<string, Result>>}
 */
export async function simulate(scenario, schemes, changes = {}, flags = []) {
  if (idleCores > 0) idleCores--;
  else await new Promise((go) => waiting.push(() => go(undefined)));
  const settings = Object.entries(changes).flatMap(([key, value]) => ['--set', `${key}=${value}`]);
  const words = ['--scenario', scenario, '--scheme', schemes, ...settings, ...flags];
  console.error(`ripplecache-sim ${words.join(' ')}`);
  const { stdout } = await promisify(execFile)(simulator, [...words, '--json']);
  const next = waiting.shift();
  if (next) next();
  else idleCores++;
  const lines = stdout.trimEnd().split('\n').map((line) => JSON.parse(line));
  return Object.fromEntries(lines.map((line) => [line.scheme, line]));
}

/** @param {number} number @param {number} digits */
export const fixed = (number, digits) => number.toLocaleString('en', { minimumFractionDigits: digits, maximumFractionDigits: digits });

/** @param {number} share */
export const percent = (share) => `${fixed(100 * share, 1)}%`;

/** A figure and its confidence interval. @param {Result} result @param {string} key */
export const interval = (result, key, factor = 1, digits = 2) =>
  `${fixed(result[key] * factor, digits)} ± ${fixed(result[`${key}_ci95`] * factor, digits)}`;

/** @param {number[]} numbers @param {(number: number) => string} format */
export const range = (numbers, format) => `${format(Math.min(...numbers))} to ${format(Math.max(...numbers))}`;

/** @param {string[]} headings @param {(string | number)[][]} rows */
export const table = (headings, rows) => [headings, headings.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');

export const VIEWING_HEADINGS = ['kbit/s', 'switches', 'rebuffering, %', 'origin share'];

/** @param {Result} result */
export const viewingCells = (result) => [
  interval(result, 'mean_bitrate_kbps', 1, 0),
  interval(result, 'switches_per_session'),
  interval(result, 'rebuffer_share', 100),
  interval(result, 'origin_byte_share', 1, 3),
];
