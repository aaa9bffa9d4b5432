// Results go to standard output, progress to standard error.
const CLEAR_LINE = '\r\x1b[K';
let lastShown = 0;

/** @param {string} label @param {number} share from 0 to 1 */
export function progress(label, share) {
  if (Date.now() - lastShown < (process.stderr.isTTY ? 200 : 5000)) return;
  lastShown = Date.now();
  const line = `${label}: ${Math.floor(share * 100)}%`;
  process.stderr.write(process.stderr.isTTY ? CLEAR_LINE + line : `${line}\n`);
}

export function endProgress() {
  if (process.stderr.isTTY) process.stderr.write(CLEAR_LINE);
}

/** @param {number} number @param {number} digits */
export const round = (number, digits) => Number(number.toFixed(digits));

/** @param {number[]} numbers */
export function median(numbers) {
  const sorted = [...numbers].sort((first, second) => first - second);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** @param {number} bytes */
export const mebibytes = (bytes) => round(bytes / 2 ** 20, 1);

/** @param {string} heading @param {import('../main.js').Row[]} rows */
export function printTable(heading, rows) {
  const columns = [...new Set(rows.flatMap(Object.keys))];
  const lines = [columns, ...rows.map((row) => columns.map((column) => `${row[column] ?? ''}`))];
  const widths = columns.map((_, i) => Math.max(...lines.map((cells) => cells[i].length)));
  const text = lines.map((cells) => cells.map((cell, i) => cell.padStart(widths[i])).join('  ').trimEnd());
  console.log(`${heading}\n${text.join('\n')}\n`);
}
