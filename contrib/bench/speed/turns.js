// Warms servers, lets them take turns under wrk, and checks that each turn was what its case says.
import { execFileSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { segmentPath } from '../parts/origin.js';
import { mebibytes, median, progress, round } from '../parts/report.js';
import { cpuSeconds, folderBytes, groupMemoryBytes } from '../parts/usage.js';
import { BARE, fetchOnce, OURS, statsOf } from './contenders.js';
import { runH2load, STREAMS } from './h2load.js';
import { meanBytes } from './origin.js';
import { CONNECTIONS, fetchAll, runWrk } from './wrk.js';

/**
 * @typedef {import('../main.js').Row} Row
 * @typedef {import('../main.js').Options} Options
 * @typedef {object} Entrant
 * @property {import('./contenders.js').Contender} server
 * @property {import('./origin.js').FileOrigin} origin
 * @property {import('./wrk.js').Load} load
 * @property {string} [label]  in place of the server's name
 * @property {(seconds: number) => Promise<number>} [alongside]  runs during a turn; returns its requests to the origin
 */

const MAX_FILLS = 8;
const MAX_WARM_UPS = 60;
const MAX_HEAD_BYTES = 1024;
/** How far the mean of sizes drawn at random may stray. */
const SIZE_SLACK = 0.25;

/** The bytes that each response must have. @param {Entrant} entrant */
function expectedBody({ origin, load }) {
  const [first, last] = load.range?.split('-').map(Number) ?? [0, Infinity];
  return origin.body.subarray(first, last + 1);
}

/** Has the server read the manifests and, for a case of hits, hold every segment. @param {Entrant} entrant */
export async function warm(entrant) {
  const { server, origin, load } = entrant;
  if (server.name !== BARE) await fetchAll(server.url, load, 'manifests');
  for (let waits = 0; server.name === OURS && (await statsOf(server)).catalog.titles < load.titles; waits++) {
    if (waits === 200) throw new Error(`${OURS} did not learn all ${load.titles} titles`);
    await sleep(50);
  }
  // A store may drop what arrives faster than it can write.
  for (let fills = 0, before = -1; load.pattern === 'uniform' && before !== (before = await origin.requests()); fills++) {
    if (fills === MAX_FILLS) throw new Error(`${server.name} does not keep the working set`);
    await fetchAll(server.url, load, 'fill');
    if (server.name === OURS && (await statsOf(server)).store.objects >= load.titles * (load.segments + 1)) break;
  }
  const headers = load.range ? { range: `bytes=${load.range}` } : {};
  const { status, body } = await fetchOnce(server.url + segmentPath(0, 0, 0), { headers, ca: server.authority });
  if (status !== (load.range ? 206 : 200) || !body.equals(expectedBody(entrant)))
    throw new Error(`${server.name} answered ${status} with ${body.length} bytes that are not the origin's`);
}

/** @param {Entrant['server']} server */
const usageOf = ({ pid, folder }) => ({ memory: groupMemoryBytes(pid), files: folder ? folderBytes(folder) : 0 });

/** @param {Entrant} entrant @param {{seconds: number, seed: number, turn: number}} run  turns up to 0 warm up */
async function takeTurn(entrant, run) {
  const { server, origin, load, alongside } = entrant;
  const fetchesBefore = await origin.requests();
  const cpuBefore = cpuSeconds(server.pid);
  const loading = (load.http2 ? runH2load : runWrk)(server.url, load, run);
  // Bodies in transit are gone by the end, so a case that has them is looked at in mid-turn too.
  const midway = load.pattern === 'uniform' ? undefined : sleep(700 * run.seconds).then(() => usageOf(server));
  const [result, otherFetches = 0, busy] = await Promise.all([loading, alongside?.(run.seconds), midway]);
  const cpu = cpuSeconds(server.pid) - cpuBefore;
  // Fetches that outlive wrk, and the kernel's writing of what they stored, must not fall in the next turn.
  if (load.pattern !== 'uniform') await sleep(200);
  if (load.pattern !== 'uniform' && server.folder) execFileSync('sync', ['--file-system', server.folder]);
  const fetches = (await origin.requests()) - fetchesBefore - otherFetches;
  const { requests, bytes, errors } = result;
  const [least, most] =
    typeof origin.sizes === 'number'
      ? [expectedBody(entrant).length, expectedBody(entrant).length + MAX_HEAD_BYTES]
      : [1 - SIZE_SLACK, 1 + SIZE_SLACK].map((factor) => factor * meanBytes(origin.sizes));
  const after = usageOf(server);

  const faults = {
    [`gave ${errors} errors`]: errors > 0,
    'answered nothing, or used no measurable CPU time': !requests || cpu <= 0,
    'sent bodies of the wrong size': !(bytes >= requests * least && bytes <= (requests + CONNECTIONS * STREAMS) * most),
    [`went to the origin ${fetches} times in a case of hits`]: load.pattern === 'uniform' && fetches > 0,
    [`fetched only ${fetches} of ${requests} misses`]: load.pattern === 'unique' && fetches < requests,
  };
  const fault = Object.keys(faults).find((text) => faults[text]);
  if (fault && run.turn > 0) throw new Error(`${server.name} ${fault}`);
  return {
    perSecond: requests / (result.microseconds / 1e6),
    perCpuSecond: requests / cpu,
    p99: result.p99 / 1000,
    longest: result.longest / 1000,
    fetchesPerRequest: fetches / requests,
    memory: Math.max(after.memory, busy?.memory ?? 0),
    files: Math.max(after.files, busy?.files ?? 0),
  };
}

/** @param {Entrant} entrant @param {Awaited<ReturnType<typeof takeTurn>>[]} turns @returns {Row} */
function summarise({ server, load, label }, turns) {
  /** @param {keyof typeof turns[0]} field */
  const all = (field) => turns.map((turn) => turn[field]);
  /** @param {keyof typeof turns[0]} field */
  const spread = (field) => Math.round((100 * (Math.max(...all(field)) - Math.min(...all(field)))) / median(all(field)));
  const fetches = median(all('fetchesPerRequest'));
  return {
    server: label ?? server.name,
    per_second: Math.round(median(all('perSecond'))),
    spread_percent: spread('perSecond'),
    per_cpu_second: Math.round(median(all('perCpuSecond'))),
    cpu_spread_percent: spread('perCpuSecond'),
    per_cpu_second_by_round: all('perCpuSecond').map(Math.round).join(','),
    p99_ms: round(median(all('p99')), 2),
    p99_spread_percent: spread('p99'),
    longest_ms: round(median(all('longest')), 1),
    memory_mib: mebibytes(Math.max(...all('memory'))),
    files_mib: mebibytes(Math.max(...all('files'))),
    ...(load.pattern === 'unique' && { fetches_per_request: round(fetches, 2) }),
    ...(load.pattern === 'zipf' && { hit_ratio: round(1 - fetches, 3) }),
  };
}

/** A row for each entrant. @param {Entrant[]} entrants @param {Options} options */
export async function compete(entrants, { rounds, seconds, seed }) {
  for (const [i, entrant] of entrants.entries()) {
    progress('warming', i / entrants.length);
    await warm(entrant);
    const enough = (await entrant.origin.requests()) + (entrant.load.warmFetches ?? 0);
    for (let turn = 0; turn === 0 || (await entrant.origin.requests()) < enough; turn--) {
      if (turn === -MAX_WARM_UPS) throw new Error(`${entrant.server.name} did not fill its cache in ${MAX_WARM_UPS} s`);
      await takeTurn(entrant, { seconds: 1, seed, turn });
    }
  }
  /** @type {Awaited<ReturnType<typeof takeTurn>>[][]} */
  const turns = entrants.map(() => []);
  for (let done = 0; done < rounds; done++)
    for (let place = 0; place < entrants.length; place++) {
      progress('measuring', (done + place / entrants.length) / rounds);
      // Each round has a different server first.
      const i = (done + place) % entrants.length;
      turns[i].push(await takeTurn(entrants[i], { seconds, seed, turn: done + 1 }));
    }
  return entrants.map((entrant, i) => summarise(entrant, turns[i]));
}

/** @param {Row} row @param {Row} base @param {string} field */
export const ratioOf = (row, base, field) => Number(row[field]) / Number(base[field]);

/** Student's t for 95%, by degrees of freedom from 1. */
const T_95 = [12.71, 4.3, 3.18, 2.78, 2.57, 2.45, 2.36, 2.31, 2.26, 2.23];

/**
 * The geometric mean of the rounds' ratios of requests per CPU second, and the margin of its 95% interval.
 * @param {Row} row @param {Row} base
 */
export function leadOver(row, base) {
  const [own, other] = [row, base].map((each) => `${each.per_cpu_second_by_round}`.split(',').map(Number));
  const logs = own.map((value, i) => Math.log(value / other[i]));
  const mean = logs.reduce((sum, log) => sum + log) / logs.length;
  const variance = logs.reduce((sum, log) => sum + (log - mean) ** 2, 0) / (logs.length - 1);
  const ratio = Math.exp(mean);
  return { ratio, margin: ratio * (T_95[logs.length - 2] ?? 2.2) * Math.sqrt(variance / logs.length) };
}

/** A count, as --shrink leaves it. @param {number} count @param {Options} options */
export const shrunk = (count, { shrink }) => Math.ceil(count / shrink);
