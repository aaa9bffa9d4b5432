// The table of the most requested titles, of which one is chosen.
import { element, make, setText } from './dom.js';
import { formatCount, formatPath } from './format.js';
import { siteLabel, splitRoute } from './site-route.js';

/** @typedef {import('./api.js').TopTitle} TopTitle */

export class TopTitles {
  /** @type {string | undefined} The chosen title's id. It stays chosen when its viewers leave. */
  chosen;
  #onChoice;
  /** @type {Map<string, HTMLElement>} Rows outlive updates, or a click or the focus would be lost. */
  #rows = new Map();

  /** @param {() => void} onChoice */
  constructor(onChoice) {
    this.#onChoice = onChoice;
  }

  /**
   * @param {TopTitle[]} titles
   * @param {boolean} hasSites
   */
  show(titles, hasSites) {
    this.#rows = new Map(titles.map((title) => [title.id, this.#rows.get(title.id) ?? this.#makeRow(title)]));
    this.chosen ??= titles[0]?.id;
    const rows = [...this.#rows.values()];
    for (const [index, { path, viewers, requests }] of titles.entries()) {
      setText(rows[index].getElementsByClassName('site')[0], siteLabel(path, hasSites));
      setText(rows[index].children[1], formatCount(viewers));
      setText(rows[index].children[2], formatCount(requests));
    }
    const body = element('titles');
    if (rows.length !== body.children.length || rows.some((row, index) => row !== body.children[index])) {
      const focused = /** @type {HTMLElement | null} */ (document.activeElement);
      body.replaceChildren(...rows);
      focused?.focus({ preventScroll: true });
    }
    element('no-titles').hidden = titles.length > 0;
    this.#markChoice();
  }

  #markChoice() {
    for (const [id, row] of this.#rows) row.querySelector('button')?.setAttribute('aria-pressed', `${id === this.chosen}`);
  }

  /** @param {TopTitle} title */
  #makeRow({ id, path }) {
    // A narrow screen may break the path after a slash.
    const pieces = formatPath(splitRoute(path).path).split(/(?<=.\/)/);
    const button = make('button', '', make('span', 'site'), ' ', ...pieces.flatMap((piece) => [make('wbr', ''), piece]));
    button.addEventListener('click', () => {
      this.chosen = id;
      this.#markChoice();
      this.#onChoice();
    });
    return make('tr', '', make('td', '', button), make('td', ''), make('td', ''));
  }
}
