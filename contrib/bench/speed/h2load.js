// Load over HTTP/2, reported as wrk.js reports its own.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { segmentPath } from '../parts/origin.js';
import { outputOf, requireTool } from '../parts/processes.js';
import { temporaryFolder } from '../parts/scope.js';
import { cores } from './contenders.js';
import { CONNECTIONS } from './wrk.js';

export const h2load = { program: 'h2load', debianPackage: 'nghttp2-client' };
/** On each connection: a player's video and audio. */
export const STREAMS = 2;

/**
 * Asks for one title's segments in turn. `bytes` are those of bodies alone.
 * @param {string} url @param {import('./wrk.js').Load} load @param {{seconds: number}} run
 * @returns {Promise<Record<string, number>>}
 */
export async function runH2load(url, { segments }, { seconds }) {
  const log = join(temporaryFolder(), 'requests');
  const urls = Array.from({ length: segments }, (_, position) => url + segmentPath(0, 0, position));
  const flags = ['-t1', `-c${CONNECTIONS}`, `-m${STREAMS}`, `-D${seconds}`, `--log-file=${log}`];
  const output = await outputOf([requireTool(h2load), ...flags, ...urls], cores.load);
  if (!/^Application protocol: h2$/m.test(output)) throw new Error(`${url} did not speak HTTP/2`);
  /** @param {RegExp} pattern */
  const figure = (pattern) => Number(pattern.exec(output)?.[1]);
  // Each line has a start time, a status and the microseconds taken.
  const times = Float64Array.from(readFileSync(log, 'utf8').trim().split('\n'), (line) => Number(line.split('\t')[2])).sort();
  return {
    requests: figure(/(\d+) succeeded/),
    errors: figure(/(\d+) failed/),
    bytes: figure(/\((\d+)\) data/),
    microseconds: seconds * 1e6,
    p99: times[Math.floor(0.99 * times.length)],
    longest: times[times.length - 1],
  };
}
