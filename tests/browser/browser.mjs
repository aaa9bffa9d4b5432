import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { atEnd, eventually } from '../e2e/harness/index.mjs';

/** Decoding video on a busy machine is slower than anything in the end-to-end tests. */
const PATIENCE_MS = 60_000;

export function launchBrowser() {
  const candidates = process.env.PATH.split(delimiter).map((folder) => join(folder, 'chromium'));
  return chromium.launch({
    executablePath: candidates.find(existsSync) ?? assert.fail('chromium is not on PATH; run contrib/setup --tests'),
    args: [
      '--disable-gpu',
      '--disable-quic',
      '--no-first-run',
      '--no-proxy-server',
      '--disable-background-networking',
      '--disable-component-update',
      '--disable-sync',
    ],
  });
}

/** A page with empty browser caches. An uncaught error, or anything that its security policy blocks, is in `faults`. */
export async function openPage(t, browser, options) {
  const context = await browser.newContext(options);
  context.setDefaultTimeout(PATIENCE_MS);
  atEnd(t, () => context.close());
  const page = await context.newPage();
  const faults = [];
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('console', (message) => /Content.Security.Policy/.test(message.text()) && faults.push(message.text()));
  return { page, faults };
}

/** Waits until `check` accepts the state of the page's video, and gives that state. */
export function videoReaches(page, check) {
  return eventually(async () => {
    const state = await page.locator('video').evaluate((video) => ({
      time: video.currentTime,
      height: video.videoHeight,
      left: video.duration - video.currentTime, // dash.js sometimes rests on the last frame without ending
      played: Array.from({ length: video.played.length }, (_, i) => [video.played.start(i), video.played.end(i)]),
      frames: video.getVideoPlaybackQuality().totalVideoFrames,
      audioBytes: video.webkitAudioDecodedByteCount,
    }));
    assert.ok(check(state), `${check} never held: ${JSON.stringify(state)}`);
    return state;
  }, PATIENCE_MS);
}

export function textMatches(page, selector, pattern) {
  return eventually(async () => assert.match(await page.locator(selector).innerText(), pattern), PATIENCE_MS);
}
