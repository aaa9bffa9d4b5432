import assert from 'node:assert/strict';
import { after, describe, test } from 'node:test';
import { Traffic, latencyWithin } from '../../www/traffic.js';
import { ADMIN_TOKEN, KiB, eventually, fetchAll, makeTitle, reply, startEdge, startTiers } from '../e2e/harness/index.mjs';
import { launchBrowser, openPage, textMatches } from './browser.mjs';

const browser = await launchBrowser();

async function openDashboard(t, node, options) {
  const opened = await openPage(t, browser, options);
  const urls = [];
  opened.page.on('request', (request) => urls.push(request.url()));
  await opened.page.goto(`${node.url}/_ripple/`);
  return { ...opened, urls };
}

const watch = (node, title, numbers, rung) =>
  fetchAll(node, [title.path, ...numbers.map((number) => title.segment(number, rung))], (path) => title.files[path]);

describe('the dashboard', () => {
  after(() => browser.close());

  test("shows the figures of three tiers' stats, and asks no other server", async (t) => {
    const title = makeTitle({ size: 64 * KiB });
    const { core, middle, edge } = await (await startTiers(t, title.routes, { cacheSize: '4M' })).addLine();
    for (let viewing = 0; viewing < 4; viewing++) await watch(edge, title, [1, 2], 1);
    const { page, faults, urls } = await openDashboard(t, edge);

    // Each byte crossed three nodes once, and reached viewers four times.
    await textMatches(page, '#offload', /^75%$/);
    const { requests, partitions, store, qoe } = await edge.stats();
    await textMatches(page, '#hit-ratio', new RegExp(`^${Math.round((100 * requests.hits) / requests.total)}%$`));
    await textMatches(page, '#hit-ratio-detail', new RegExp(`^${requests.hits} of 12 requests$`));
    await textMatches(page, '#viewers', new RegExp(`^${qoe.viewers}$`));
    await textMatches(page, '#titles', new RegExp(`^\\s*/film/\\s*manifest.mpd\\s+${qoe.titles[0].viewers}\\s+${qoe.titles[0].requests}$`));
    assert.deepEqual(await page.locator('.node-name b').allInnerTexts(), ['edge', 'middle', 'core']);

    const video = partitions.find(({ name, bytes }) => name.startsWith('video') && bytes > 0);
    const width = await page.evaluate(() => parseFloat(document.querySelector('.node .bar span').style.width));
    assert.ok(Math.abs(width - (100 * video.bytes) / store.capacity) < 0.01, `the bar is ${width}% wide`);
    await page.getByRole('img', { name: /^5 Mbit\/s: edge 50%/ }).waitFor();
    await page.getByRole('img', { name: /^1 Mbit\/s: edge 0%/ }).waitFor();
    await page.locator('#throughput-chart canvas').waitFor();

    await core.stop();
    await textMatches(page, '#tiers', /core\s+down/);
    assert.equal((await middle.stats()).peers.find(({ relation }) => relation === 'parent').state, 'down');
    assert.deepEqual(urls.filter((url) => !url.startsWith(`${edge.url}/_ripple/`)), []);
    assert.deepEqual(faults, []);
  });

  test('counts prefetched hits apart from those that spare the origin', async (t) => {
    const title = makeTitle({ segments: 3 });
    const { node } = await startEdge(t, title.routes, { prefetch: 1 });
    await node.get(title.path);
    for (const number of [1, 2, 3]) {
      await node.get(title.segment(number));
      await node.statsReach({ prefetch: { started: Math.min(number, 2) }, upstream: { in_flight: 0 } });
    }
    await node.statsReach({ requests: { total: 4, hits: 2, prefetched: 2 } });
    const { page, faults } = await openDashboard(t, node);
    await textMatches(page, '#prefetch', /^50%$/);
    await textMatches(page, '#hit-ratio', /^0%$/);
    await textMatches(page, '#offload', /^0%$/);
    assert.equal(await page.locator('#board :is(h2, dt):not(:has(small))').count(), 0, 'a panel has no explanation');
    assert.deepEqual(faults, []);
  });

  test('says why nothing hits, and that the origin fails', async (t) => {
    const { node } = await startEdge(t, { '/broken': reply(500), '*': reply(200, 'a', { 'set-cookie': 'a=1' }) });
    const { page, faults } = await openDashboard(t, node);
    await page.getByText('Every response could be stored').waitFor();
    for (const path of ['/a', '/b', '/c', '/broken']) await node.get(path);
    await textMatches(page, '#not-stored', /^Sets a cookie\s+3$/);
    await textMatches(page, '#statuses', /2xx\)\s+3\s.*5xx\)\s+1\s+1\s/s);
    assert.equal(await page.locator('#all-stored').isHidden(), true);
    assert.deepEqual(faults, []);
  });

  test('shows a title named with HTML as text, and maps it by keyboard on a phone', async (t) => {
    const name = `<img src=x onerror=document.body.remove()>${'long'.repeat(20)}`;
    const [plain, marked] = [makeTitle(), makeTitle({ base: `/${encodeURI(name)}` })];
    const { node } = await startEdge(t, { ...plain.routes, ...marked.routes });
    await watch(node, plain, [1, 2, 3], 0);
    await watch(node, marked, [1], 0);
    const { page, faults } = await openDashboard(t, node, { viewport: { width: 340, height: 700 } });

    await textMatches(page, '#title-path', /^\/film\//);
    await page.getByRole('button', { name }).press('Enter');
    await eventually(async () => assert.equal(await page.locator('#title-path').innerText(), `/${name}/manifest.mpd`));
    assert.equal(await page.locator('img').count(), 0);
    assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth), 'it scrolls sideways');
    assert.deepEqual(faults, []);
  });

  test('asks for the token, and keeps it out of URLs and lasting storage', async (t) => {
    const node = await (await startTiers(t)).start('edge');
    const { page, urls } = await openDashboard(t, node, { extraHTTPHeaders: { Via: '1.1 proxy' } });
    const offer = async (token) => {
      await page.getByLabel('Admin token').fill(token);
      await page.getByRole('button', { name: 'Unlock' }).click();
    };
    await offer('not the token ✓');
    await textMatches(page, '#problem', /refused that token/);
    assert.ok(await page.locator('#board').isHidden());
    await offer(ADMIN_TOKEN);
    await textMatches(page, '#contact', /Live/);
    await page.reload();
    await textMatches(page, '#contact', /Live/);
    assert.deepEqual(urls.filter((url) => url.includes(ADMIN_TOKEN)), []);
    assert.equal(await page.evaluate(() => localStorage.length + document.cookie.length), 0);
  });

  test('says when it has lost contact, and carries on after a restart', async (t) => {
    const title = makeTitle();
    const { node } = await startEdge(t, title.routes);
    await watch(node, title, [1, 1, 1], 0);
    const { page, faults } = await openDashboard(t, node);
    await textMatches(page, '#hit-ratio-detail', /^2 of 4 /);
    await node.stop();
    await textMatches(page, '#problem', /Lost contact/);
    await node.start();
    await textMatches(page, '#hit-ratio-detail', /^0 of 0 /);
    await textMatches(page, '#throughput-chart .legend', /to viewers\s+0 bit\/s/);
    assert.ok(await page.locator('#problem').isHidden());
    assert.deepEqual(faults, []);
  });

  test('takes latency percentiles from recent responses, not from all since the start', () => {
    const nodesAt = (uptime_s, quick, slow) => {
      const buckets = [{ le_ms: 1, count: quick }, { le_ms: 100, count: quick + slow }];
      const latency = { count: quick + slow, buckets };
      return [{ id: 'edge', stats: { node: { uptime_s }, requests: { total: quick + slow }, bytes: {}, moves: {}, latency } }];
    };
    const traffic = new Traffic();
    traffic.update(nodesAt(50, 10_000, 0), 0);
    const rates = traffic.update(nodesAt(53, 10_010, 10), 3).get('edge');
    assert.deepEqual([latencyWithin(rates, 0.5), latencyWithin(rates, 0.95)], [1, 100]);
    assert.equal(traffic.update(nodesAt(0, 3, 0), 4).size, 0, 'a restart is no change in traffic');
  });
});
