import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import {
  MiB,
  assertBody,
  eventually,
  makeFolder,
  makeTitle,
  seededBody,
  startNode,
  together,
} from './harness/index.mjs';

test('a title in a folder plays through the cache', async (t) => {
  const title = makeTitle();
  const node = await startNode(t, { origin: makeFolder(t, title.files) });
  assert.equal((await node.get(title.path)).headers['content-type'], 'application/dash+xml');
  for (const outcome of ['uri-miss', 'hit']) {
    await together(4, async (index) => {
      const response = await node.get(title.segment(index + 1));
      assertBody(response, title.files[title.segment(index + 1)]);
      assert.equal(response.outcome, outcome);
    });
  }
});

test('a large file with an awkward name is served whole and by range', async (t) => {
  const body = seededBody('large', 5 * MiB);
  const node = await startNode(t, { origin: makeFolder(t, { 'été 100%+.mp4': body }), maxObjectSize: '2M' });
  const path = `${encodeURI('/été 100%+.mp4')}?token=1`;
  assertBody(
    await node.get(path, { range: `bytes=${MiB - 5}-${3 * MiB}` }),
    body.subarray(MiB - 5, 3 * MiB + 1),
  );
  assertBody(await node.get(path), body);
  assert.equal((await node.head(path)).headers['content-length'], String(body.length));
});

test('an edited manifest is seen once its lifetime is over', async (t) => {
  const origin = makeFolder(t, { 'a.mpd': makeTitle().manifest });
  const node = await startNode(t, { origin, manifestTtl: '1s' });
  await node.get('/a.mpd');
  const edited = makeTitle({ segments: 9 }).manifest;
  writeFileSync(join(origin, 'a.mpd'), edited);
  await eventually(async () => (await node.get('/a.mpd')).text === edited);
});

test('nothing outside the folder is reachable, and links inside it work', async (t) => {
  const top = makeFolder(t, {
    secret: 'SECRET',
    'media-old/a': 'SECRET',
    'media/.env': 'SECRET',
    'media/sub/a': 'open',
  });
  const origin = join(top, 'media');
  const links = {
    out: '../secret',
    absolute: join(top, 'secret'),
    up: '..',
    near: '../media-old',
    inside: 'sub',
  };
  for (const [name, target] of Object.entries(links)) symlinkSync(target, join(origin, name));
  execFileSync('mkfifo', [join(origin, 'pipe')]);
  const node = await startNode(t, { origin });
  assert.equal((await node.get('/inside/a')).text, 'open');
  for (const path of [
    '/out',
    '/absolute',
    '/up/secret',
    '/near/a',
    '/.env',
    '/pipe',
    '/',
    '/sub',
    '/sub/',
    `/${top}/secret`,
  ]) {
    assert.equal((await node.get(path)).status, 404, path);
  }
  for (const path of [
    '/../secret',
    '/%2e%2e/secret',
    '/sub/..%2f..%2fsecret',
    '/%252e%252e/secret',
    '/..\\secret',
    '/sub/a%00',
  ]) {
    assert.ok([400, 404].includes((await node.get(path)).status), path);
  }
});

test('a folder takes no uploads', async (t) => {
  const node = await startNode(t, { origin: makeFolder(t, { 'a.txt': 'kept' }) });
  assert.equal((await node.request('/a.txt', { method: 'PUT', body: 'changed' })).status, 405);
  assert.equal((await node.get('/a.txt')).text, 'kept');
});
