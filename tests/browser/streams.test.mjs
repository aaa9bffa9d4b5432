import assert from 'node:assert/strict';
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { after, describe, test } from 'node:test';
import { runProgram } from '../e2e/harness/encoded-title.mjs';
import { MANIFEST_TYPE, eventually, gate, makeFolder, parseCacheStatus, serve } from '../e2e/harness/index.mjs';
import { launchBrowser, openPage, startLine, videoReaches } from './browser.mjs';
import { TINY_LADDER, startLiveStream } from './live-origin.mjs';

const browser = await launchBrowser();

/** `media` gathers the responses for segments. */
async function play(t, node, query) {
  const { page, faults } = await openPage(t, browser);
  const media = [];
  page.on('response', (response) => /\.(m4s|mp4)(\?|$)/.test(response.url()) && media.push(response));
  await page.goto(`${node.url}/_ripple/player?${new URLSearchParams(query)}`);
  return { page, faults, media };
}

/** Counts frames as well as time, which a seek alone would move. */
async function playsOn(page, seconds) {
  const start = await videoReaches(page, ({ frames }) => frames > 0);
  await videoReaches(page, ({ time, frames }) => time > start.time + seconds && frames > start.frames + 8 * seconds);
}

const tiersOf = (response) => parseCacheStatus(response.headers()['cache-status']).map(({ name }) => name);

/** Encodes 8 s, for `origin` to serve under /media/. Gives a function that reads one of the files. */
async function encodeInto(t, origin, flags) {
  const folder = makeFolder(t);
  await runProgram('ffmpeg', [...TINY_LADDER, ...flags.split(' '), '-t', '8', 'film.mpd'], { cwd: folder });
  const read = (name, encoding) => readFileSync(join(folder, name), encoding);
  for (const name of readdirSync(folder)) origin.routes[`/media/${name}`] = serve(read(name));
  return read;
}

async function playsToEnd(page) {
  await videoReaches(page, ({ time }) => time > 0);
  await page.locator('video').evaluate((video) => (video.playbackRate = 4));
  await videoReaches(page, ({ time, frames }) => time > 7.5 && frames > 40);
}

describe('dash.js, through three tiers,', { concurrency: 2 }, () => {
  after(() => browser.close());

  test('follows a live timeline as it grows', async (t) => {
    const { origin, edge } = await startLine(t);
    const stream = await startLiveStream(t, origin, '-use_timeline 1 -window_size 30');
    // Updates come from a Location on the origin, which the page could not reach unless it were rewritten.
    const location = `<Location>${origin.url}/moved/live.mpd</Location><BaseURL>${origin.url}/</BaseURL><Period`;
    origin.routes['/start.mpd'] = origin.routes['/moved/live.mpd'] = (request, response) =>
      serve(stream.manifest.replace('<Period', location), MANIFEST_TYPE)(request, response);
    const { page, faults, media } = await play(t, edge, { mpd: '/start.mpd' });
    await playsOn(page, 5);
    assert.ok(origin.count('/moved/live.mpd') > 0);
    assert.deepEqual(tiersOf(media[0]), ['core', 'middle', 'edge']);
    assert.deepEqual(faults, []);
  });

  test('plays the chunks of a low-latency segment before it is complete', async (t) => {
    const { origin, edge } = await startLine(t);
    const release = gate();
    let held;
    let holding = false;
    const flags = '-ldash 1 -streaming 1 -use_timeline 0 -frag_type every_frame -target_latency 2 -window_size 30';
    await startLiveStream(t, origin, `${flags} -utc_timing_url /time`, (path) =>
      holding && path.startsWith('/chunk') && (held ??= path) === path ? release : undefined,
    );
    origin.routes['/time'] = (_request, response) => response.end(new Date().toISOString());
    const { page, faults, media } = await play(t, edge, { mpd: '/live.mpd', kbps: 100 });
    await playsOn(page, 2);

    // The origin does not end this segment's response until its middle has been on the screen.
    holding = true;
    await eventually(() => held !== undefined);
    const middle = 2 * Number(/(\d+)\.m4s/.exec(held)[1]) - 1;
    await videoReaches(page, ({ played }) => played.some(([from, to]) => from < middle && middle < to));
    assert.deepEqual(origin.requestsFor(held).map(({ closed }) => closed), [false]);
    assert.deepEqual(tiersOf(media.find((response) => new URL(response.url()).pathname.endsWith(held))), ['core', 'middle', 'edge']);

    release.open();
    await playsOn(page, 2);
    assert.deepEqual(faults, []);
  });

  test('plays a single file by the ranges in its sidx', async (t) => {
    const { origin, edge } = await startLine(t);
    const read = await encodeInto(t, origin, '-single_file 1 -global_sidx 1');
    const list = /<BaseURL>(.*?)<\/BaseURL>.*?<\/SegmentList>/gs;
    // ffmpeg lists every range, which would spare the player the index.
    const manifest = read('film.mpd', 'utf8').replace(list, (_, name) => {
      const first = read(name).indexOf('sidx') - 4;
      const last = first + read(name).readUInt32BE(first) - 1;
      return `<BaseURL>${name}</BaseURL><SegmentBase indexRange="${first}-${last}"><Initialization range="0-${first - 1}"/></SegmentBase>`;
    });
    origin.routes['/media/film.mpd'] = serve(manifest, MANIFEST_TYPE);
    const { page, faults, media } = await play(t, edge, { mpd: '/media/film.mpd', kbps: 100 });
    await playsToEnd(page);
    assert.ok(media.length >= 6 && media.every((response) => response.status() === 206));
    await eventually(async () => (await edge.stats()).catalog.indexes > 0);
    assert.deepEqual(faults, []);
  });

  for (const [where, pointTo] of Object.entries({
    BaseURL: (manifest, url) => manifest.replace('<Period', `<BaseURL>${url}</BaseURL><Period`),
    template: (manifest, url) => manifest.replace(/ (media|initialization)="/g, `$&${url}`),
  })) {
    test(`stays on the cache when a ${where} names the origin`, async (t) => {
      const { origin, edge } = await startLine(t);
      const read = await encodeInto(t, origin, '-use_timeline 0');
      const manifest = pointTo(read('film.mpd', 'utf8'), `${origin.url}/media/`);
      origin.routes['/pages/new/film.mpd'] = serve(manifest, MANIFEST_TYPE);
      const { page, faults, media } = await play(t, edge, { mpd: '/pages/new/film.mpd' });
      await playsToEnd(page);
      assert.ok(media.every((response) => response.url().startsWith(`${edge.url}/media/`)));
      await edge.statsReach({ catalog: { titles: 1 } });
      assert.deepEqual(faults, []);
    });
  }
});
