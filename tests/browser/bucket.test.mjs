import assert from 'node:assert/strict';
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { BUCKET_KEYS, REGION, credentialsFile, startBucket } from '../e2e/harness/bucket.mjs';
import { encodedTitle, segmentsFetched } from '../e2e/harness/encoded-title.mjs';
import { atEnd, startConfigured } from '../e2e/harness/index.mjs';
import { launchBrowser, openPage, videoReaches } from './browser.mjs';

test('dash.js plays a compressed manifest from a private bucket, under an awkward key', async (t) => {
  const { folder } = await encodedTitle();
  const keys = 'vod/Amélie + co=1';
  const bucket = await startBucket(t, Object.fromEntries(readdirSync(folder).map((name) => [`${keys}/${name}`, readFileSync(join(folder, name))])));
  const ini = `[site films]\nprefix = /vod/\norigin = ${bucket.url}/films\ns3-region = ${REGION}\ns3-credentials-file = keys`;
  const node = await startConfigured(t, ini, { files: { keys: credentialsFile(BUCKET_KEYS) }, prefetch: 2 });
  const browser = await launchBrowser();
  atEnd(t, () => browser.close());
  const { page, faults } = await openPage(t, browser);
  const manifest = page.waitForResponse((response) => new URL(response.url()).pathname.endsWith('.mpd'));
  await page.goto(`${node.url}/_ripple/player?${new URLSearchParams({ mpd: encodeURI(`/${keys}/manifest.mpd`) })}`);
  await videoReaches(page, ({ time, audioBytes }) => time > 4 && audioBytes > 0);
  assert.equal((await manifest).headers()['content-encoding'], 'gzip');
  assert.deepEqual(bucket.requests.filter(({ status }) => status === 403), []);
  const fetched = segmentsFetched(bucket);
  assert.equal(new Set(fetched).size, fetched.length);
  assert.deepEqual(faults, []);
});
