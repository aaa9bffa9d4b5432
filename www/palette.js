// Colours that colour-blind readers can tell apart. Their values are in style.css.

const SERIES_COLOURS = 6;
const BITRATE_STOPS = 5;

/**
 * For tiers and for the lines of a chart. A tier's index is its distance from this node.
 * @param {number} index
 */
export const seriesColour = (index) => `var(--series-${index % SERIES_COLOURS})`;

export const ORIGIN_COLOUR = 'var(--quiet)';

/** @param {number} height 0 for the lowest bitrate, 1 for the highest */
export function bitrateColour(height) {
  const place = height * (BITRATE_STOPS - 1);
  const below = Math.min(Math.floor(place), BITRATE_STOPS - 2);
  return `color-mix(in oklab, var(--bitrate-${below}), var(--bitrate-${below + 1}) ${(place - below) * 100}%)`;
}

/**
 * A canvas knows no custom properties.
 * @param {string} colour such as "var(--line)"
 */
export const resolveColour = (colour) =>
  getComputedStyle(document.documentElement).getPropertyValue(colour.slice('var('.length, -1));
