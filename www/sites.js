// The table of sites: each one's traffic, and how its origins are doing.
import { element, make } from './dom.js';
import { formatCount, formatNumber, formatPath, formatPercent } from './format.js';
import { DEFAULT_SITE } from './site-route.js';
import { bytesOf, hitRatioOf, hitsOf, offloadOf, siteRequestsKey, sumOf } from './traffic.js';

/** @typedef {import('./api.js').Site} Site */
/** @typedef {import('./api.js').Origin} Origin */
/** @typedef {import('./api.js').SiteSummary & {node: string}} Report what one node says of a site */

/** @type {Record<string, string>} */
const TROUBLES = { failing: 'fails', hanging: 'does not answer', unreachable: 'cannot be reached' };

/**
 * By the site's name.
 * @param {import('./api.js').CacheNode[]} nodes
 */
function reportsOf(nodes) {
  /** @type {Map<string, Report[]>} */
  const reports = new Map();
  for (const { name: node, stats } of nodes) {
    if (!stats) continue;
    // All the traffic of a release that knows no sites is the default one's.
    for (const site of stats.sites ?? [{ name: DEFAULT_SITE, bytes: stats.bytes, origins: [] }])
      reports.set(site.name, [...(reports.get(site.name) ?? []), { ...site, node }]);
  }
  return reports;
}

/**
 * An edge may never ask the origin itself, so what any node has seen counts.
 * @param {Site} site
 * @param {Report[]} reports
 * @returns {(Origin & {failsFor: string[]})[]}
 */
function originsOf(site, reports) {
  const origins = site.origins.map((origin) => ({ ...origin, failsFor: /** @type {string[]} */ ([]) }));
  for (const { node, origins: seen } of reports) {
    for (const { role, url, state } of seen.filter((origin) => origin.state !== 'up')) {
      const known = origins.find((origin) => origin.role === role && origin.url === url);
      if (known) Object.assign(known, { state, failsFor: [...known.failsFor, node] });
      else origins.push({ role, url, state, failsFor: [node] });
    }
  }
  return origins;
}

/** @param {Origin & {failsFor: string[]}} origin */
function originLine({ role, url, state, failsFor }) {
  const where = failsFor.length > 2 ? `${failsFor.length} nodes` : failsFor.join(' and ');
  const health = state === 'up' ? make('span', 'health up', 'up') : make('span', 'health down', TROUBLES[state] ?? state);
  const note = `${role === 'backup' ? 'backup ' : ''}${url}${where && `, seen by ${where}`}`;
  return make('div', '', health, ' ', make('span', 'quiet', note));
}

/** @param {Site} site */
function scopeOf({ name, hosts, prefixes }) {
  if (name === DEFAULT_SITE) return 'all other requests';
  return [hosts.join(', '), prefixes.map(formatPath).join(', ')].filter(Boolean).join(' under ');
}

/**
 * @param {string} label shown where the table is too narrow for its headings
 * @param {(Node | string)[]} children
 */
function cell(label, ...children) {
  const made = make('td', '', ...children);
  made.dataset.label = label;
  return made;
}

/**
 * @param {Site} site
 * @param {Report[]} reports
 * @param {number | null} rate requests a second
 */
function siteRow(site, reports, rate) {
  const { requests, responses } = site;
  const origins = originsOf(site, reports);
  const row = make(
    'tr',
    '',
    make('td', '', make('b', '', site.name), make('div', 'quiet', scopeOf(site))),
    cell('Requests/s', formatNumber(rate)),
    cell('Hit ratio', formatPercent(hitRatioOf(hitsOf(requests)))),
    cell('Offload', formatPercent(offloadOf(sumOf(reports.map(({ bytes }) => bytesOf(bytes)))))),
    cell('Errors', make('span', responses.status_5xx > 0 ? 'failed' : '', formatCount(responses.status_5xx))),
    make('td', '', ...(origins.length > 0 ? origins.map(originLine) : [make('span', 'quiet', 'no origin, so these get 404')])),
  );
  return { row, isTroubled: origins.some(({ state }) => state !== 'up') };
}

/**
 * @param {Site[]} sites this node's
 * @param {import('./api.js').CacheNode[]} nodes
 * @param {import('./traffic.js').Counts | undefined} rates this node's
 */
export function showSites(sites, nodes, rates) {
  element('site-panel').hidden = sites.length < 2;
  if (sites.length < 2) return;
  const reports = reportsOf(nodes);
  const rows = sites
    .map((site) => siteRow(site, reports.get(site.name) ?? [], rates?.[siteRequestsKey(site.name)] ?? null))
    .sort((first, second) => Number(second.isTroubled) - Number(first.isTroubled))
    .map(({ row }) => row);
  // Cells that have not changed stay, and so does a selection in them.
  const body = element('sites');
  if (body.children.length !== rows.length) return body.replaceChildren(...rows);
  for (const [index, row] of rows.entries()) {
    for (const [column, made] of [...row.children].entries()) {
      const shown = body.children[index].children[column];
      if (!shown.isEqualNode(made)) shown.replaceWith(made);
    }
  }
}
