// dash.js in Chromium, and what its viewer sees.
import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { MANIFEST_PATH, PAGE_PATH } from './padded-title.js';
import { requireTool } from './processes.js';

/**
 * @typedef {object} Viewing
 * @property {number} startupMs  from asking for the manifest to the start of play
 * @property {number} stallMs  spent waiting after that
 * @property {{at: number, kbps: number}[]} shown  each change of rung on the screen, by media time
 */

/** @type {import('./processes.js').Tool} */
export const chromium = { program: 'chromium', debianPackage: 'chromium' };

const DASH_JS = fileURLToPath(new URL('../../../node_modules/dashjs/dist/modern/umd/dash.all.min.js', import.meta.url));

/** Playwright ends it when this process exits. */
export async function launchBrowser() {
  if (!existsSync(DASH_JS)) throw new Error('dash.js is missing; run "npm ci"');
  const playwright = await import('playwright-core');
  const features = ['gpu', 'quic', 'background-networking', 'component-update', 'sync'];
  return playwright.chromium.launch({
    executablePath: requireTool(chromium),
    args: ['--no-first-run', '--no-proxy-server', ...features.map((feature) => `--disable-${feature}`)],
  });
}

/**
 * Runs in the page.
 * @param {{manifest: string, patienceMs: number}} title
 * @returns {Promise<Viewing>}
 */
function watchToTheEnd({ manifest, patienceMs }) {
  const { dashjs, document } = /** @type {any} */ (globalThis);
  const video = document.querySelector('video');
  const player = dashjs.MediaPlayer().create();
  // CMCD goes in headers, as a query would change a generic cache's key.
  player.updateSettings({
    streaming: { cmcd: { enabled: true, mode: 'headers' }, cmsd: { enabled: true, abr: { applyMb: true } } },
  });
  /** @type {Viewing} */
  const viewing = { startupMs: 0, stallMs: 0, shown: [] };
  const startedAt = performance.now();
  let waitingSince = 0;
  video.addEventListener('waiting', () => {
    if (viewing.startupMs) waitingSince ||= performance.now();
  });
  video.addEventListener('playing', () => {
    viewing.startupMs ||= performance.now() - startedAt;
    if (waitingSince) viewing.stallMs += performance.now() - waitingSince;
    waitingSince = 0;
  });
  player.on('qualityChangeRendered', (/** @type {any} */ { mediaType, newRepresentation }) => {
    const kbps = newRepresentation.bandwidth / 1000;
    if (mediaType === 'video' && kbps !== viewing.shown.at(-1)?.kbps)
      viewing.shown.push({ at: viewing.shown.length ? video.currentTime : 0, kbps });
  });
  return new Promise((resolve, reject) => {
    player.on('playbackEnded', () => resolve(viewing));
    player.on('error', (/** @type {any} */ { error }) => reject(new Error(`dash.js: ${error.message}`)));
    setTimeout(() => reject(new Error(`playback stuck at ${video.currentTime} s`)), patienceMs);
    player.initialize(video, manifest, true);
  });
}

/**
 * Loads the player with empty browser caches. The function that it gives plays the title once.
 * @param {import('playwright-core').Browser} browser @param {{url: string}} server @param {number} titleSeconds
 */
export async function openPlayer(browser, server, titleSeconds) {
  const page = await browser.newPage({ viewport: { width: 160, height: 90 } });
  await page.goto(server.url + PAGE_PATH, { timeout: 120000 });
  await page.addScriptTag({ path: DASH_JS });
  const title = { manifest: server.url + MANIFEST_PATH, patienceMs: titleSeconds * 4000 };
  return () => page.evaluate(watchToTheEnd, title).finally(() => page.close());
}
