import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, describe, test } from 'node:test';
import { encodedTitle, runProgram, segmentsFetched } from '../e2e/harness/encoded-title.mjs';
import { CACHEABLE, MANIFEST_TYPE, eventually, gate, heldUntil, reply, serve } from '../e2e/harness/index.mjs';
import { makeFolder, startEdge, startNode, startOrigin, startTiers } from '../e2e/harness/index.mjs';
import { launchBrowser, openPage, textMatches, videoReaches } from './browser.mjs';

const title = await encodedTitle();
const manifest = readFileSync(join(title.folder, title.path), 'utf8');
const browser = await launchBrowser();

async function openPlayer(t, node, query, options) {
  const opened = await openPage(t, browser, options);
  await opened.page.goto(`${node.url}/_ripple/player?${new URLSearchParams(query)}`);
  return opened;
}

async function playToEnd(page) {
  await videoReaches(page, ({ time }) => time > 0);
  await page.locator('video').evaluate((video) => (video.playbackRate = 8));
  await videoReaches(page, ({ left }) => left < 0.05);
}

describe('the player', () => {
  after(() => browser.close());

  test('plays picture and sound from a typed path, on a phone', async (t) => {
    const node = await startNode(t, { origin: title.folder });
    const { page, faults } = await openPage(t, browser, { viewport: { width: 340, height: 700 } });
    await page.goto(`${node.url}/_ripple/`);
    const typed = gate(); // before the page's script has come
    await page.route('**/player.js', (route) => typed.then(() => route.continue()));
    await page.getByRole('link', { name: 'Player' }).click();
    await page.getByLabel('Manifest').fill('manifest.mpd');
    typed.open();
    await page.waitForLoadState();
    await page.unroute('**/player.js');
    await page.getByRole('button', { name: 'Play' }).click();

    await videoReaches(page, ({ time, frames, audioBytes }) => time > 1 && frames > 12 && audioBytes > 0);
    await textMatches(page, '#bitrate', /^\d+ kbit\/s$/);
    await textMatches(page, '#buffer', /^[1-9]\d*\.\d s$/);
    assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth), 'it scrolls sideways');
    assert.deepEqual(faults, []);
  });

  test('seeks to a part that it has not buffered', async (t) => {
    // While the origin holds this segment back, nothing but a seek gets past 4 s.
    const [held, release] = ['/segment-0-3.m4s', gate()];
    const { origin, node } = await startEdge(t, { ...title.routes, [held]: heldUntil(release, title.routes[held]) });
    const { page } = await openPlayer(t, node, { mpd: title.path, kbps: 300 });
    await videoReaches(page, ({ time }) => time > 0.2);
    await eventually(() => origin.count(held) > 0);

    await page.locator('video').evaluate((video) => (video.currentTime = 12));
    await videoReaches(page, ({ time }) => time > 12.5);
    assert.ok(origin.count('/segment-0-7.m4s') > 0);
    release.open();
  });

  test('changes bitrate up and down', async (t) => {
    const { node } = await startEdge(t, title.routes);
    const { page, faults } = await openPlayer(t, node, { mpd: title.path, kbps: 700 });
    await videoReaches(page, ({ time, height }) => time > 0 && height === 360);
    assert.equal(await page.locator('#quality :checked').textContent(), '360p, 700 kbit/s');

    for (const [wanted, bitrate] of [
      [720, '3000 kbit/s'],
      [216, '300 kbit/s'],
    ]) {
      await page.getByLabel('Quality').selectOption({ label: `${wanted}p, ${bitrate}` });
      await videoReaches(page, ({ height }) => height === wanted);
      await textMatches(page, '#bitrate', new RegExp(`^${bitrate}$`));
    }
    assert.deepEqual(faults, []);
  });

  test("fetches no segment from the origin for a second viewer's play of the same rung", async (t) => {
    const { origin, node } = await startEdge(t, title.routes);
    const first = await openPlayer(t, node, { mpd: title.path, kbps: 700 });
    await playToEnd(first.page);
    const fetched = segmentsFetched(origin);
    assert.equal(new Set(fetched.filter((path) => path.startsWith('/segment-1-'))).size, title.seconds / 2);

    const second = await openPlayer(t, node, { mpd: title.path, kbps: 700 });
    await playToEnd(second.page);
    assert.deepEqual(segmentsFetched(origin), fetched);
    await textMatches(second.page, '#hits', /^(1\d) of \1$/);
  });

  test("shows the node's hits on a second visit, not misses that the browser has cached", async (t) => {
    const { node } = await startEdge(t, (await encodedTitle(CACHEABLE)).routes);
    const { page } = await openPlayer(t, node, { mpd: title.path, kbps: 300 });
    await textMatches(page, '#hits', /^\d+ of 1[6-9]$/);
    assert.doesNotMatch(await page.locator('#hits').innerText(), /^(\d+) of \1$/);

    await page.reload();
    await textMatches(page, '#hits', /^(1[6-9]) of \1$/);
    await textMatches(page, '#segments', /segment-0-8\.m4s\s+300\s+hit/);
  });

  test('names the tier that served each segment, and sends CMCD', async (t) => {
    const { add } = await startTiers(t, title.routes);
    const core = await add('core');
    const edge = await add('edge', { parent: core });
    for (const path of [title.path, '/segment-0-2.m4s']) await core.get(path);
    for (const path of [title.path, '/segment-0-3.m4s']) await edge.get(path);
    const { page } = await openPage(t, browser);
    const request = page.waitForRequest(/segment-0-2/);
    await page.goto(`${edge.url}/_ripple/player?mpd=${title.path}&kbps=300`);
    assert.match(new URL((await request).url()).searchParams.get('CMCD'), /br=300.*sid=/);
    await textMatches(page, '#servers', /^origin: 6\s+core: 1\s+edge: 1$/);
  });

  test('obeys a cap from the cache, and shows it', async (t) => {
    const node = await startNode(t, { origin: title.folder });
    const { page } = await openPage(t, browser);
    await page.route(/\.m4s/, async (route) => {
      const response = await route.fetch();
      return route.fulfill({ response, headers: { ...response.headers(), 'cmsd-dynamic': '"core";mb=9000, "edge";mb=800' } });
    });
    const lastSegment = page.waitForRequest(/segment-[0-3]-8/);
    await page.goto(`${node.url}/_ripple/player?mpd=${title.path}`);
    await textMatches(page, '#cap', /^800 kbit\/s$/);
    assert.match((await lastSegment).url(), /segment-[01]-8/);
    await page.unrouteAll({ behavior: 'ignoreErrors' });
  });

  test('fills a longer buffer when bursting', async (t) => {
    const folder = makeFolder(t);
    const flags = '-loglevel error -f lavfi -i testsrc2=size=64x36:rate=2:duration=150 -c:v libx264 -b:v 20k -g 8';
    await runProgram('ffmpeg', [...flags.split(' '), '-seg_duration', '4', 'long.mpd'], { cwd: folder });
    const { page, faults } = await openPlayer(t, await startNode(t, { origin: folder }), { mpd: '/long.mpd' });
    await videoReaches(page, ({ time }) => time > 2);
    assert.ok(parseFloat(await page.locator('#buffer').innerText()) < 40);
    await page.getByLabel('Content bursting').check();
    await textMatches(page, '#buffer', /^1\d\d\.\d s$/);
    await page.locator('#buffer-chart canvas').waitFor();
    assert.deepEqual(faults, []);
  });

  test("takes a live stream's time from the node", async (t) => {
    const start = new Date(Date.now() - 10_000).toISOString();
    const live = manifest
      .replace('type="static"', `type="dynamic" availabilityStartTime="${start}" minimumUpdatePeriod="PT60S"`)
      .replace(/mediaPresentationDuration="[^"]*"/, '');
    const { node } = await startEdge(t, { ...title.routes, '/live.mpd': serve(live, MANIFEST_TYPE) });
    const { page, faults } = await openPage(t, browser);
    await Promise.all([
      page.waitForRequest((request) => request.method() === 'HEAD' && request.url().startsWith(`${node.url}/_ripple/`)),
      page.goto(`${node.url}/_ripple/player?mpd=/live.mpd`),
    ]);
    assert.deepEqual(faults, []);
  });

  test('says why a manifest cannot be played', async (t) => {
    const { origin, node } = await startEdge(t, { '/page.mpd': reply(200, '<html>Sign in</html>') });
    const { page } = await openPlayer(t, node, { mpd: '/absent.mpd' });
    await textMatches(page, '#problem', /\/absent\.mpd.*no such file.*404/);
    await page.goto(`${node.url}/_ripple/player?mpd=/page.mpd`);
    await textMatches(page, '#problem', /\/page\.mpd is not a DASH manifest/);
    await origin.stop();
    await page.goto(`${node.url}/_ripple/player?mpd=/other.mpd`);
    await textMatches(page, '#problem', /origin failed.*502/);
  });

  test('loads nothing from another server, whether the address or the manifest names it', async (t) => {
    const other = await startOrigin(t, title.routes);
    const elsewhere = manifest.replace('<Period', `<BaseURL>${other.url}/</BaseURL><Period`);
    const { node } = await startEdge(t, { '/elsewhere.mpd': serve(elsewhere, MANIFEST_TYPE) });
    const { page } = await openPlayer(t, node, { mpd: '/elsewhere.mpd' });
    await textMatches(page, '#problem', /loads only from this node/);

    for (const prefix of ['http://', '//', '/\\']) {
      const mpd = `${prefix}127.0.0.1:${other.port}/<b>.mpd`;
      await page.goto(`${node.url}/_ripple/player?${new URLSearchParams({ mpd })}`);
      await textMatches(page, '#problem', /<b>\.mpd is not on this node/);
    }
    assert.deepEqual(other.requests, []);
  });

  test('says how to get dash.js when it is missing', async (t) => {
    const node = await startNode(t, { origin: title.folder });
    const { page } = await openPage(t, browser);
    await page.route('**/dash.min.js', (route) => route.fulfill({ status: 404 }));
    await page.goto(`${node.url}/_ripple/player?mpd=${title.path}`);
    await textMatches(page, '#problem', /dash\.js is missing.*npm ci/);
  });
});
