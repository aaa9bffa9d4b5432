import { fileURLToPath } from 'node:url';
import { outputOf, requireTool } from '../parts/processes.js';
import { cores } from './contenders.js';

export const CONNECTIONS = 64;
export const wrk = { program: 'wrk', debianPackage: 'wrk' };
const script = fileURLToPath(new URL('load.lua', import.meta.url));

/**
 * @typedef {object} Load
 * @property {'manifests' | 'fill' | 'uniform' | 'unique' | 'zipf'} pattern  the first two end once all is fetched
 * @property {number} titles
 * @property {number} segments  of each title
 * @property {boolean} [http2]  from h2load, in place of wrk
 * @property {string} [shares]  zipf: of the requests for each rung, with commas between
 * @property {string} [range]  as FIRST-LAST
 * @property {number} [warmFetches]  zipf: the warm-up goes on until the origin has sent this many
 * @property {number} [stride]  unique: the distance between the positions asked for
 * @property {number} [stepsPerTurn]  unique: the positions of a title that are set aside for each turn
 */

/**
 * @param {string} url
 * @param {Load} load
 * @param {{seconds: number, seed: number, turn: number, connections?: number}} run
 * @returns {Promise<Record<string, number>>} what load.lua prints
 */
export async function runWrk(url, load, { seconds, seed, turn, connections = CONNECTIONS }) {
  const settings = Object.entries({ ...load, seed, turn }).map(([name, value]) => `${name}=${value}`);
  const flags = ['-t1', `-c${connections}`, `-d${seconds}s`, '--timeout', '30s', '-s', script];
  const output = await outputOf([requireTool(wrk), ...flags, url, '--', ...settings], cores.load);
  return JSON.parse(output.slice(output.lastIndexOf('{')));
}

/** Fetches every manifest, or every segment. @param {string} url @param {Load} load @param {'manifests' | 'fill'} pattern */
export async function fetchAll(url, { titles, segments }, pattern) {
  const connections = Math.min(16, titles * segments);
  const result = await runWrk(url, { pattern, titles, segments }, { seconds: 600, seed: 0, turn: 0, connections });
  if (!result.complete) throw new Error(`${url} did not deliver everything in 10 minutes`);
}
