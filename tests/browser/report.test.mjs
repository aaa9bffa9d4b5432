import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { simulated } from '../e2e/harness/simulator.mjs';
import { atEnd, makeFolder } from '../e2e/harness/support.mjs';
import { launchBrowser, openPage } from './browser.mjs';

test("the simulator's report charts its results, loads nothing, and fits a phone", async (t) => {
  const name = '<img src=x onerror=alert(1)>.json';
  const video = { segments: 9, ladder: [{ bandwidth: 1e6 }, { bandwidth: 4e6 }] };
  const plan = { nodes: [{ name: 'e', capacity_share: 0.2 }], audience: { titles: 20 }, video, player: { last_mile: 'B' }, duration_seconds: 400 };
  const cwd = makeFolder(t, { [name]: JSON.stringify(plan) });
  const words = ['--scenario', name, '--scheme', 'lru,lfu'];
  const [, lfu] = simulated([...words, '--report', 'bars.html'], { cwd });
  simulated([...words, '--cache-size', '5%,10%,50%', '--report', 'curves.html'], { cwd });

  const browser = await launchBrowser();
  atEnd(t, () => browser.close());
  const { page, faults } = await openPage(t, browser, { viewport: { width: 360, height: 700 } });
  const requests = [];
  page.on('request', (request) => requests.push(request.url()));
  await page.goto(pathToFileURL(join(cwd, 'bars.html')).href);
  assert.equal(await page.locator('h1').textContent(), name);
  assert.match(await page.getByRole('img', { name: 'Mean bitrate' }).textContent(), new RegExp(`lfu${Math.round(lfu.mean_bitrate_kbps)} ± `));
  assert.equal(await page.getByRole('img', { name: 'Last mile' }).locator('polyline').count(), 3);
  assert.ok(await page.evaluate('document.documentElement.scrollWidth <= innerWidth'));
  await page.goto(pathToFileURL(join(cwd, 'curves.html')).href);
  assert.equal(await page.getByRole('img', { name: 'Origin load' }).locator('circle').count(), 6);
  assert.deepEqual([requests.length, faults], [2, []]);
});
