// Building pages from outside text, which stays text.

/** @param {string} id */
export const element = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/**
 * @param {string} tag
 * @param {string} className
 * @param {(Node | string)[]} children
 */
export function make(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/**
 * Leaves unchanged text alone, so that it stays selected and is not read aloud again.
 * @param {Element} target
 * @param {string} text
 */
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

/**
 * One part of a stacked bar.
 * @param {number} share from 0 to 1
 * @param {string} colour
 * @param {string} hint
 */
export function barPart(share, colour, hint) {
  const part = make('span', '');
  part.style.width = `${share * 100}%`;
  part.style.background = colour;
  part.title = hint;
  return part;
}

/**
 * @param {string} description for those who cannot see it
 * @param {HTMLElement[]} parts
 */
export function stackedBar(description, parts) {
  const bar = make('div', 'bar', ...parts);
  bar.setAttribute('role', 'img');
  bar.setAttribute('aria-label', description);
  return bar;
}

/**
 * @param {string} colour
 * @param {string} label
 */
export function legendItem(colour, label) {
  const swatch = make('span', 'swatch');
  swatch.style.background = colour;
  return make('li', '', swatch, label);
}
