// One title as a map of bitrate by position, coloured by the tier that holds each segment.
import { barPart, element, legendItem, make, setText, stackedBar } from './dom.js';
import { formatBitrate, formatCount, formatPath, formatPercent } from './format.js';
import { seriesColour } from './palette.js';
import { siteLabel, splitRoute, withRoute } from './site-route.js';

/**
 * @typedef {{type: string, bandwidth: number, cells: number[]}} Rung
 * @typedef {{name: string, depth: number}} Tier
 * @typedef {{path: string, live: boolean, tiers: Tier[], first_position: number, positions: number, rungs: Rung[]}} Title
 */

const NOWHERE = { name: 'origin only', colour: 'var(--track)' };

/**
 * @param {Rung} rung
 * @param {{name: string, colour: string}[]} holders
 */
function rungRow({ type, bandwidth, cells }, holders) {
  const parts = [];
  for (let start = 0, end = 0; start < cells.length; start = end) {
    while (end < cells.length && cells[end] === cells[start]) end++;
    const { name, colour } = holders[cells[start]] ?? NOWHERE;
    parts.push(barPart((end - start) / cells.length, colour, name));
  }
  const shares = holders.map(
    ({ name }, tier) => `${name} ${formatPercent(cells.filter((cell) => cell === tier).length / (cells.length || 1))}`,
  );
  const label = `${type === 'video' ? '' : `${type} `}${formatBitrate(bandwidth)}`;
  return [make('span', 'quiet', label), stackedBar(`${label}: ${shares.join(', ')}`, parts)];
}

/**
 * @param {Title | null} title
 * @param {boolean} hasSites
 */
export function showTitleMap(title, hasSites) {
  element('title-map').hidden = !title;
  element('no-map').hidden = Boolean(title);
  if (!title) return;
  const holders = title.tiers.map(({ name }, index) => ({ name, colour: seriesColour(index) }));
  const rungs = [...title.rungs].sort(
    (first, second) => Number(second.type === 'video') - Number(first.type === 'video') || second.bandwidth - first.bandwidth,
  );
  const axis = make(
    'div',
    'axis quiet',
    make('span', '', title.live ? 'oldest' : 'start'),
    make('span', '', `${formatCount(title.positions)} segments`),
    make('span', '', title.live ? 'live' : 'end'),
  );
  setText(element('title-site'), siteLabel(title.path, hasSites));
  setText(element('title-path'), formatPath(splitRoute(title.path).path));
  const mpd = hasSites ? withRoute(title.path) : title.path;
  element('title-play').setAttribute('href', `player?${new URLSearchParams({ mpd })}`);
  element('rungs').replaceChildren(...rungs.flatMap((rung) => rungRow(rung, holders)), make('span', ''), axis);
  element('holders').replaceChildren(...[...holders, NOWHERE].map(({ colour, name }) => legendItem(colour, name)));
}
