// The manual's chart: a panel of bars for each case. It has no background, and colours that suit light and dark ones.
import { OURS } from './contenders.js';
import { speedCases } from './index.js';
import { titleOf } from './tables.js';

/** @typedef {import('../main.js').Row} Row */

const [COLUMNS, PANEL_WIDTH, LABEL_WIDTH, BAR_WIDTH, LINE, TOP] = [3, 300, 96, 130, 19, 56];
const [INK, ACCENT, MUTED] = ['#777f89', '#2f81f7', '#8c959f'];

/** @param {Row[string]} text */
const escaped = (text) => `${text}`.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);

/** @param {number} left @param {number} baseline @param {Row[string]} text @param {string} [attributes] */
const label = (left, baseline, text, attributes = '') =>
  `<text x="${left}" y="${baseline}" ${attributes}>${escaped(text)}</text>`;

/** @param {string} name @param {Row[]} rows */
function panelOf(name, rows) {
  const most = Math.max(...rows.map((row) => Number(row.per_cpu_second ?? 0)));
  const bars = rows.map(({ server, unable, per_cpu_second: value }, i) => {
    const baseline = (i + 1) * LINE + 2;
    const emphasis = server === OURS ? `fill="${ACCENT}" font-weight="600"` : '';
    const caption = label(LABEL_WIDTH - 8, baseline, server, `text-anchor="end" ${emphasis}`);
    if (unable) return caption + label(LABEL_WIDTH, baseline, unable, 'font-style="italic"');
    const width = Math.max(1, Math.round((Number(value) / most) * BAR_WIDTH));
    const paint = server === OURS ? `fill="${ACCENT}"` : `fill="${MUTED}" fill-opacity="0.6"`;
    const bar = `<rect x="${LABEL_WIDTH}" y="${baseline - 11}" width="${width}" height="13" rx="2" ${paint}/>`;
    return caption + bar + label(LABEL_WIDTH + width + 6, baseline, Number(value).toLocaleString('en-US'), emphasis);
  });
  return [label(0, 0, titleOf(name, rows), 'font-weight="600" font-size="14"'), ...bars].join('\n');
}

/** @param {Map<string, Row[]>} results */
export function chartOf(results) {
  const charted = [...results].filter(([name]) => speedCases[name].compared);
  if (!charted.length) throw new Error('--chart needs a case that compares requests a second with the peers');
  const panelHeight = (Math.max(...charted.map(([, rows]) => rows.length)) + 2) * LINE;
  const [width, height] = [COLUMNS * PANEL_WIDTH, TOP + Math.ceil(charted.length / COLUMNS) * panelHeight - LINE];
  const title = 'Requests per second of server CPU. Longer is better; each panel has its own scale.';
  const panels = charted.map(([name, rows], i) => {
    const corner = [(i % COLUMNS) * PANEL_WIDTH + 8, TOP + Math.floor(i / COLUMNS) * panelHeight];
    return `<g transform="translate(${corner})">\n${panelOf(name, rows)}\n</g>`;
  });
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}"
 role="img" font-family="system-ui, sans-serif" font-size="13" fill="${INK}">
<title>${title}</title>
${label(8, 22, title, 'font-size="15"')}
${panels.join('\n')}
</svg>
`;
}
