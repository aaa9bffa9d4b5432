// Figures as people read them. A figure that is not known is null, and shows as a dash.

/** @typedef {(value: number | null) => string} Format */

/** @param {number} value */
const brief = (value) => (value >= 100 ? Math.round(value) : Number(value.toPrecision(3))).toLocaleString('en');

/**
 * @param {number} step
 * @param {string[]} units
 * @returns {Format}
 */
const scaled = (step, units) => (value) => {
  if (value === null) return '–';
  let unit = 0;
  for (; value >= step && unit < units.length - 1; unit++) value /= step;
  return brief(value) + units[unit];
};

export const formatBytes = scaled(1024, [' B', ' KiB', ' MiB', ' GiB', ' TiB', ' PiB']);
export const formatBitrate = scaled(1000, [' bit/s', ' kbit/s', ' Mbit/s', ' Gbit/s', ' Tbit/s']);
export const formatMilliseconds = scaled(1000, [' ms', ' s']);
export const formatSeconds = scaled(1, [' s']);
export const formatNumber = scaled(1000, ['', 'k', 'M', 'G', 'T']);

/** @type {Format} */
export const formatPercent = (ratio) => (ratio === null ? '–' : `${Math.round(ratio * 100)}%`);

/** @param {number} count */
export const formatCount = (count) => count.toLocaleString('en');

/** @param {string} path percent-encoded, perhaps badly */
export function formatPath(path) {
  try {
    return decodeURI(path);
  } catch {
    return path;
  }
}
