// Asks the node for its overview each second, and hands it to the parts of the page.
import { StatusError, forgetToken, keepToken, readRoute } from './api.js';
import { element, setText } from './dom.js';
import { plotGap, plotRates, showTotals } from './figures.js';
import { showHierarchy } from './hierarchy.js';
import { showOutcomes } from './outcomes.js';
import { showSites } from './sites.js';
import { showTitleMap } from './title-map.js';
import { TopTitles } from './top-titles.js';
import { Traffic, sumOf } from './traffic.js';

const INTERVAL_MS = 1000;

const traffic = new Traffic();
const titles = new TopTitles(refreshTitleMap);
const tokenField = /** @type {HTMLInputElement} */ (element('token'));
/** @type {Date | undefined} */
let lastContact;
let hasSites = false;

async function refreshTitleMap() {
  const id = titles.chosen;
  // The overview reports a loss of contact, and a title may have left the catalog.
  const title = id ? await readRoute(`title?${new URLSearchParams({ id })}`).catch(() => null) : null;
  if (id !== titles.chosen) return;
  showTitleMap(title, hasSites);
  if (!title) titles.chosen = undefined;
}

/**
 * @param {'live' | 'lost' | 'locked'} state
 * @param {string} problem
 */
function showState(state, problem = '') {
  document.body.dataset.state = state;
  setText(element('contact'), { live: 'Live', lost: 'No contact', locked: 'Locked' }[state]);
  element('contact').className = state === 'live' ? 'health up' : 'health down';
  setText(element('problem'), problem);
  element('problem').hidden = !problem;
  element('sign-in').hidden = state !== 'locked';
  element('board').hidden = state === 'locked' || !lastContact;
}

/** @param {import('./api.js').Overview} overview */
function show(overview) {
  const own = overview.nodes.find(({ id }) => id === overview.self);
  if (!own?.stats) throw new Error('its overview has no stats');
  lastContact = new Date();
  showState('live');
  document.title = `${own.name} · ripplecache`;
  const rates = traffic.update(overview.nodes, performance.now() / 1000);
  showHierarchy(overview, rates);
  showTotals(own.stats, overview.nodes);
  showOutcomes(own.stats);
  const ownRates = rates.get(own.id);
  if (ownRates) plotRates(own.stats, ownRates, sumOf([...rates.values()]));
  else plotGap();
  const sites = /** @type {import('./api.js').Site[]} */ (own.stats.sites ?? []);
  hasSites = sites.length > 1;
  showSites(sites, overview.nodes, ownRates);
  titles.show(own.stats.qoe.titles, hasSites);
}

async function poll() {
  try {
    show(await readRoute('overview'));
    await refreshTitleMap();
  } catch (error) {
    plotGap();
    if (error instanceof StatusError && error.status === 401) {
      showState('locked', forgetToken() ? 'The node refused that token.' : '');
      tokenField.focus();
      return;
    }
    const age = lastContact ? ` These figures are from ${lastContact.toLocaleTimeString()}.` : '';
    showState('lost', `Lost contact with the node (${/** @type {Error} */ (error).message}).${age} Trying again.`);
  }
  setTimeout(poll, INTERVAL_MS);
}

element('sign-in').addEventListener('submit', (event) => {
  event.preventDefault();
  keepToken(tokenField.value.trim());
  tokenField.value = '';
  element('sign-in').hidden = true;
  poll();
});
poll();
