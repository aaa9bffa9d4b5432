import { existsSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { memory } from './cases/memory.js';
import { offload } from './cases/offload.js';
import { playback } from './cases/playback.js';
import { soak } from './cases/soak.js';
import { views } from './cases/views.js';
import { requireTool } from './parts/processes.js';
import { endProgress, printTable } from './parts/report.js';
import { withScope } from './parts/scope.js';
import { chartOf } from './speed/chart.js';
import { BASELINE } from './speed/contenders.js';
import { choosePeers, peerNames, speedCases } from './speed/index.js';
import { markdownOf, readSaved } from './speed/tables.js';

/**
 * @typedef {object} Options
 * @property {string} server
 * @property {string} [baseline]
 * @property {number} seed
 * @property {number} rounds
 * @property {number} seconds
 * @property {string[]} peers
 * @property {number} shrink
 * @property {string} [topology]
 * @property {string} [format]
 * @typedef {Record<string, string | number | boolean>} Row  `met: false` marks a missed target
 * @typedef {object} Case
 * @property {string} summary
 * @property {import('./parts/processes.js').Tool[]} tools
 * @property {(options: Options) => Promise<Row[]>} run
 */

/** @type {Record<string, Case>} */
const cases = { offload, views, memory, playback, soak, ...speedCases };

const usage = `Usage: contrib/bench/run [options] [case...]

Cases (all but soak by default; "speed" stands for those from ${Object.keys(speedCases)[0]} on):
${Object.entries(cases)
  .map(([name, { summary }]) => `  ${name.padEnd(15)}${summary}`)
  .join('\n')}

Options:
  --server FILE  the program to measure (default build/ripplecache)
  --baseline FILE  speed: another build of it, which takes its turns like a peer
  --seed N       of the workloads (default 1)
  --topology T   offload, views: only one, line or tree; views also has real
  --format F     offload: dash (default), hls, or both, to compare them
  --rounds N     speed: turns for each server; playback: runs (default 5)
  --seconds N    speed: length of a turn (default 2); soak: of the run (default 600)
  --peers LIST   speed: some of ${peerNames.join(',')}, or none (default all)
  --shrink N     speed: divide the counts of objects, titles and clients, for a trial
  --markdown     speed: print the manual's tables
  --chart FILE   speed: draw the manual's chart, as SVG
  --from FILE    run nothing, and report a saved --json output; may repeat, and a
                 case's last run wins
  --json         one JSON object a line, in place of tables
  --help

Exits with 0 if every target was met, 2 if one was missed, and 1 on an error.`;

/** @param {string} name @param {string} text @param {number} least */
function wholeNumber(name, text, least) {
  if (!/^\d{1,9}$/.test(text) || Number(text) < least)
    throw new Error(`--${name} takes a whole number from ${least} to 999999999, not "${text}"`);
  return Number(text);
}

/** @param {string[]} asked */
function chooseCases(asked) {
  if (!asked.length) return Object.keys(cases).filter((name) => name !== 'soak');
  const names = asked.flatMap((name) => (name === 'speed' ? Object.keys(speedCases) : name));
  const unknown = names.find((name) => !Object.hasOwn(cases, name));
  if (unknown !== undefined)
    throw new Error(`no case is called "${unknown}"; there are speed, ${Object.keys(cases).join(', ')}`);
  return [...new Set(names)];
}

async function main() {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      server: { type: 'string' },
      baseline: { type: 'string' },
      seed: { type: 'string' },
      topology: { type: 'string' },
      format: { type: 'string' },
      rounds: { type: 'string' },
      seconds: { type: 'string' },
      peers: { type: 'string' },
      shrink: { type: 'string' },
      markdown: { type: 'boolean' },
      chart: { type: 'string' },
      from: { type: 'string', multiple: true },
      json: { type: 'boolean' },
      help: { type: 'boolean', short: 'h' },
    },
  });
  if (values.help) return console.log(usage);
  const options = {
    server: resolve(values.server ?? fileURLToPath(new URL('../../build/ripplecache', import.meta.url))),
    seed: wholeNumber('seed', values.seed ?? '1', 0),
    topology: values.topology,
    format: values.format,
    baseline: values.baseline && resolve(values.baseline),
    peers: [...(values.baseline ? [BASELINE] : []), ...choosePeers(values.peers)],
    shrink: wholeNumber('shrink', values.shrink ?? '1', 1),
  };
  if (values.json && values.markdown) throw new Error('choose one of --json and --markdown');
  const saved = values.from && readSaved(values.from);
  const names = chooseCases(positionals).filter((name) => !saved || saved.has(name));
  if (!saved) {
    for (const name of names) cases[name].tools.forEach(requireTool);
    if (!existsSync(options.server)) throw new Error(`${options.server} is missing; contrib/setup builds it`);
  }

  /** @type {Map<string, Row[]>} */
  const speedResults = new Map();
  for (const name of names) {
    const isSpeed = name in speedCases;
    const rounds = wholeNumber('rounds', values.rounds ?? '5', 1);
    const seconds = wholeNumber('seconds', values.seconds ?? (name === 'soak' ? '600' : '2'), 1);
    const rows = saved?.get(name) ?? (await withScope(() => cases[name].run({ ...options, rounds, seconds })));
    endProgress();
    if (isSpeed) speedResults.set(name, rows);
    if (values.json) for (const row of rows) console.log(JSON.stringify({ case: name, ...row }));
    else if (!(values.markdown && isSpeed)) printTable(`${name}: ${cases[name].summary}`, rows);
    if (rows.some((row) => row.met === false)) process.exitCode = 2;
  }
  if (values.markdown) console.log(markdownOf(speedResults));
  if (values.chart) writeFileSync(values.chart, chartOf(speedResults));
}

main().catch((error) => {
  endProgress();
  console.error(`bench: ${error.message}`);
  process.exit(1);
});
