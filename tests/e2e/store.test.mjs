import assert from 'node:assert/strict';
import { test } from 'node:test';
import { HTTP1_ONLY } from './harness/http2.mjs';
import {
  CACHEABLE,
  KiB,
  MiB,
  assertBody,
  eventually,
  seededBody,
  serve,
  startEdge,
  together,
} from './harness/index.mjs';

const seededByPath = (size) => (request, response) =>
  serve(seededBody(request.url, size), CACHEABLE)(request, response);

async function hitUntilSentFromFile(node, path, body) {
  await eventually(async () => {
    await node.get(path);
    return (await node.stats()).bytes.sendfile > 0;
  });
  assertBody(await node.get(path), body);
}

test('workers share one store, and send small bodies from memory', async (t) => {
  const { origin, node } = await startEdge(t, { '*': seededByPath(4 * KiB) }, { workers: 4 });
  await node.get('/a');
  for (const hit of await together(40, () => node.get('/a'))) assertBody(hit, seededBody('/a', 4 * KiB));
  assert.equal(origin.requests.length, 1);
  await node.statsReach({ requests: { hits: 40 }, bytes: { from_cache: 160 * KiB, sendfile: 0 } });
});

test('large bodies go by sendfile, whole or by range', HTTP1_ONLY, async (t) => {
  const body = seededBody('/a', 2 * MiB + 1);
  const { origin, node } = await startEdge(t, { '*': seededByPath(body.length) });
  await hitUntilSentFromFile(node, '/a', body);
  assertBody(await node.get('/a', { range: 'bytes=12345-' }), body.subarray(12345));
  assert.equal(origin.requests.length, 1);
});

test('an empty body is stored like any other', async (t) => {
  const { node } = await startEdge(t, { '/a': serve('', CACHEABLE) });
  assertBody(await node.get('/a'), '');
  const hit = await node.get('/a');
  assert.deepEqual([hit.status, hit.outcome, hit.received], [200, 'hit', 0]);
});

for (const source of ['memory', 'a file']) {
  test(`a reader of a body in ${source} outlives its eviction`, source === 'a file' ? HTTP1_ONLY : {}, async (t) => {
    const body = seededBody('/a', 16 * MiB);
    const { node } = await startEdge(
      t,
      { '*': seededByPath(body.length) },
      { cacheSize: '40M', policy: 'lru', workers: 1 },
    );
    await node.get('/a');
    if (source === 'a file') await hitUntilSentFromFile(node, '/a', body);
    const reader = await node.stream('/a', { paused: true });
    assert.equal(reader.outcome, 'hit');
    for (const path of ['/b', '/c', '/d']) await node.get(path);
    assert.notEqual((await node.head('/a')).outcome, 'hit');
    assertBody(await reader.finish(), body);
  });
}

test('under churn the store keeps within its size and every body is right', async (t) => {
  const { node } = await startEdge(t, { '*': seededByPath(150 * KiB) }, { cacheSize: '2M', workers: 4 });
  await together(8, async (viewer) => {
    for (const pick of seededBody(viewer, 50)) {
      const path = `/${pick % 40}`;
      assertBody(await node.get(path), seededBody(path, 150 * KiB));
    }
  });
  const { store, requests } = await node.statsReach({ requests: { total: 400 } });
  assert.ok(store.bytes > 0 && store.bytes <= 2 * MiB, `${store.bytes} bytes stored`);
  assert.ok(store.evictions > 0 && requests.hits > 0);
});

test('a body larger than the whole cache is delivered', async (t) => {
  const { node } = await startEdge(t, { '*': seededByPath(3 * MiB) }, { cacheSize: '1M' });
  assertBody(await node.get('/a'), seededBody('/a', 3 * MiB));
  assert.equal((await node.stats()).store.objects, 0);
});

test('file responses of any length follow each other on one connection with no byte lost or added', HTTP1_ONLY, async (t) => {
  const film = seededBody('film', 5 * MiB + 17);
  const { node } = await startEdge(t, { '/film.m4s': serve(film, CACHEABLE) }, { workers: 1 });
  await eventually(async () => (await node.get('/film.m4s')) && (await node.stats()).bytes.sendfile > 0);
  const ranges = [[7, 7], [1, 128 * KiB + 1], [MiB, 3 * MiB + 5], [0, film.length - 1], [7, 7]];
  const ask = ([first, last], i) =>
    `GET /film.m4s HTTP/1.1\r\nHost: a\r\nRange: bytes=${first}-${last}\r\n` +
    `${i === ranges.length - 1 ? 'Connection: close\r\n' : ''}\r\n`;
  const bodies = (await node.raw(ranges.map(ask).join(''))).split(/HTTP\/1.1 206 [^]*?\r\n\r\n/).slice(1);
  assert.equal(bodies.length, ranges.length);
  ranges.forEach(([first, last], i) => assert.ok(bodies[i] === film.toString('latin1', first, last + 1), `range ${i}`));
});
