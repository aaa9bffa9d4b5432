// A chart of the last few minutes, drawn by uPlot, with each line's value in its legend.
import { legendItem, make } from './dom.js';
import { resolveColour, seriesColour } from './palette.js';

/** @typedef {{label: string, value: number | null, colour?: string}} Reading */

const Plot = /** @type {{uPlot?: typeof import('uplot')}} */ (globalThis).uPlot;
const HEIGHT = 124;
const SHORTEST_SPAN_S = 30;
const LONGEST_SPAN_S = 300;

/** @param {number} seconds since 1970 */
const clockTime = (seconds) => new Date(seconds * 1000).toLocaleTimeString('en-GB');

/** @type {(plot: unknown, labels: string[] | null) => number} */
const axisWidth = (_plot, labels) => 10 + 6.5 * Math.max(3, ...(labels ?? []).map(({ length }) => length));

export class Chart {
  #area = make('div', 'plot');
  #legend = make('ul', 'legend');
  #options;
  /** @type {number[]} */
  #times = [];
  /** @type {Map<string, {colour: string, values: (number | null)[]}>} */
  #lines = new Map();
  /** @type {import('uplot') | undefined} */
  #plot;

  /**
   * @param {HTMLElement} parent
   * @param {{format: import('./format.js').Format, ceiling?: number, stepped?: boolean}} options
   */
  constructor(parent, options) {
    this.#options = options;
    parent.append(this.#area, this.#legend);
    if (!Plot) this.#area.append(make('p', 'quiet', 'Charts need uPlot: run "npm ci --omit=dev", then "make".'));
    new ResizeObserver(() => this.#plot?.setSize({ width: this.#area.clientWidth, height: HEIGHT })).observe(this.#area);
    matchMedia('(prefers-color-scheme: dark)').addEventListener('change', () => this.#plot?.redraw());
  }

  /** @param {Reading[]} readings A line that is left out gets a gap. */
  add(readings) {
    const now = Date.now() / 1000;
    const known = this.#lines.size;
    for (const { label, colour = seriesColour(this.#lines.size) } of readings) {
      if (!this.#lines.has(label)) this.#lines.set(label, { colour, values: this.#times.map(() => null) });
    }
    this.#times.push(now);
    const expired = this.#times.findIndex((time) => time > now - LONGEST_SPAN_S);
    this.#times.splice(0, expired);
    for (const [label, { values }] of this.#lines) {
      values.push(readings.find((reading) => reading.label === label)?.value ?? null);
      values.splice(0, expired);
    }
    if (this.#lines.size !== known) this.#createPlot();
    this.#plot?.setData([this.#times, ...[...this.#lines.values()].map(({ values }) => values)]);
    this.#showLegend();
  }

  /** The values under the pointer, or else the latest. */
  #showLegend() {
    const index = this.#plot?.cursor.idx ?? this.#times.length - 1;
    const items = [...this.#lines].map(([label, { colour, values }]) => {
      const item = legendItem(colour, label);
      item.append(make('b', '', this.#options.format(values[index] ?? null)));
      return item;
    });
    this.#legend.replaceChildren(...items);
  }

  #createPlot() {
    if (!Plot) return;
    const { format, ceiling, stepped } = this.#options;
    const axis = { stroke: () => resolveColour('var(--quiet)'), font: '11px system-ui', ticks: { show: false } };
    const grid = { stroke: () => resolveColour('var(--line)'), width: 1 };
    const lines = [...this.#lines.values()].map(({ colour }) => ({
      stroke: () => resolveColour(colour),
      width: 2,
      points: { show: false },
      paths: stepped ? Plot.paths.stepped?.({ align: 1 }) : undefined,
    }));
    this.#plot?.destroy();
    this.#plot = new Plot(
      {
        width: this.#area.clientWidth,
        height: HEIGHT,
        padding: [8, 26, 0, 0],
        legend: { show: false },
        cursor: { y: false, drag: { x: false }, points: { show: false } },
        hooks: { setCursor: [() => this.#showLegend()] },
        scales: {
          x: {
            range: () => {
              const last = this.#times[this.#times.length - 1];
              return [Math.min(this.#times[0], last - SHORTEST_SPAN_S), last];
            },
          },
          y: { range: (_plot, _least, most) => [0, ceiling ?? (most * 1.1 || 1)] },
        },
        axes: [
          { ...axis, size: 22, space: 75, grid: { show: false }, values: (_plot, ticks) => ticks.map(clockTime) },
          { ...axis, size: axisWidth, space: 24, gap: 4, grid, values: (_plot, ticks) => ticks.map(format) },
        ],
        series: [{}, ...lines],
      },
      [[], ...lines.map(() => [])],
      this.#area,
    );
  }
}
