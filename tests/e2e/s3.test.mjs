import assert from 'node:assert/strict';
import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { BUCKET_KEYS, REGION, credentialsFile, startBucket } from './harness/bucket.mjs';
import {
  MiB, assertBody, cooperates, eventually, gate, heldUntil, madeLive, makeFolder, makeTitle, runCommand, seededBody, startNode,
  startTiers, together,
} from './harness/index.mjs';

async function startPrivate(t, objects, options) {
  const bucket = await startBucket(t, objects);
  const file = join(makeFolder(t, { keys: credentialsFile(BUCKET_KEYS) }), 'keys');
  const flags = { origin: `${bucket.url}/films`, s3Region: REGION, s3CredentialsFile: file, ...options };
  return { bucket, file, flags, node: await startNode(t, flags) };
}

test('keys with spaces, plus, equals and accents are signed as S3 reads them', async (t) => {
  const spellings = {
    'a b.txt': ['/a%20b.txt'],
    'a+b.txt': ['/a+b.txt', '/a%2bb.txt'],
    'date=1/a*(1):$,~.txt': ['/date=1/a*(1):$,%7E.txt'],
    'Amélie/é 100%.txt': ['/Am%c3%a9lie/%C3%A9%20100%25.txt'],
  };
  const { node } = await startPrivate(t, Object.fromEntries(Object.keys(spellings).map((key) => [key, key])));
  for (const [key, paths] of Object.entries(spellings)) {
    for (const path of paths) assert.equal((await node.get(path)).text, key);
  }
});

test('ranges, HEAD and revalidation work, and the bucket is not named in the answer', async (t) => {
  const body = seededBody('file', 3 * MiB);
  const { node, bucket } = await startPrivate(t, { 'a.mp4': body, 'a.txt': 'text' }, { forceTtl: '0s', forceSegmentTtl: '1h' });
  assertBody(await node.get('/a.mp4', { range: 'bytes=1000000-2500000' }), body.subarray(1_000_000, 2_500_001));
  const { status, headers } = await node.head('/a.txt');
  assert.deepEqual([status, headers['content-length'], Object.keys(headers).filter((name) => name.startsWith('x-amz'))], [200, '4', []]);
  for (let i = 0; i < 2; i++) assert.equal((await node.get('/a.txt')).text, 'text');
  assert.equal(bucket.requests.at(-1).status, 304);
});

test('a viewer can only read objects', async (t) => {
  const { node, bucket, flags } = await startPrivate(t, { 'a/b.txt': 'text' });
  for (const method of ['DELETE', 'PUT', 'POST']) assert.equal((await node.request('/a/b.txt', { method })).status, 405);
  for (const path of ['/', '/?list-type=2', '/a/', '/%2f']) assert.equal((await node.get(path)).status, 403);
  assert.deepEqual(bucket.requests, []);
  const own = { authorization: 'AWS mine', 'x-amz-server-side-encryption-customer-key': 'k', cookie: 'a=b', 'if-match': '*' };
  assert.equal((await node.get('/a/b.txt?acl&response-content-type=text/html', own)).text, 'text');
  assert.deepEqual(bucket.requests.map(({ url, headers }) => [url, headers.cookie]), [['/films/a/b.txt', undefined]]);

  const wide = await startNode(t, { ...flags, origin: bucket });
  assert.equal((await wide.get('/films/a/b.txt')).text, 'text');
  const listing = await wide.get('/films');
  assert.deepEqual([bucket.requests.at(-1).status, listing.status, listing.text], [200, 403, '']);
});

test('a changed file is read again, a bad one is not taken, and no key is ever shown', async (t) => {
  const { node, bucket, file, flags } = await startPrivate(t, { 'a.txt': 'text' });
  bucket.keys = { id: 'S3RVER', secret: 'hunter4', token: 'hunter5' };
  const refused = await node.get('/a.txt');
  assert.deepEqual([refused.status, refused.text], [403, '']);
  await node.logged(/site default: the bucket answers 403, SignatureDoesNotMatch/);
  writeFileSync(`${file}.new`, `\ufeff${credentialsFile(bucket.keys).replaceAll('\n', '\r\n')}`, 'utf16le');
  renameSync(`${file}.new`, file);
  await eventually(async () => (await node.head('/a.txt')).status === 200);
  const explained = await runCommand(['explain', '/a.txt', '--origin', flags.origin, '--s3-region', REGION, '--s3-credentials-file', file]);
  assert.match(explained.stdout, /Authorization: <secret>/);

  writeFileSync(file, '[default]\naws_access_key_id = hunter6');
  await node.logged(/the earlier S3 credentials stay: the profile needs/);
  assert.equal((await node.head('/a.txt')).status, 200);
  const pages = await together(2, async (i) => (await node.get(`/_ripple/${['stats', 'metrics'][i]}`)).text);
  assert.doesNotMatch(JSON.stringify([pages, node.log, refused.headers, explained.stdout]), /hunter|S3RVER/);
});

test("AWS's environment variables do in place of a file", async (t) => {
  const bucket = await startBucket(t, { 'a.txt': 'text' });
  const { id, secret, token } = BUCKET_KEYS;
  const home = makeFolder(t, { '.aws/credentials': credentialsFile(BUCKET_KEYS).replace('default', 'video') });
  for (const env of [
    { AWS_ACCESS_KEY_ID: id, AWS_SECRET_ACCESS_KEY: secret, AWS_SESSION_TOKEN: token },
    { AWS_ACCESS_KEY_ID: '', AWS_SHARED_CREDENTIALS_FILE: '', HOME: home, AWS_PROFILE: 'video' },
  ]) {
    const node = await startNode(t, {}, { env: { ...env, RIPPLECACHE_ORIGIN: `${bucket.url}/films`, RIPPLECACHE_S3_REGION: REGION } });
    assert.equal((await node.get('/a.txt')).text, 'text');
  }
});

for (const [kind, manifest] of [['live', madeLive(makeTitle().manifest)], ['listed', makeTitle().manifest], ['unlisted', '']]) {
  test(`the 403 for a ${kind} segment that is not there yet is one fetch for a crowd, through two tiers`, async (t) => {
    const title = makeTitle();
    const { bucket, flags } = await startPrivate(t, { [title.path.slice(1)]: manifest });
    const { start } = await startTiers(t, {}, flags);
    const edge = await start('edge', { parent: await start('core'), workers: 2 });
    await cooperates(edge);
    await edge.get(title.path);
    const opened = gate();
    const path = `/films${title.segment(1)}`;
    bucket.routes[path] = heldUntil(opened, bucket.routes['*']);
    const viewer = (i) => ({ cookie: `id=${i}`, authorization: `Bearer ${i}`, 'user-agent': 'player', referer: 'http://page.test/' });
    const crowd = together(20, (i) => edge.get(`${title.segment(1)}?session=${i}`, viewer(i)));
    await eventually(async () => (await edge.stats()).node.connections > 20);
    opened.open();
    assert.deepEqual([...new Set((await crowd).map(({ status }) => status))], [403]);
    assert.equal(bucket.count(path), 1);
    await bucket.put(title.segment(1).slice(1), 'late');
    await eventually(async () => (await edge.get(title.segment(1))).text === 'late');
  });
}
