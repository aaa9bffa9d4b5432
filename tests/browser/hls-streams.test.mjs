import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { after, describe, test } from 'node:test';
import { runProgram } from '../e2e/harness/encoded-title.mjs';
import { CACHEABLE, atEnd, eventually, makeFolder, reply, serve } from '../e2e/harness/index.mjs';
import { launchBrowser, startLine as startTieredLine, videoReaches } from './browser.mjs';
import { playEmbedded } from './embedded-player.mjs';
import { startLowLatencyStream } from './low-latency-origin.mjs';

const FRAME_RATE = 10;
const SECONDS = 4;

/** ffmpeg's arguments for tiny picture and sound, in segments of 1 s. */
const encoding = (flags, pace = '') =>
  [
    `-nostdin -loglevel error ${pace} -f lavfi -i testsrc2=size=96x54:rate=${FRAME_RATE} ${pace} -f lavfi -i sine`,
    `-c:v libx264 -preset ultrafast -tune zerolatency -threads 1 -pix_fmt yuv420p -g ${FRAME_RATE} -sc_threshold 0`,
    `-b:v 30k -c:a aac -b:a 16k -f hls -hls_time 1 -master_pl_name master.m3u8 ${flags}`,
  ].flatMap((line) => line.trim().split(/ +/));

/** Two variants that share a rendition of the sound. */
const LADDER = ['-map', '0', '-map', '0', '-map', '1', '-b:v:1', '80k', '-var_stream_map', 'v:0,agroup:a v:1,agroup:a a:0,agroup:a'];

const browser = await launchBrowser();

/** With prefetch on, as it is by default. */
const startLine = (t) => startTieredLine(t, { prefetch: undefined });

/** With no type and no CORS, and with no caching headers but `playlistHeaders`. */
function serveFolder(origin, folder, playlistHeaders) {
  origin.routes['*'] = (request, response) => {
    const file = join(folder, request.url.split('?')[0]);
    const headers = file.endsWith('.m3u8') ? playlistHeaders : {};
    (existsSync(file) ? serve(readFileSync(file), headers) : reply(404))(request, response);
  };
}

/** Counts frames as well as time, which a seek alone would move. An error ends the wait. */
async function playsOn({ page, faults }, seconds) {
  const start = await videoReaches(page, ({ frames }) => frames > 0 || faults.length > 0);
  const hasPlayed = ({ time, frames }) => time > start.time + seconds && frames > start.frames + 0.8 * FRAME_RATE * seconds;
  await videoReaches(page, (state) => hasPlayed(state) || faults.length > 0);
  assert.deepEqual(faults, []);
}

async function playsToEnd({ page, faults }) {
  await videoReaches(page, ({ time }) => time > 0 || faults.length > 0);
  await page.locator('video').evaluate((video) => (video.playbackRate = 4));
  const hasPlayed = ({ left, frames, audioBytes }) => left < 0.2 && frames > (FRAME_RATE * SECONDS) / 2 && audioBytes > 0;
  await videoReaches(page, (state) => hasPlayed(state) || faults.length > 0);
  assert.deepEqual(faults, []);
}

const isMedia = (path) => /\.(ts|m4s|mp4)$/.test(path);
const askedByBoth = ([first, second]) => [...new Set(first.requested)].filter((url) => second.requested.includes(url));

function assertMediaFetchedOnce(origin, viewers) {
  assert.ok(askedByBoth(viewers).filter(isMedia).length >= 2, 'the viewers shared too little to tell');
  const fetched = origin.requests.map(({ path }) => path).filter(isMedia);
  assert.deepEqual(fetched.filter((path, index) => fetched.indexOf(path) !== index), []);
}

/** hls.js plays the title to its end, and then Shaka Player does, so that nothing is shared by mere coincidence. */
async function playOnDemand(t, flags, { ladder = [], files } = {}) {
  const folder = makeFolder(t, files);
  const encoded = runProgram('ffmpeg', [...encoding(`-t ${SECONDS} -hls_playlist_type vod ${flags}`), ...ladder, 'v%v.m3u8'], { cwd: folder });
  const [{ origin, edge }] = await Promise.all([startLine(t), encoded]);
  serveFolder(origin, folder);
  const viewers = [];
  for (const name of ['hls.js', 'shaka']) {
    viewers.push(await playEmbedded(t, browser, name, `${edge.url}/master.m3u8`));
    await playsToEnd(viewers.at(-1));
  }
  await edge.statsReach({ catalog: { titles: 1 } });
  return { origin, folder, viewers };
}

