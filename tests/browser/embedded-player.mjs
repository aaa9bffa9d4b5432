// A publisher's own page, on another origin than the node, with a player on its default settings.
import { readFileSync } from 'node:fs';
import { serve, startOrigin } from '../e2e/harness/index.mjs';
import { openPage } from './browser.mjs';

/** Each `start` runs in the page. It throws the player's errors there, which puts them among the page's faults. */
const PLAYERS = {
  'hls.js': {
    script: 'hls.js/dist/hls.min.js',
    start(url) {
      const player = new globalThis.Hls();
      player.on('hlsError', (_, { fatal, details, error }) => {
        // A busy machine causes these, and the player gets over them.
        const isDelay = /^buffer(Stalled|Nudge|SeekOverHole)|TimeOut$|^aborted$/.test(details);
        if (fatal || !isDelay) reportError(new Error(`hls.js: ${details}: ${error.message}`));
      });
      player.attachMedia(document.querySelector('video'));
      player.loadSource(url);
    },
  },
  shaka: {
    script: 'shaka-player/dist/shaka-player.compiled.js',
    async start(url) {
      globalThis.shaka.polyfill.installAll();
      const player = new globalThis.shaka.Player();
      const report = ({ code, data }) => reportError(new Error(`Shaka: error ${code}: ${data}`));
      player.addEventListener('error', ({ detail }) => report(detail));
      await player.attach(document.querySelector('video'));
      await player.load(url).catch(report);
      // Chromium can play HLS itself, and does so without CORS.
      if (player.getLoadMode() !== globalThis.shaka.Player.LoadMode.MEDIA_SOURCE) report({ data: 'not playing by MSE' });
    },
  },
};

/** Has the player called `name` play `url`. `requested` gathers the paths, with queries, that it asks that host for. */
export async function playEmbedded(t, browser, name, url) {
  const { script, start } = PLAYERS[name];
  const html = '<!doctype html><link rel="icon" href="data:,"><script src="player.js"></script><video muted autoplay></video>';
  const publisher = await startOrigin(t, {
    '/': serve(html, { 'content-type': 'text/html' }),
    '/player.js': serve(readFileSync(new URL(`../../node_modules/${script}`, import.meta.url)), {
      'content-type': 'text/javascript; charset=utf-8',
    }),
  });
  const { page, faults } = await openPage(t, browser);
  const requested = [];
  const { origin } = new URL(url);
  page.on('request', (request) => request.url().startsWith(`${origin}/`) && requested.push(request.url().slice(origin.length)));
  await page.goto(publisher.url);
  await page.evaluate(start, url);
  return { page, faults, requested };
}
