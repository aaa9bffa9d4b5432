import { setTimeout as sleep } from 'node:timers/promises';
import { checkingClient } from '../parts/client.js';
import { startLink } from '../parts/link.js';
import {
  PLAYLIST_PATH,
  encodePaddedTitle,
  ffmpeg,
  startFileOrigin,
  trackPath,
  trackPlaylistPath,
  tracksOf,
} from '../parts/padded-title.js';
import { chromium, launchBrowser, openPlayer, players } from '../parts/player.js';
import { seededRandom } from '../parts/random.js';
import { mebibytes, progress, round } from '../parts/report.js';
import { withScope } from '../parts/scope.js';
import { figuresOf, meanOf, meetsTarget } from '../parts/score.js';
import { peers, startPeer, startRipplecache } from '../parts/servers.js';

/**
 * @typedef {import('../parts/score.js').Figures & {originBytes: number}} Figures
 * @typedef {{link: string, player: string, server: string}} Setting
 */

const TITLE = { segments: 30, segmentSeconds: 2, ladderKbps: [300, 600, 1200, 2000, 3000], audioKbps: 64 };
/** @type {Record<string, import('../parts/link.js').LinkShape>} */
const ORIGIN_LINKS = {
  steady: { kbps: [1800], roundTripMs: 80 },
  varying: { kbps: [2400, 1200], roundTripMs: 80 },
  ample: { kbps: [20000], roundTripMs: 80 },
};
const VIEWER_LINK = { kbps: [20000], roundTripMs: 10 };
const CACHED_RUN = { least: 3, most: 5 };
const MISSING_RUN = { least: 5, most: 9 };
/** Players start this far apart, so that start-up is not a contest for the CPU. */
const STAGGER_MS = 3000;

/** Of nginx's score, on a narrow link. @type {Record<string, number>} */
const NARROW_FACTORS = { 'dash.js': 1.25, shaka: 1.5, 'hls.js': 1.25 };
const AMPLE_FACTOR = 0.98;

/** Each baseline is just before the setting that is judged against it. @type {Setting[]} */
const settings = Object.keys(ORIGIN_LINKS).flatMap((link) =>
  Object.keys(players).flatMap((player) => ['nginx', 'ripplecache'].map((server) => ({ link, player, server }))),
);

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

/** @param {number} seed @param {string} manifest */
function pathsToWarm(seed, manifest) {
  const tracks = tracksOf(TITLE);
  const numbers = [/** @type {const} */ ('init'), ...cachedNumbers(seed)];
  const playlists = manifest === PLAYLIST_PATH ? tracks.map(trackPlaylistPath) : [];
  return [manifest, ...playlists, ...numbers.flatMap((number) => tracks.map((track) => trackPath(track, number)))];
}

/**
 * A partly filled cache, with an origin and two links of its own.
 * @param {string} program @param {Setting} setting
 * @param {import('../parts/padded-title.js').Files} files @param {number} seed
 */
async function prepare(program, setting, files, seed) {
  const { link, player, server } = setting;
  const origin = await startFileOrigin(files);
  const upstream = await startLink(origin, ORIGIN_LINKS[link]);
  const flags = { origin: upstream.url, workers: 1, 'cache-size': '256M' };
  const cache = await (server in peers ? startPeer(peers[server], upstream.url) : startRipplecache(program, flags));
  // Asked as by a cache below, so that prefetch adds nothing.
  const fetchChecked = checkingClient({ url: cache.url, headers: { 'CDN-Loop': 'filler' } }, origin);
  const paths = pathsToWarm(seed, players[player].manifest);
  for (const path of paths) await fetchChecked(path);
  const extra = [...origin.asked].filter((path) => !paths.includes(path));
  if (extra.length) throw new Error(`${server} would start with more than the others: ${extra.join(', ')}`);
  origin.sent.bytes = 0;
  return { setting, origin, upstream, entrance: await startLink(cache, VIEWER_LINK) };
}

/**
 * @param {import('playwright-core').Browser} browser @param {Awaited<ReturnType<typeof prepare>>[]} stages
 * @returns {Promise<Figures[]>}
 */
async function playSideBySide(browser, stages) {
  const loaded = await Promise.all(stages.map(({ setting, entrance }) => openPlayer(browser, setting.player, entrance, TITLE)));
  return Promise.all(
    stages.map(async ({ origin, upstream }, i) => {
      await sleep(i * STAGGER_MS);
      upstream.rewind();
      return { ...figuresOf(await loaded[i](), Math.max(...TITLE.ladderKbps)), originBytes: origin.sent.bytes };
    }),
  );
}

/** @param {Figures[]} runs */
const summarise = (runs) => ({
  score: Math.round(meanOf(runs, 'score')),
  kbps: Math.round(meanOf(runs, 'kbps')),
  switches: round(meanOf(runs, 'switches'), 1),
  stalls: round(meanOf(runs, 'stalls'), 1),
  stall_ms: Math.round(meanOf(runs, 'stallMs')),
  startup_ms: Math.round(meanOf(runs, 'startupMs')),
  origin_mib: mebibytes(meanOf(runs, 'originBytes')),
  score_by_seed: runs.map(({ score }) => Math.round(score)).join(','),
});

/** @param {Setting} setting @param {Figures[]} runs @param {Figures[]} baseline */
function judge({ link, player }, runs, baseline) {
  const isNarrow = link !== 'ample';
  const target = isNarrow ? NARROW_FACTORS[player] : AMPLE_FACTOR;
  const base = meanOf(baseline, 'score');
  return {
    score_ratio: base > 0 ? round(meanOf(runs, 'score') / base, 2) : '',
    target,
    met: meetsTarget(runs, baseline, target, isNarrow ? ['stalls', 'stallMs', 'startupMs'] : []),
  };
}

/** @type {import('../main.js').Case} */
export const playback = {
  summary: 'what viewers of dash.js, Shaka Player and hls.js see of a partly cached title, against nginx',
  tools: [peers.nginx.tool, chromium, ffmpeg],
  async run({ server, seed, rounds }) {
    const [files, browser] = await Promise.all([encodePaddedTitle(TITLE), launchBrowser()]);
    /** @type {Figures[][]} by setting */
    const runs = settings.map(() => []);

    /** @param {number} index */
    async function playRound(index) {
      const stages = await Promise.all(settings.map((each) => prepare(server, each, files, seed + index)));
      // The first and the last to start are the slowest, so a player's two servers take turns to go first.
      if (index % 2) for (let i = 0; i < stages.length; i += 2) [stages[i], stages[i + 1]] = [stages[i + 1], stages[i]];
      for (const link of Object.keys(ORIGIN_LINKS)) {
        progress('playback', runs.flat().length / (rounds * settings.length));
        const group = stages.filter(({ setting }) => setting.link === link);
        const results = await playSideBySide(browser, group);
        group.forEach(({ setting }, i) => runs[settings.indexOf(setting)].push(results[i]));
      }
    }

    try {
      for (let i = 0; i < rounds; i++) await withScope(() => playRound(i));
    } finally {
      await browser.close();
    }
    return settings.map((setting, i) => ({
      ...setting,
      ...summarise(runs[i]),
      ...(setting.server === 'ripplecache' && judge(setting, runs[i], runs[i - 1])),
    }));
  },
};
