import { setTimeout as sleep } from 'node:timers/promises';
import { checkingClient } from '../parts/client.js';
import { startLink } from '../parts/link.js';
import {
  MANIFEST_PATH,
  encodePaddedTitle,
  ffmpeg,
  startFileOrigin,
  trackPath,
  tracksOf,
} from '../parts/padded-title.js';
import { chromium, launchBrowser, openPlayer } from '../parts/player.js';
import { seededRandom } from '../parts/random.js';
import { mebibytes, progress, round } from '../parts/report.js';
import { peers, startPeer, startRipplecache } from '../parts/servers.js';

/**
 * @typedef {import('../main.js').Options} Options
 * @typedef {{server: string, prefetch?: string, cmsd?: string}} Configuration
 * @typedef {{startupMs: number, kbps: number, switches: number, stallMs: number, originBytes: number}} Figures
 */

const TITLE = { segments: 30, segmentSeconds: 2, ladderKbps: [300, 600, 1200, 2000, 3000], audioKbps: 64 };
const TITLE_SECONDS = TITLE.segments * TITLE.segmentSeconds;
const ORIGIN_LINK = { kbps: 1800, roundTripMs: 80 };
const VIEWER_LINK = { kbps: 20000, roundTripMs: 10 };
const CACHED_RUN = { least: 3, most: 5 };
const MISSING_RUN = { least: 5, most: 9 };
const TARGET = { switches: 0.5, bitrate: 0.95 };

/** The baseline is first, and ripplecache's defaults, which the target is for, last. @type {Configuration[]} */
const configurations = [
  { server: 'nginx' },
  ...['off', 'on'].flatMap((prefetch) => ['off', 'on'].map((cmsd) => ({ server: 'ripplecache', prefetch, cmsd }))),
];

/** The numbers of the segments that are cached, in runs, the first of which opens the title. @param {number} seed */
function cachedNumbers(seed) {
  const random = seededRandom(seed);
  /** @param {typeof CACHED_RUN} run */
  const lengthOf = ({ least, most }) => least + Math.floor(random() * (most - least + 1));
  const numbers = [];
  for (let next = 1; next <= TITLE.segments; next += lengthOf(MISSING_RUN))
    for (let left = lengthOf(CACHED_RUN); left > 0; left--) numbers.push(next++);
  return numbers.filter((number) => number <= TITLE.segments);
}

/** @param {number} seed */
function pathsToWarm(seed) {
  const numbers = [/** @type {const} */ ('init'), ...cachedNumbers(seed)];
  return [MANIFEST_PATH, ...numbers.flatMap((number) => tracksOf(TITLE).map((track) => trackPath(track, number)))];
}

/**
 * A partly filled cache, with an origin and two links of its own.
 * @param {string} program @param {Configuration} configuration
 * @param {import('../parts/padded-title.js').Files} files @param {string[]} paths
 */
async function prepare(program, { server, prefetch, cmsd = 'on' }, files, paths) {
  const origin = await startFileOrigin(files);
  const { url } = await startLink(origin, ORIGIN_LINK);
  const flags = { origin: url, workers: 1, 'cache-size': '256M', cmsd, ...(prefetch === 'off' && { prefetch: 0 }) };
  const cache = await (server in peers ? startPeer(peers[server], url) : startRipplecache(program, flags));
  // Asked as by a cache below, so that prefetch adds nothing.
  const fetchChecked = checkingClient({ url: cache.url, headers: { 'CDN-Loop': 'filler' } }, origin);
  for (const path of paths) await fetchChecked(path);
  const extra = [...origin.asked].filter((path) => !paths.includes(path));
  if (extra.length) throw new Error(`${server} would start with more than the others: ${extra.join(', ')}`);
  origin.sent.bytes = 0;
  return { origin, entrance: await startLink(cache, VIEWER_LINK) };
}

/** @param {import('../parts/player.js').Viewing} viewing @param {number} originBytes @returns {Figures} */
function figuresOf({ startupMs, stallMs, shown }, originBytes) {
  const kilobits = shown.reduce((sum, { at, kbps }, i) => sum + kbps * ((shown[i + 1]?.at ?? TITLE_SECONDS) - at), 0);
  return { startupMs, stallMs, kbps: kilobits / TITLE_SECONDS, switches: shown.length - 1, originBytes };
}

/** @param {Figures[]} runs @param {keyof Figures} figure */
const meanOf = (runs, figure) => runs.reduce((sum, run) => sum + run[figure], 0) / runs.length;

/** @param {Figures[]} runs @param {Figures[]} baseline @param {boolean} judged */
function summarise(runs, baseline, judged) {
  /** @param {keyof Figures} figure */
  const each = (figure) => runs.map((run) => Math.round(run[figure])).join(',');
  /** @param {keyof Figures} figure @param {number} factor */
  const excess = (figure, factor) => meanOf(runs, figure) - factor * meanOf(baseline, figure);
  const met =
    excess('switches', TARGET.switches) <= 0 && excess('stallMs', 1) <= 0 && excess('kbps', TARGET.bitrate) >= 0;
  return {
    startup_ms: Math.round(meanOf(runs, 'startupMs')),
    kbps: Math.round(meanOf(runs, 'kbps')),
    switches: round(meanOf(runs, 'switches'), 1),
    stall_ms: Math.round(meanOf(runs, 'stallMs')),
    origin_mib: mebibytes(meanOf(runs, 'originBytes')),
    kbps_by_run: each('kbps'),
    switches_by_run: each('switches'),
    stall_ms_by_run: each('stallMs'),
    bitrate_ratio: round(meanOf(runs, 'kbps') / meanOf(baseline, 'kbps'), 3),
    switch_ratio: round(meanOf(runs, 'switches') / meanOf(baseline, 'switches'), 2),
    ...(judged && { met }),
  };
}

/** @type {import('../main.js').Case} */
export const playback = {
  summary: 'what a viewer of dash.js sees behind a narrow origin link, against nginx',
  tools: [peers.nginx.tool, chromium, ffmpeg],
  async run({ server, seed, rounds }) {
    const [files, browser] = await Promise.all([encodePaddedTitle(TITLE), launchBrowser()]);
    /** @type {Promise<Figures[]>[]} */
    const runs = [];

    /** A run's caches are filled while the run before it plays. @param {number} index */
    async function playRun(index) {
      await sleep(index * TITLE_SECONDS * 1000);
      const paths = pathsToWarm(seed + index);
      const stages = await Promise.all(configurations.map((each) => prepare(server, each, files, paths)));
      await runs[index - 1];
      progress('playback', index / rounds);
      const players = await Promise.all(stages.map(({ entrance }) => openPlayer(browser, entrance, TITLE_SECONDS)));
      const viewings = await Promise.all(players.map((play) => play()));
      return viewings.map((viewing, i) => figuresOf(viewing, stages[i].origin.sent.bytes));
    }

    for (let i = 0; i < rounds; i++) runs.push(playRun(i));
    const results = await Promise.all(runs).finally(() => browser.close());
    const figures = configurations.map((_, i) => results.map((run) => run[i]));
    return configurations.map((configuration, i) => ({
      server: configuration.server,
      prefetch: configuration.prefetch ?? '',
      cmsd: configuration.cmsd ?? '',
      ...summarise(figures[i], figures[0], i === configurations.length - 1),
    }));
  },
};