describe('from a page on another origin, through three tiers,', { concurrency: 3 }, () => {
  after(() => browser.close());

  test('hls.js and Shaka Player follow a live playlist that the origin says to keep for an hour', async (t) => {
    const folder = makeFolder(t);
    const flags = '-t 300 -hls_list_size 60 -hls_flags temp_file live.m3u8';
    const encoder = spawn('ffmpeg', encoding(flags, '-re'), { cwd: folder, stdio: ['ignore', 'ignore', 'inherit'] });
    const exited = once(encoder, 'close');
    atEnd(t, () => encoder.kill('SIGKILL') && exited);
    const { origin, edge } = await startLine(t);
    serveFolder(origin, folder, CACHEABLE);
    await eventually(() => existsSync(join(folder, 'live2.ts')));

    const viewers = await Promise.all(['hls.js', 'shaka'].map((name) => playEmbedded(t, browser, name, `${edge.url}/master.m3u8`)));
    // Both start three segments from the end, so this takes segments that no first playlist had.
    await Promise.all(viewers.map((viewer) => playsOn(viewer, 4)));
    await eventually(() => askedByBoth(viewers).filter(isMedia).length >= 2);
    assertMediaFetchedOnce(origin, viewers);
  });

  test('two viewers of hls.js share the blocking reloads and parts of a low-latency stream', async (t) => {
    const { origin, edge } = await startLine(t);
    const stream = await startLowLatencyStream(t, origin);
    const viewers = await Promise.all([0, 1].map(() => playEmbedded(t, browser, 'hls.js', `${edge.url}/master.m3u8`)));
    await Promise.all(viewers.map((viewer) => playsOn(viewer, 3)));

    // hls.js ignores preload hints, so its pages follow one as Apple's player would.
    const hinted = `/${/PRELOAD-HINT:.*URI="(.+)"/.exec((await edge.get('/live.m3u8')).text)[1]}`;
    const load = async (url) => (await (await fetch(url)).arrayBuffer()).byteLength;
    const sizes = await Promise.all(viewers.map(({ page }) => page.evaluate(load, edge.url + hinted)));
    assert.deepEqual(sizes, Array(2).fill(origin.requestsFor(hinted)[0].bytes));

    const cameOnce = (url) => stream.held.includes(url) && origin.requests.filter((request) => request.url === url).length === 1;
    await eventually(() => askedByBoth(viewers).filter((url) => /_HLS_part=.*_HLS_skip=YES/.test(url) && cameOnce(url)).length >= 3);
    await eventually(() => askedByBoth(viewers).filter((url) => url.startsWith('/part-')).length >= 2);
    assert.deepEqual(stream.heldTwice, []);
    assertMediaFetchedOnce(origin, viewers);
    assert.deepEqual(viewers.flatMap(({ faults }) => faults), []);
  });

  test('hls.js and Shaka Player play MPEG-TS, and each segment is fetched once', async (t) => {
    const { origin, viewers } = await playOnDemand(t, '');
    assertMediaFetchedOnce(origin, viewers);
  });

  test('hls.js and Shaka Player play fMP4, and each segment is fetched once', async (t) => {
    const { origin, viewers } = await playOnDemand(t, '-hls_segment_type fmp4', { ladder: LADDER });
    assertMediaFetchedOnce(origin, viewers);
  });

  test('hls.js and Shaka Player play single files by byte ranges, and each byte is fetched once', async (t) => {
    const { origin, folder, viewers } = await playOnDemand(t, '-hls_segment_type fmp4 -hls_flags single_file', { ladder: LADDER });
    for (const { requested } of viewers) assert.ok(requested.filter((url) => url === '/v2.m4s').length > 1);
    for (const path of ['/v0.m4s', '/v1.m4s', '/v2.m4s']) {
      const fetched = origin.requestsFor(path).reduce((sum, { bytes }) => sum + bytes, 0);
      const { size } = statSync(join(folder, path));
      assert.ok(fetched <= size, `${fetched} bytes were fetched of ${path}, which has ${size}`);
    }
  });

  test('hls.js and Shaka Player play AES-128, sharing the segments but not the key', async (t) => {
    // Only the playlist tells that this is a key, which must get CORS.
    const files = { 'secret': 'sixteen byte key', 'key-info': 'secret\nsecret\n' };
    const { origin, viewers } = await playOnDemand(t, '-hls_key_info_file key-info', { files });
    assertMediaFetchedOnce(origin, viewers);
    const [first, second] = viewers.map(({ requested }) => requested.filter((url) => url === '/secret').length);
    assert.ok(first > 0 && second > 0);
    assert.equal(origin.count('/secret'), first + second);
  });
});
