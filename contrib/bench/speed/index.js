// The cases that `speed` stands for. To add one, add it to a table below.
import { requireTool, taskset } from '../parts/processes.js';
import { peers } from '../parts/servers.js';
import { connectionCases } from './connections.js';
import { BARE } from './contenders.js';
import { h2load } from './h2load.js';
import { live } from './live.js';
import { scaleCases } from './scale.js';
import { throughputCases } from './throughput.js';
import { wrk } from './wrk.js';

/** @typedef {Omit<import('../main.js').Case, 'tools'> & {compared?: boolean}} SpeedCase  `compared` ones are charted */

export const peerNames = [...Object.keys(peers), BARE];

/** @param {string} [list] as given to --peers */
export function choosePeers(list) {
  if (list === undefined) return peerNames;
  const names = list === 'none' ? [] : list.toLowerCase().split(',');
  const unknown = names.find((name) => !peerNames.includes(name));
  if (unknown !== undefined) throw new Error(`no peer is called "${unknown}"; there are ${peerNames.join(', ')}`);
  return peerNames.filter((name) => names.includes(name));
}

/** @param {SpeedCase} speedCase @returns {SpeedCase & import('../main.js').Case} */
const complete = (speedCase) => ({
  ...speedCase,
  tools: [wrk, h2load, taskset, peers.nginx.tool],
  async run(options) {
    for (const name of options.peers) if (name in peers) requireTool(peers[name].tool);
    const rows = await speedCase.run(options);
    return options.shrink > 1 ? rows.map((row) => ({ ...row, shrink: options.shrink })) : rows;
  },
});

export const speedCases = Object.fromEntries(
  Object.entries({ ...throughputCases, live, ...connectionCases, ...scaleCases }).map(([name, item]) => [name, complete(item)]),
);
