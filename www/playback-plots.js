// The player's plots: bitrate and its cap, buffer, and the tier that served each segment.
import { sourceOf, suggestedBitrateOf } from './cache-headers.js';
import { Chart } from './chart.js';
import { element, legendItem, make, setText } from './dom.js';
import { formatBitrate, formatSeconds } from './format.js';
import { ORIGIN_COLOUR, seriesColour } from './palette.js';

const INTERVAL_MS = 500;
const SEGMENTS_SHOWN = 80;

/** @type {Map<string, {paint: string, count: number}>} by label */
const servers = new Map();

/**
 * @param {string} cacheStatus
 * @param {number} bandwidth
 * @param {number} topBandwidth
 */
function plotSegment(cacheStatus, bandwidth, topBandwidth) {
  const { tier, label, isPrefetched } = sourceOf(cacheStatus);
  const colour = tier < 0 ? ORIGIN_COLOUR : seriesColour(tier);
  const paint = isPrefetched ? `repeating-linear-gradient(135deg, ${colour} 0 3px, var(--track) 3px 5px)` : colour;
  const server = servers.get(label) ?? { paint, count: 0 };
  server.count++;
  servers.set(label, server);

  const column = make('span', '');
  column.style.height = `${Math.min(1, bandwidth / topBandwidth || 1) * 100}%`;
  column.style.background = server.paint;
  column.title = `${formatBitrate(bandwidth)} from ${label}`;
  const columns = element('served');
  columns.append(column);
  if (columns.children.length > SEGMENTS_SHOWN) columns.firstElementChild?.remove();
  element('servers').replaceChildren(...[...servers].map(([name, each]) => legendItem(each.paint, `${name}: ${each.count}`)));
}

/**
 * @param {import('./adapter.js').Player} player
 * @param {HTMLVideoElement} video
 */
export function plotPlayback(player, video) {
  const { track } = player;
  const bitrates = new Chart(element('bitrate-chart'), { format: formatBitrate, stepped: true });
  const buffer = new Chart(element('buffer-chart'), { format: formatSeconds });
  // A suggestion holds until the next.
  let suggested = Infinity;

  player.on('response', ({ status, cacheStatus, cmsd, segment }) => {
    suggested = suggestedBitrateOf(cmsd) ?? suggested;
    if (status < 400 && segment?.isMain) plotSegment(cacheStatus, segment.bandwidth, track.topBandwidth);
  });

  setInterval(() => {
    if (video.ended || track.bandwidth === 0) return;
    const cap = player.isCappedBy(suggested) ? suggested : null;
    setText(element('cap'), cap === null ? 'None' : formatBitrate(cap));
    bitrates.add([{ label: 'playing', value: track.bandwidth }, ...(cap === null ? [] : [{ label: 'cap', value: cap }])]);
    buffer.add([{ label: 'ahead', value: track.bufferSeconds }]);
  }, INTERVAL_MS);
}
