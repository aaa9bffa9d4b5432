// The table of recent segments, and what the cache did for each.
import { sourceOf } from './cache-headers.js';

const ROWS_SHOWN = 14;

export class SegmentLog {
  #rows;
  #summary;
  #hits = 0;
  #requests = 0;

  /**
   * @param {HTMLTableSectionElement} rows
   * @param {HTMLElement} summary
   */
  constructor(rows, summary) {
    this.#rows = rows;
    this.#summary = summary;
  }

  /** @param {{url: string, bandwidth: number, status: number, cacheStatus: string}} segment */
  add({ url, bandwidth, status, cacheStatus }) {
    const source = sourceOf(cacheStatus);
    const outcome = status >= 400 ? 'failed' : source.isHit ? 'hit' : 'miss';
    const path = new URL(url, location.href).pathname;

    const row = this.#rows.insertRow(0);
    Object.assign(row.insertCell(), { textContent: path.split('/').pop(), title: path });
    row.insertCell().textContent = bandwidth ? String(Math.round(bandwidth / 1000)) : '';
    Object.assign(row.insertCell(), {
      textContent: outcome === 'failed' ? `HTTP ${status}` : outcome,
      className: outcome,
      title: cacheStatus,
    });
    row.insertCell().textContent = outcome === 'failed' ? '' : source.label;
    if (this.#rows.rows.length > ROWS_SHOWN) this.#rows.deleteRow(-1);

    this.#requests++;
    if (outcome === 'hit') this.#hits++;
    this.#summary.textContent = `${this.#hits} of ${this.#requests}`;
  }
}
