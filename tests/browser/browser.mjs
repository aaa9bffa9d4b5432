import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { makeIdentity } from '../e2e/harness/certificate.mjs';
import { VIEWERS_USE_HTTP2 } from '../e2e/harness/http2.mjs';
import { PATIENCE_MS as SERVER_PATIENCE_MS, atEnd, eventually, makeFolder, startTiers } from '../e2e/harness/index.mjs';

/** Decoding video on a busy machine is slower than anything in the end-to-end tests. */
const PATIENCE_MS = 3 * SERVER_PATIENCE_MS;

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

/** Three tiers. When viewers use HTTP/2, `edge` is a TLS port, and the test fails unless the browser spoke that to it. */
export async function startLine(t, options) {
  const { origin, addLine } = await startTiers(t, {}, options);
  if (!VIEWERS_USE_HTTP2) return { origin, ...(await addLine()) };
  const identity = makeIdentity(t);
  const accessLog = join(makeFolder(t), 'access.log');
  const { core, middle, edge: node } = await addLine({}, { ...identity.options, listenTls: '127.0.0.1:0', accessLog });
  const versions = () => new Set(readFileSync(accessLog, 'utf8').match(/HTTP\/[\d.]+(?=".*Chrome)/g));
  atEnd(t, () => eventually(() => assert.deepEqual([...versions()], ['HTTP/2.0'])));
  const edge = Object.assign(await node.tlsClient(identity.authority), { stats: node.stats.bind(node), statsReach: node.statsReach.bind(node) });
  return { origin, core, middle, edge };
}

/** A page with empty browser caches. An uncaught error, or anything that its security policy blocks, is in `faults`. */
export async function openPage(t, browser, options) {
  const context = await browser.newContext({ ignoreHTTPSErrors: true, ...options });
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
