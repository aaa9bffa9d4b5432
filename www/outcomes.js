// How requests ended, and why responses were not stored.
import { element, make } from './dom.js';
import { formatCount } from './format.js';

/** @type {Record<string, string>} */
const CAUSES = {
  set_cookie: 'Sets a cookie',
  private: 'Marked private',
  no_store: 'Marked no-store',
  authorization: 'Asked for with Authorization',
  vary: 'Vary matches no other request',
  token: "Repeats a viewer's token",
  request_header: 'Asked for with a header outside the key',
  gated: "Gated by a viewer's own headers",
  no_lifetime: 'No lifetime',
  too_large: 'Too large',
  torn: 'Torn',
};

/** @param {string} id @param {[string, ...(number | undefined)[]][]} rows */
function fill(id, rows) {
  const cell = (/** @type {number | undefined} */ count) => make('td', '', count === undefined ? '' : formatCount(count));
  const made = make('tbody', '', ...rows.map(([label, ...counts]) => make('tr', '', make('td', '', label), ...counts.map(cell))));
  if (element(id).innerHTML !== made.innerHTML) element(id).replaceChildren(...made.children);
}

/** @param {import('./api.js').Stats} stats */
export function showOutcomes({ responses, upstream, not_stored }) {
  fill('statuses', [
    ['Success (2xx)', responses.status_2xx, undefined],
    ['Redirect or unchanged (3xx)', responses.status_3xx, undefined],
    ['Client error (4xx)', responses.status_4xx, upstream.status_4xx],
    ['Server error (5xx)', responses.status_5xx, upstream.status_5xx],
    ['No whole answer', undefined, upstream.failures],
  ]);
  const seen = Object.entries(not_stored).filter(([, count]) => count > 0);
  fill('not-stored', seen.sort((a, b) => b[1] - a[1]).map(([reason, count]) => [CAUSES[reason] ?? reason, count]));
  element('all-stored').hidden = seen.length > 0;
}
