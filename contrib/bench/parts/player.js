// Players in Chromium, each with its default settings, and what their viewers see.
import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { MANIFEST_PATH, PAGE_PATH, PLAYLIST_PATH } from './padded-title.js';
import { requireTool } from './processes.js';

/**
 * @typedef {object} Viewing
 * @property {number} startupMs  from starting the player to the start of play
 * @property {number} stalls  after that
 * @property {number} stallMs
 * @property {number[]} shownKbps  of each video segment
 * @typedef {import('./padded-title.js').Shape} Shape
 */

/** @type {import('./processes.js').Tool} */
export const chromium = { program: 'chromium', debianPackage: 'chromium' };

/**
 * Each `start` runs in the page, and passes the player's fatal errors to `fail`.
 * @type {Record<string, {script: string, manifest: string, start: (url: string) => void | Promise<void>}>}
 */
export const players = {
  'dash.js': {
    script: 'dashjs/dist/modern/umd/dash.all.min.js',
    manifest: MANIFEST_PATH,
    start(url) {
      const { dashjs, video, fail } = /** @type {any} */ (globalThis);
      const player = dashjs.MediaPlayer().create();
      player.on('error', (/** @type {any} */ { error }) => fail(error.message));
      player.initialize(video, url, true);
    },
  },
  shaka: {
    script: 'shaka-player/dist/shaka-player.compiled.js',
    manifest: MANIFEST_PATH,
    async start(url) {
      const { shaka, video, fail } = /** @type {any} */ (globalThis);
      shaka.polyfill.installAll();
      const player = new shaka.Player();
      player.addEventListener('error', (/** @type {any} */ { detail }) => fail(`error ${detail.code}`));
      await player.attach(video);
      await player.load(url).catch((/** @type {any} */ { code }) => fail(`error ${code}`));
    },
  },
  'hls.js': {
    script: 'hls.js/dist/hls.min.js',
    manifest: PLAYLIST_PATH,
    start(url) {
      const { Hls, video, fail } = /** @type {any} */ (globalThis);
      const player = new Hls();
      player.on('hlsError', (/** @type {string} */ _, /** @type {any} */ { fatal, details }) => fatal && fail(details));
      player.attachMedia(video);
      player.loadSource(url);
    },
  },
};

/** @param {string} name a player's */
const scriptOf = (name) => fileURLToPath(new URL(`../../../node_modules/${players[name].script}`, import.meta.url));

/** Playwright ends it when this process exits. */
export async function launchBrowser() {
  const missing = Object.keys(players).find((name) => !existsSync(scriptOf(name)));
  if (missing) throw new Error(`${missing} is missing; run "npm ci"`);
  const playwright = await import('playwright-core');
  const features = ['gpu', 'quic', 'background-networking', 'component-update', 'sync'];
  return playwright.chromium.launch({
    executablePath: requireTool(chromium),
    args: ['--no-first-run', '--no-proxy-server', ...features.map((feature) => `--disable-${feature}`)],
  });
}

/**
 * Runs in the page, and leaves a promise of the Viewing in `watched`. It reads the label of each segment that the
 * browser is given, so that all players are measured alike.
 * @param {Shape} title
 */
function watch({ segments, segmentSeconds }) {
  const page = /** @type {any} */ (globalThis);
  const video = (page.video = page.document.querySelector('video'));
  /** @type {Viewing} */
  const viewing = { startupMs: 0, stalls: 0, stallMs: 0, shownKbps: Array(segments).fill(0) };
  const { appendBuffer } = page.SourceBuffer.prototype;
  page.SourceBuffer.prototype.appendBuffer = function (/** @type {ArrayBuffer | Uint8Array} */ data) {
    const [, kbps, number] = /video-(\d+)\/(\d+)\.m4s$/.exec(new TextDecoder().decode(data.slice(-32)))?.map(Number) ?? [];
    // A player may replace what it has buffered. That counts if most of the segment is yet to be shown.
    if (kbps && (!viewing.shownKbps[number - 1] || video.currentTime < (number - 0.5) * segmentSeconds))
      viewing.shownKbps[number - 1] = kbps;
    appendBuffer.call(this, data);
  };
  const startedAt = performance.now();
  let waitingSince = 0;
  video.addEventListener('waiting', () => {
    if (viewing.startupMs) waitingSince ||= performance.now();
  });
  video.addEventListener('playing', () => {
    viewing.startupMs ||= performance.now() - startedAt;
    if (!waitingSince) return;
    viewing.stalls++;
    viewing.stallMs += performance.now() - waitingSince;
    waitingSince = 0;
  });
  page.watched = new Promise((resolve, reject) => {
    page.fail = (/** @type {string} */ cause) => reject(new Error(cause));
    // dash.js sometimes rests on the last frame without ending.
    video.addEventListener('timeupdate', () => video.currentTime > (segments - 0.5) * segmentSeconds && resolve(viewing));
    setTimeout(() => page.fail(`stuck at ${video.currentTime} s`), 60000 + segments * segmentSeconds * 3000);
  });
}

/**
 * Loads a player with empty browser caches. The function that it gives plays the title once.
 * @param {import('playwright-core').Browser} browser @param {string} name @param {{url: string}} server @param {Shape} title
 */
export async function openPlayer(browser, name, server, title) {
  const page = await browser.newPage({ viewport: { width: 160, height: 90 } });
  await page.goto(server.url + PAGE_PATH, { timeout: 120000 });
  await page.addScriptTag({ path: scriptOf(name) });
  return async () => {
    try {
      await page.evaluate(watch, title);
      await page.evaluate(players[name].start, server.url + players[name].manifest);
      /** @type {Viewing} */
      const viewing = await page.evaluate('watched');
      if (viewing.shownKbps.includes(0)) throw new Error(`segment ${viewing.shownKbps.indexOf(0) + 1} was never shown`);
      return viewing;
    } catch (error) {
      throw new Error(`${name}: ${/** @type {Error} */ (error).message}`, { cause: error });
    } finally {
      await page.close();
    }
  };
}
