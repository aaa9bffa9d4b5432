// The table of recent segments, and what the cache did for each.

const ROWS_SHOWN = 14;

/**
 * Whether the cache nearest the viewer, the header's last member, had the response (RFC 9211).
 * @param {string} cacheStatus
 */
function isHit(cacheStatus) {
  const members = cacheStatus.replace(/"(?:[^"\\]|\\.)*"/g, '""').split(',');
  return /;\s*hit(?:=\?1)?\s*(?:;|$)/.test(members[members.length - 1]);
}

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
    const outcome = status >= 400 ? 'failed' : isHit(cacheStatus) ? 'hit' : 'miss';
    const path = new URL(url, location.href).pathname;

    const row = this.#rows.insertRow(0);
    Object.assign(row.insertCell(), { textContent: path.split('/').pop(), title: path });
    row.insertCell().textContent = bandwidth ? String(Math.round(bandwidth / 1000)) : '';
    Object.assign(row.insertCell(), {
      textContent: outcome === 'failed' ? `HTTP ${status}` : outcome,
      className: outcome,
      title: cacheStatus,
    });
    if (this.#rows.rows.length > ROWS_SHOWN) this.#rows.deleteRow(-1);

    this.#requests++;
    if (outcome === 'hit') this.#hits++;
    this.#summary.textContent = `${this.#hits} of ${this.#requests}`;
  }
}
