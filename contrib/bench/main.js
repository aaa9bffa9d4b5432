import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { hits } from './cases/hits.js';
import { memory } from './cases/memory.js';
import { offload } from './cases/offload.js';
import { playback } from './cases/playback.js';
import { soak } from './cases/soak.js';
import { requireTool } from './parts/processes.js';
import { endProgress, printTable } from './parts/report.js';
import { withScope } from './parts/scope.js';

/**
 * @typedef {{server: string, seed: number, rounds: number, seconds: number, topology?: string}} Options
 * @typedef {Record<string, string | number | boolean>} Row  `met: false` marks a missed target
 * @typedef {object} Case
 * @property {string} summary
 * @property {import('./parts/processes.js').Tool[]} tools
 * @property {(options: Options) => Promise<Row[]>} run
 */

/** @type {Record<string, Case>} */
const cases = { offload, hits, memory, playback, soak };

const usage = `Usage: contrib/bench/run [options] [case...]

Cases (all but soak by default):
${Object.entries(cases)
  .map(([name, { summary }]) => `  ${name.padEnd(15)}${summary}`)
  .join('\n')}

Options:
  --server FILE  the program to measure (default build/ripplecache)
  --seed N       of the workloads (default 1)
  --topology T   offload: only one, line or tree
  --rounds N     hits: turns for each server and size; playback: runs (default 5)
  --seconds N    hits: length of a turn (default 3); soak: of the run (default 600)
  --json         one JSON object a line, in place of tables
  --help

Exits with 0 if every target was met, 2 if one was missed, and 1 on an error.`;

/** @param {string} name @param {string} text @param {number} least */
function wholeNumber(name, text, least) {
  if (!/^\d{1,9}$/.test(text) || Number(text) < least)
    throw new Error(`--${name} takes a whole number from ${least} to 999999999, not "${text}"`);
  return Number(text);
}

async function main() {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      server: { type: 'string' },
      seed: { type: 'string' },
      topology: { type: 'string' },
      rounds: { type: 'string' },
      seconds: { type: 'string' },
      json: { type: 'boolean' },
      help: { type: 'boolean', short: 'h' },
    },
  });
  if (values.help) return console.log(usage);
  const options = {
    server: resolve(values.server ?? fileURLToPath(new URL('../../build/ripplecache', import.meta.url))),
    seed: wholeNumber('seed', values.seed ?? '1', 0),
    topology: values.topology,
    rounds: wholeNumber('rounds', values.rounds ?? '5', 1),
  };
  const names = positionals.length ? positionals : Object.keys(cases).filter((name) => name !== 'soak');
  for (const name of names) {
    if (!Object.hasOwn(cases, name))
      throw new Error(`no case is called "${name}"; there are ${Object.keys(cases).join(', ')}`);
    cases[name].tools.forEach(requireTool);
  }
  if (!existsSync(options.server)) throw new Error(`${options.server} is missing; contrib/setup builds it`);

  for (const name of names) {
    const seconds = wholeNumber('seconds', values.seconds ?? (name === 'soak' ? '600' : '3'), 1);
    const rows = await withScope(() => cases[name].run({ ...options, seconds }));
    endProgress();
    if (values.json) for (const row of rows) console.log(JSON.stringify({ case: name, ...row }));
    else printTable(`${name}: ${cases[name].summary}`, rows);
    if (rows.some((row) => row.met === false)) process.exitCode = 2;
  }
}

main().catch((error) => {
  endProgress();
  console.error(`bench: ${error.message}`);
  process.exit(1);
});
