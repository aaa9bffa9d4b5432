import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import {
  CACHEABLE,
  KiB,
  eventually,
  makeFolder,
  makeTitle,
  seededBody,
  serve,
  startEdge,
  together,
} from './harness/index.mjs';

const OUTCOMES = ['hits', 'misses', 'collapsed', 'revalidated', 'stale', 'passed', 'refused'];
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

test('health and stats answer here, and are not counted', async (t) => {
  const { origin, node } = await startEdge(t);
  assert.equal((await node.get('/_ripple/health')).status, 200);
  assert.equal((await node.get('/_ripple/absent')).status, 404);
  const response = await node.get('/_ripple/stats?fresh=1');
  assert.match(response.headers['content-type'], /^application\/json/);
  assert.match(response.headers['cache-control'], /no-store/);
  for (const field of ['schema', 'node', 'requests', 'bytes', 'store', 'partitions']) {
    assert.ok(field in response.json, field);
  }
  assert.equal(response.json.requests.total, 0);
  assert.equal(origin.requests.length, 0);
});

test('each kind of request has its counter', async (t) => {
  const { node } = await startEdge(t, {
    '/fresh': serve('0123456789', CACHEABLE),
    '/checked': serve('01234', { 'cache-control': 'no-cache', etag: '"v1"' }),
  });
  for (const path of ['/fresh', '/fresh', '/checked', '/checked']) await node.get(path);
  await node.head('/fresh');
  await node.get('/fresh', { range: 'bytes=0-2' });
  await node.request('/form', { method: 'POST', body: 'upload' });
  await node.raw('GET /fresh HTTP/1.1\r\nHost: a\r\nHost: b\r\nConnection: close\r\n\r\n');
  await node.statsReach({
    requests: {
      total: 8,
      hits: 3,
      misses: 2,
      revalidated: 1,
      passed: 1,
      refused: 1,
      collapsed: 0,
      stale: 0,
      errors: 0,
    },
    bytes: { from_cache: 10 + 5 + 3, from_origin: 10 + 5 + 'not found'.length },
    upstream: { requests: 4, failures: 0 },
    store: { objects: 2, evictions: 0 },
  });
});

test('the counters agree with what the origin and the viewers saw', async (t) => {
  const title = makeTitle({ segments: 20, size: 40 * KiB });
  const routes = { ...title.routes, '/private': serve('mine', { 'cache-control': 'no-store' }) };
  const { origin, node } = await startEdge(t, routes, { workers: 3, cacheSize: '1M' });
  const paths = [...Object.keys(routes), '/absent'];
  const seen = [await node.get(title.path)];
  await together(6, async (viewer) => {
    for (const pick of seededBody(viewer, 60)) {
      seen.push(await node.get(paths[pick % paths.length], pick % 7 ? {} : { range: 'bytes=1-2' }));
    }
  });
  const stats = await node.statsReach({
    requests: { total: seen.length, hits: seen.filter(({ outcome }) => outcome === 'hit').length },
    bytes: { served: sum(seen.map(({ received }) => received)) },
  });
  await eventually(async () => {
    const { upstream, bytes } = await node.stats();
    assert.deepEqual([upstream.requests, bytes.from_origin], [origin.requests.length, origin.bytes]);
  });
  assert.equal(sum(OUTCOMES.map((outcome) => stats.requests[outcome])), stats.requests.total);
  assert.equal(sum(stats.partitions.map(({ bytes }) => bytes)), stats.store.charged_bytes);
});

const INDIRECT = [
  { host: 'cache.test' },
  { host: '127.0.0.1.other.test' },
  { host: 'localhost.other.test' },
  { 'x-forwarded-for': '192.0.2.1' },
  { forwarded: 'for=192.0.2.1' },
  { via: '1.1 front' },
];

test('stats are open only to a direct request on loopback', async (t) => {
  const { node } = await startEdge(t);
  for (const host of ['localhost', `127.0.0.1:${node.port}`, '[::1]:80']) await node.stats({ host });
  for (const headers of INDIRECT) {
    assert.equal((await node.get('/_ripple/stats', headers)).status, 401, JSON.stringify(headers));
    assert.equal((await node.get('/_ripple/stats', { ...headers, authorization: 'Bearer ' })).status, 401);
    assert.equal((await node.get('/_ripple/health', headers)).status, 200);
  }
});

test('the admin token opens stats to any request, and only the exact token does', async (t) => {
  const adminTokenFile = join(makeFolder(t, { token: 'open-sesame\r\n' }), 'token');
  const { node } = await startEdge(t, {}, { adminTokenFile });
  for (const headers of INDIRECT) await node.stats({ ...headers, authorization: 'Bearer open-sesame' });
  await node.stats({ host: 'cache.test', authorization: 'bearer open-sesame' });
  for (const authorization of [
    'Bearer open',
    'Bearer open-sesame2',
    'Bearer OPEN-SESAME',
    'Basic open-sesame',
  ]) {
    const response = await node.get('/_ripple/stats', { host: 'cache.test', authorization });
    assert.equal(response.status, 401, authorization);
    assert.match(response.headers['www-authenticate'], /^Bearer/);
  }
});
