import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, describe, test } from 'node:test';
import { encodedTitle, segmentsFetched } from '../e2e/harness/encoded-title.mjs';
import { MANIFEST_TYPE, eventually, serve, startConfigured, startEdge, startOrigin, startTiers, writeConfig } from '../e2e/harness/index.mjs';
import { startSites, title } from '../e2e/site-rig.mjs';
import { launchBrowser, openPage, textMatches, videoReaches } from './browser.mjs';

const browser = await launchBrowser();
const rowOf = (name) => `#sites tr:has(b:text-is("${name}"))`;

async function openDashboard(t, node, options) {
  const opened = await openPage(t, browser, options);
  await opened.page.goto(`${node.url}/_ripple/`);
  await textMatches(opened.page, '#contact', /Live/);
  return opened;
}

describe('the dashboard, with sites', () => {
  after(() => browser.close());

  test('has no panel for the default site alone', async (t) => {
    const { page } = await openDashboard(t, (await startEdge(t)).node);
    assert.ok(await page.locator('#site-panel').isHidden());
  });

  test("shows each site's figures, and an origin that only the parent has seen fail", async (t) => {
    const { origins, add } = await startSites(t);
    const edge = await add('edge', { parent: await add('core') });
    const { page, faults } = await openDashboard(t, edge);
    await textMatches(page, rowOf('films'), /^films\s+films.example\s+0\s+–\s+–\s+0\s+up/);
    for (let i = 0; i < 4; i++) await edge.get('/a', { host: 'films.example' });
    await textMatches(page, rowOf('films'), /films.example\s+[\d.]*[1-9]\d*\s+75%\s+75%\s+0\s+up/);
    await textMatches(page, rowOf('default'), /all other requests\s+0\s+–\s+–\s+0\s+up/);
    await origins.live.stop();
    assert.equal((await edge.get('/live/a')).status, 502);
    await textMatches(page, '#sites tr:first-child', /^live\s+\/live\/\s+\S+\s+0%\s+\S+\s+1\s+fails \S+, seen by .*core/);
    assert.deepEqual(faults, []);
  });

  const program = process.env.RIPPLECACHE_EARLIER;
  test('lists 256 sites, and counts what a parent of an earlier release fetched', { skip: !program && 'RIPPLECACHE_EARLIER is not set' }, async (t) => {
    const { origin, start, add } = await startTiers(t);
    const sites = Array.from({ length: 256 }, (_, index) => `[site s${index}]\nprefix = /${index}/\norigin = ${origin.url}\n`);
    const edge = await add('edge', { config: writeConfig(t, sites.join('')), parent: await start('old', {}, { program }) });
    for (const path of ['/a', '/a', '/a', '/a', '/255/a', '/255/a']) await edge.get(path);
    const { page, faults } = await openDashboard(t, edge);
    await textMatches(page, rowOf('default'), /\s75%\s+75%\s/);
    await textMatches(page, rowOf('s255'), /\s50%\s+50%\s/);
    assert.equal(await page.locator('#sites tr').count(), 257);
    assert.deepEqual(faults, []);
  });

  test('maps the same path on three sites apart, on a phone', async (t) => {
    const edge = await (await startSites(t)).add('edge');
    const watched = [['default', 'other.example', 1], ['films', 'films.example', 2], ['jit at a.tv.example', 'a.tv.example', 3]];
    for (const [, host, count] of watched) {
      for (const path of [title.path, ...[1, 2, 3].slice(0, count).map((number) => title.segment(number))])
        await edge.get(path, { host, 'user-agent': host });
    }
    const { page, faults } = await openDashboard(t, edge, { viewport: { width: 340, height: 700 } });
    for (const [label, , count] of watched) {
      await page.getByRole('button', { name: new RegExp(`^${label}\\s+/film/`) }).click();
      await textMatches(page, '.map-heading', new RegExp(`^${label}\\s+/film/manifest.mpd\\s+Watch$`));
      await page.getByRole('img', { name: `1 Mbit/s: edge ${25 * count}%` }).waitFor();
    }
    assert.doesNotMatch(await page.locator('#board').innerText(), /_ripple/);
    assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth), 'it scrolls sideways');
    assert.deepEqual(faults, []);
  });

  test("shows a prefix with HTML as text, and plays a site's title whose references start at the root", async (t) => {
    const film = await encodedTitle();
    const rooted = readFileSync(join(film.folder, film.path), 'utf8').replace(/<Period[^>]*>/, '$&<BaseURL>/</BaseURL>');
    const [plain, films] = [await startOrigin(t, film.routes), await startOrigin(t, { ...film.routes, [film.path]: serve(rooted, MANIFEST_TYPE) })];
    const node = await startConfigured(t, `origin = ${plain.url}
[site films]
host = films.example
origin = ${films.url}
[site marked]
prefix = /%3Cimg%20src=x%3E/
origin = ${plain.url}
`);
    for (const path of [film.path, '/segment-0-1.m4s']) await node.get(path, { host: 'films.example' });
    const { page, faults } = await openDashboard(t, node);
    await textMatches(page, rowOf('marked'), /\/<img src=x>\//);
    assert.equal(await page.locator('img').count(), 0);
    await page.getByRole('link', { name: 'Watch' }).click();
    await videoReaches(page, ({ time }) => time > 0);
    await eventually(() => segmentsFetched(films).length > 2);
    assert.deepEqual(plain.requests, []);
    assert.deepEqual(faults, []);
  });

  test("plays on the admin port, and the viewers' player links to nothing that only that port has", async (t) => {
    const film = await encodedTitle();
    const ini = `[site films]\nhost = films.example\norigin = ${film.folder}\n`;
    const node = await startConfigured(t, ini, { listenAdmin: '127.0.0.1:0' });
    for (const path of [film.path, '/segment-0-1.m4s']) await node.get(path, { host: 'films.example' });
    const { page, faults } = await openDashboard(t, await node.adminClient());
    await page.getByRole('link', { name: 'Watch' }).click();
    await videoReaches(page, ({ time }) => time > 0);
    await textMatches(page, 'nav', /^Dashboard\s+Player\s+Stats$/);

    await page.goto(`${node.url}/_ripple/player`);
    await textMatches(page, 'nav', /^Player$/);
    assert.deepEqual(faults, []);
  });
});
