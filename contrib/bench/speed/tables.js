// Saved results, and the manual's tables.
import { readFileSync } from 'node:fs';
import { speedCases } from './index.js';

/** @typedef {import('../main.js').Row} Row */

/** The rows of each case's last run, so that ratios never mix runs. @param {string[]} files */
export function readSaved(files) {
  /** @type {Map<string, Row[]>} */
  const results = new Map();
  for (const file of files) {
    let previous;
    for (const [i, line] of readFileSync(file, 'utf8').split('\n').entries()) {
      if (!line.trim()) continue;
      const { case: name, ...row } = parseRow(line.trim(), `${file}, line ${i + 1}`);
      if (!Object.hasOwn(speedCases, name)) continue;
      const rows = results.get(name) ?? [];
      const continues = name === previous && !rows.some(({ server }) => server === row.server);
      results.set(name, continues ? [...rows, row] : [row]);
      previous = name;
    }
  }
  if (!results.size) throw new Error(`there are no results of speed cases in ${files.join(', ')}`);
  return results;
}

/** @param {string} line @param {string} place */
function parseRow(line, place) {
  try {
    const row = JSON.parse(line);
    if (typeof row.case === 'string') return row;
  } catch {
    // Reported below.
  }
  throw new Error(`${place} is not output of --json`);
}

/** @param {Row[string]} value */
const shown = (value) => value.toLocaleString('en-US');

/** @param {string} field @param {string} spread @returns {(row: Row) => string} */
const withSpread = (field, spread) => (row) => (field in row ? `${shown(row[field])} (${row[spread]}%)` : '');

/** @param {string} field @param {string} [limit] @param {string} [words] @returns {(row: Row) => string} */
const plain =
  (field, limit = '', words = 'at most') =>
  (row) =>
    field in row ? shown(row[field]) + (limit in row ? ` (${words} ${shown(row[limit])})` : '') : '';

/** A table has those that one of its rows fills. @type {Record<string, (row: Row) => string>} */
const columns = {
  'requests a second': (row) => (row.unable ? `*${row.unable}*` : withSpread('per_second', 'spread_percent')(row)),
  'per CPU second': withSpread('per_cpu_second', 'cpu_spread_percent'),
  'x nginx': plain('to_nginx'),
  'x its rival': (row) => (row.rival ? `${row.to_rival} ± ${row.to_rival_ci95} x ${row.rival} (at least ${row.at_least})` : ''),
  'p99, ms': plain('p99_ms'),
  'memory, MiB': plain('memory_mib'),
  'files, MiB': (row) => ('hit_ratio' in row ? plain('files_mib')(row) : ''),
  'hit ratio': plain('hit_ratio'),
  'fetches a request': plain('fetches_per_request'),
  'CPU a request, x': plain('cpu_growth', 'at_most'),
  'p99, x': plain('p99_growth', 'at_most'),
  'metadata, bytes': plain('metadata_bytes', 'metadata_at_most'),
  'median delay, ms': plain('delay_median_ms'),
  'p99 delay, ms': plain('delay_p99_ms'),
  'longest delay, ms': plain('delay_longest_ms', 'at_most'),
  'origin fetches': plain('fetches'),
  'KiB a connection': plain('kib_each', 'at_most'),
  errors: plain('errors'),
  target: (row) => ('met' in row ? (row.met ? 'met' : '**missed**') : ''),
};

/** @param {[string, Row[]][]} results */
function tableOf(results) {
  const used = Object.entries(columns).filter(([, cell]) => results.some(([, rows]) => rows.some(cell)));
  const head = ['case', 'server', ...used.map(([heading]) => heading)];
  const body = results.flatMap(([name, rows]) =>
    rows.map((row, i) => [i ? '' : titleOf(name, rows), row.server, ...used.map(([, cell]) => cell(row))]),
  );
  return [head, head.map(() => '---'), ...body].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

/** @param {string} name @param {Row[]} rows */
export const titleOf = (name, [{ shrink }]) => speedCases[name].summary + (shrink ? ' (trial)' : '');

/** @param {Map<string, Row[]>} results */
export function markdownOf(results) {
  /** @type {Map<string, [string, Row[]][]>} */
  const tables = new Map();
  for (const [name, rows] of results) {
    const isHits = speedCases[name].compared && !/^(miss|mix)/.test(name);
    const table = 'per_second' in rows[0] ? `${isHits}` : name;
    tables.set(table, [...(tables.get(table) ?? []), [name, rows]]);
  }
  return [...tables.values()].map(tableOf).join('\n\n');
}
