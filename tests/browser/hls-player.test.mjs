import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, describe, test } from 'node:test';
import { encodedTitle, runProgram } from '../e2e/harness/encoded-title.mjs';
import { CACHEABLE, gate, makeFolder, reply, serve, startConfigured, startEdge, startNode, startOrigin, startTiers } from '../e2e/harness/index.mjs';
import { launchBrowser, openPage, textMatches, videoReaches } from './browser.mjs';

const title = await encodedTitle(CACHEABLE);
const read = (name) => readFileSync(join(title.folder, name), 'utf8');
/** ffmpeg's releases differ in what they add for the sound and the container. */
const kilobits = read(title.playlist).match(/(?<=:BANDWIDTH=)\d+/g).map((bandwidth) => Math.round(bandwidth / 1000));
const browser = await launchBrowser();

async function openPlayer(t, node, query) {
  const opened = await openPage(t, browser);
  const urls = [];
  opened.page.on('request', (request) => urls.push(request.url()));
  const open = (next) => opened.page.goto(`${node.url}/_ripple/player?${new URLSearchParams(next)}`);
  if (query) await open(query);
  return { ...opened, urls, open };
}

describe('the player, with HLS,', { concurrency: 2 }, () => {
  after(() => browser.close());

  test('shows the rung, the buffer and the tier of each segment, sends CMCD, and changes rung', async (t) => {
    const { add } = await startTiers(t, title.routes);
    const core = await add('core');
    const edge = await add('edge', { parent: core });
    await core.get('/segment-0-2.m4s');
    await edge.get('/segment-0-3.m4s');
    const { page, faults, urls } = await openPlayer(t, edge, { mpd: title.playlist, kbps: kilobits[0] });

    await videoReaches(page, ({ time, height, audioBytes }) => time > 0 && height === 216 && audioBytes > 0);
    await textMatches(page, '#servers', /^origin: 6\s+core: 1\s+edge: 1$/);
    await textMatches(page, '#hits', /^1 of 16$/);
    await textMatches(page, '#segments', new RegExp(`segment-0-8\\.m4s\\s+${kilobits[0]}\\s+miss\\s+origin`));
    await textMatches(page, '#buffer', /^[1-9]\d*\.\d s$/);
    assert.equal(await page.locator('#quality :checked').textContent(), `216p, ${kilobits[0]} kbit/s`);
    assert.match(new URL(urls.find((url) => url.includes('/segment-0-2.m4s?'))).searchParams.get('CMCD'), /br=3\d\d,.*sf=h,sid=/);

    await page.getByLabel('Quality').selectOption({ label: `360p, ${kilobits[1]} kbit/s` });
    await videoReaches(page, ({ height }) => height === 360);
    await textMatches(page, '#bitrate', new RegExp(`^${kilobits[1]} kbit/s$`));
    await page.locator('#bitrate-chart canvas').waitFor();
    assert.deepEqual(urls.filter((url) => url.includes('dash.min.js')), []);
    assert.deepEqual(faults, []);
  });

  test('changes rung while its first init segment is on the way', async (t) => {
    const { page, open, faults, urls } = await openPlayer(t, await startNode(t, { origin: title.folder }));
    const chosen = gate();
    await page.route(/init-[0-3]/, (route) => chosen.then(() => route.continue()));
    const firstInit = page.waitForRequest(/init-[0-3]/);
    const sound = page.waitForResponse(/init-4/);
    await open({ mpd: title.playlist });
    await Promise.all([firstInit, sound]);
    await page.getByLabel('Quality').selectOption({ label: `216p, ${kilobits[0]} kbit/s` });
    chosen.open();
    await videoReaches(page, ({ time, height }) => time > 0 && height === 216);
    // hls.js only sometimes recovers when that load is broken off.
    assert.equal(urls.filter((url) => url.includes('/init-0.m4s')).length, 1);
    assert.deepEqual(faults, []);
  });

  test('obeys a cap from the cache, and shows it', async (t) => {
    const { page, open } = await openPlayer(t, await startNode(t, { origin: title.folder }));
    await page.route(/\.m4s/, async (route) => {
      const response = await route.fetch();
      return route.fulfill({ response, headers: { ...response.headers(), 'cmsd-dynamic': '"core";mb=9000, "edge";mb=900' } });
    });
    const lastSegment = page.waitForRequest(/\/segment-[0-3]-8/);
    await open({ mpd: title.playlist });
    await textMatches(page, '#cap', /^900 kbit\/s$/);
    assert.match((await lastSegment).url(), /\/segment-[01]-8/);
    await page.unrouteAll({ behavior: 'ignoreErrors' });
  });

  test('plays a lone media playlist that has no extension, and fills a longer buffer when bursting', async (t) => {
    const folder = makeFolder(t);
    const flags = '-loglevel error -f lavfi -i testsrc2=size=64x36:rate=2:duration=150 -c:v libx264 -b:v 20k -g 20';
    await runProgram('ffmpeg', `${flags} -f hls -hls_time 10 -hls_playlist_type vod stream`.split(' '), { cwd: folder });
    const { page, faults } = await openPlayer(t, await startNode(t, { origin: folder }), { mpd: '/stream' });
    await videoReaches(page, ({ time }) => time > 0.5);
    await textMatches(page, '#bitrate', /^[1-9]\d* kbit\/s$/);
    assert.ok(parseFloat(await page.locator('#buffer').innerText()) < 50);
    await page.getByLabel('Content bursting').check();
    await textMatches(page, '#buffer', /^1\d\d\.\d s$/);
    assert.deepEqual(faults, []);
  });

  test('says why a playlist cannot be played', async (t) => {
    const other = await startOrigin(t, title.routes);
    const { node } = await startEdge(t, {
      ...title.routes,
      '/page.m3u8': reply(200, '<html>Sign in</html>'),
      '/elsewhere.m3u8': serve(read('media_0.m3u8').replace('init-0', `${other.url}/init-0`)),
      '/locked.m3u8': serve(read('media_0.m3u8').replace('#EXT-X-MAP', '#EXT-X-KEY:METHOD=AES-128,URI="film.key",IV=0x01\n$&')),
      '/film.key': reply(403),
    });
    const { page, open } = await openPlayer(t, node);
    for (const [mpd, message] of Object.entries({
      '/absent.m3u8': /\/absent\.m3u8.*no such file.*404/,
      '/absent': /\/absent:.*no such file.*404/,
      '/page.m3u8': /\/page\.m3u8 is not an HLS playlist/,
      '/elsewhere.m3u8': /init-0\.m4s, and this player loads only from this node/,
      '/locked.m3u8': /\/film\.key.*403/,
    })) {
      await open({ mpd });
      await textMatches(page, '#problem', message);
    }
    assert.deepEqual(other.requests, []);

    await page.route('**/hls.min.js', (route) => route.fulfill({ status: 404 }));
    await open({ mpd: title.playlist });
    await textMatches(page, '#problem', /hls\.js is missing.*npm ci/);
  });

  test("is reached from the dashboard's map of a site's title, whose references start at the root", async (t) => {
    const rooted = serve(read('media_0.m3u8').replace(/(init|segment)-/g, '/$&'));
    const plain = await startOrigin(t);
    const films = await startOrigin(t, { ...title.routes, '/media_0.m3u8': rooted });
    const node = await startConfigured(t, `origin = ${plain.url}\n[site films]\nhost = films.example\norigin = ${films.url}\n`);
    for (const path of [title.playlist, '/media_0.m3u8', '/segment-0-1.m4s', '/segment-0-2.m4s']) {
      await node.get(path, { host: 'films.example' });
    }
    const { page, faults } = await openPage(t, browser);
    await page.goto(`${node.url}/_ripple/`);
    await textMatches(page, '#viewers', /^1$/);
    await textMatches(page, '#titles', /^\s*films\s+\/master\.m3u8\s+1\s+\d+$/);
    await page.getByRole('img', { name: /^3\d\d kbit\/s: edge 25%/ }).waitFor();

    await page.getByRole('link', { name: 'Watch' }).click();
    await videoReaches(page, ({ time }) => time > 0);
    await page.getByLabel('Quality').selectOption({ label: `216p, ${kilobits[0]} kbit/s` });
    await videoReaches(page, ({ time, height }) => time > 0 && height === 216);
    assert.deepEqual(plain.requests, []);
    assert.deepEqual(faults, []);
  });
});
