import { fileURLToPath } from 'node:url';
import { checkingClient } from '../parts/client.js';
import { ladderOfSizes, manifestPath, segmentPath, startOrigin } from '../parts/origin.js';
import { outputOf, requireTool, taskset } from '../parts/processes.js';
import { progress, round } from '../parts/report.js';
import { peers, startPeer, startRipplecache } from '../parts/servers.js';
import { cpuSeconds, usableCores } from '../parts/usage.js';

const SIZES = [4 * 1024, 256 * 1024, 2 * 1024 * 1024];
const CONNECTIONS = 64;
const wrk = { program: 'wrk', debianPackage: 'wrk' };
const summaryScript = fileURLToPath(new URL('../parts/wrk-summary.lua', import.meta.url));

/**
 * @typedef {import('../parts/processes.js').Server & {name: string}} Contender
 * @typedef {{perCpuSecond: number, perSecond: number}} Turn
 */

/** @param {number[]} numbers */
function median(numbers) {
  const sorted = [...numbers].sort((first, second) => first - second);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/**
 * @param {Contender} server
 * @param {import('../parts/origin.js').Origin} origin
 * @param {{path: string, size: number, seconds: number, core: number}} load
 * @returns {Promise<Turn>}
 */
async function takeTurn(server, origin, { path, size, seconds, core }) {
  const command = [requireTool(wrk), '-t1', `-c${CONNECTIONS}`, `-d${seconds}s`, '--timeout', '30s'];
  const originRequests = origin.sent.requests;
  const cpuBefore = cpuSeconds(server.pid);
  const output = await outputOf([...command, '-s', summaryScript, server.url + path], core);
  const cpu = cpuSeconds(server.pid) - cpuBefore;
  const { requests, bytes, errors, microseconds } = JSON.parse(output.slice(output.lastIndexOf('{')));
  if (errors || !requests || bytes < requests * size)
    throw new Error(`${server.name} gave errors or short bodies:\n${output}`);
  if (origin.sent.requests !== originRequests) throw new Error(`${server.name} went to the origin for ${path}`);
  if (cpu <= 0) throw new Error(`${server.name} used no measurable CPU time`);
  return { perCpuSecond: requests / cpu, perSecond: requests / (microseconds / 1e6) };
}

/** A row for each server; the first is ours. @param {number} size @param {Contender[]} servers @param {Turn[][]} turns */
function rowsOf(size, servers, turns) {
  const efficiencies = turns.map((own) => own.map((turn) => turn.perCpuSecond));
  return servers.map(({ name }, i) => {
    const ratio = median(efficiencies[0]) / median(efficiencies[i]);
    return {
      size_kib: size / 1024,
      server: name,
      hits_per_second: Math.round(median(turns[i].map((turn) => turn.perSecond))),
      hits_per_cpu_second: Math.round(median(efficiencies[i])),
      worst_round: Math.round(Math.min(...efficiencies[i])),
      best_round: Math.round(Math.max(...efficiencies[i])),
      ...(i > 0 && { ripplecache_ratio: round(ratio, 2), at_least: 1, met: ratio >= 1 }),
    };
  });
}

/** @type {import('../main.js').Case} */
export const hits = {
  summary: `hits per second of server CPU, against ${Object.keys(peers).join(', ')}`,
  tools: [wrk, taskset, ...Object.values(peers).map((peer) => peer.tool)],
  async run({ server: program, rounds, seconds }) {
    const [serverCore, core] = usableCores();
    if (core === undefined) throw new Error('hits needs two cores: one for the server and one for wrk');
    const origin = await startOrigin({ titles: 1, segments: 1, ladder: ladderOfSizes(SIZES) });
    const flags = { origin: origin.url, workers: 1, 'cache-size': '256M' };
    const servers = [{ name: 'ripplecache', ...(await startRipplecache(program, flags, serverCore)) }];
    for (const [name, peer] of Object.entries(peers))
      servers.push({ name, ...(await startPeer(peer, origin.url, serverCore)) });
    const clients = servers.map((server) => checkingClient(server, origin));
    for (const fetchChecked of clients) await fetchChecked(manifestPath(0));

    const rows = [];
    for (const [rung, size] of SIZES.entries()) {
      const load = { path: segmentPath(0, rung, 0), size, seconds, core };
      for (const [i, server] of servers.entries()) {
        // A miss, a hit and a warm-up.
        await clients[i](load.path);
        await clients[i](load.path);
        await takeTurn(server, origin, { ...load, seconds: 1 });
      }
      /** @type {Turn[][]} */
      const turns = servers.map(() => []);
      for (let done = 0; done < rounds; done++) {
        progress(`hits, ${size / 1024} KiB`, done / rounds);
        for (let place = 0; place < servers.length; place++) {
          // Each round has a different server first.
          const i = (done + place) % servers.length;
          turns[i].push(await takeTurn(servers[i], origin, load));
        }
      }
      rows.push(...rowsOf(size, servers, turns));
    }
    return rows;
  },
};
