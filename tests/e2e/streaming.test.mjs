import assert from 'node:assert/strict';
import { Agent } from 'node:http';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  CACHEABLE,
  CUT,
  KiB,
  MiB,
  PATIENCE_MS,
  assertBody,
  atEnd,
  eventually,
  gate,
  heldUntil,
  inSteps,
  rawReply,
  seededBody,
  serve,
  startEdge,
  together,
} from './harness/index.mjs';

const body = seededBody('streaming', 600 * KiB);
const [opening, rest] = [body.subarray(0, 100 * KiB), body.subarray(100 * KiB)];
const framings = { 'with a length': { ...CACHEABLE, 'content-length': body.length }, chunked: CACHEABLE };

for (const [framing, headers] of Object.entries(framings)) {
  test(`20 viewers on 4 workers share one fetch as it arrives, ${framing}`, async (t) => {
    const more = gate();
    const { origin, node } = await startEdge(
      t,
      { '/1.m4s': inSteps([opening, more, rest], headers) },
      { workers: 4 },
    );
    const viewers = await together(20, () => node.stream('/1.m4s'));
    await eventually(() => viewers.every((viewer) => viewer.received === opening.length));
    more.open();
    for (const viewer of viewers) assertBody(await viewer.finish(), body);
    assert.equal(viewers.filter((viewer) => viewer.cache.collapsed).length, 19);
    assert.equal((await node.get('/1.m4s')).outcome, 'hit');
    assert.equal(origin.requests.length, 1);
    await node.statsReach({ requests: { misses: 1, collapsed: 19, hits: 1 } });
  });

  test(`a truncated body fails for every viewer and is not stored, ${framing}`, async (t) => {
    const cut = gate();
    const { origin, node } = await startEdge(t, { '/1.m4s': inSteps([opening, cut, CUT], headers) });
    const viewers = await together(4, () => node.stream('/1.m4s'));
    cut.open();
    for (const viewer of viewers) assert.equal(await viewer.ended, false);
    await node.statsReach({ store: { objects: 0 }, upstream: { failures: 1 } });
    origin.routes['/1.m4s'] = serve(body, CACHEABLE);
    assertBody(await node.get('/1.m4s'), body);
  });

  test(`a body over --max-object-size reaches every viewer and is not stored, ${framing}`, async (t) => {
    const { node } = await startEdge(
      t,
      { '/1.m4s': inSteps([opening, rest], headers) },
      { maxObjectSize: '200K' },
    );
    for (const viewer of await together(4, () => node.get('/1.m4s'))) assertBody(viewer, body);
    assert.equal((await node.stats()).store.objects, 0);
  });
}

test('a body that only the close delimits is delivered but not stored', async (t) => {
  const { origin, node } = await startEdge(t, {
    '/1.m4s': rawReply(
      'HTTP/1.1 200 OK\r\nCache-Control: max-age=600\r\nConnection: close\r\n\r\nperhaps cut',
    ),
  });
  assert.equal((await node.get('/1.m4s')).text, 'perhaps cut');
  await node.get('/1.m4s');
  assert.equal(origin.requests.length, 2);
});

test('the fetch goes on when the viewer who began it leaves', async (t) => {
  const more = gate();
  const { origin, node } = await startEdge(t, { '/1.m4s': inSteps([opening, more, rest], CACHEABLE) });
  const first = await node.stream('/1.m4s');
  const second = await node.stream('/1.m4s');
  first.abort();
  await first.ended;
  more.open();
  assertBody(await second.finish(), body);
  assert.equal(origin.requests.length, 1);
});

test('a range is served from a fetch in progress', async (t) => {
  const { origin, node } = await startEdge(t, {
    '/1.m4s': inSteps([opening, gate()], framings['with a length']),
  });
  const whole = await node.stream('/1.m4s');
  assertBody(await node.get('/1.m4s', { range: 'bytes=10-19' }), body.subarray(10, 20));
  assert.equal(origin.requests.length, 1);
  whole.abort();
  await origin.stop();
});

test('viewers who wait on a private response each get their own', async (t) => {
  const answer = gate();
  let serial = 0;
  const personal = (_request, response) =>
    response.writeHead(200, { 'cache-control': 'private' }).end(`${serial++}`);
  const { origin, node } = await startEdge(t, { '/1.m4s': heldUntil(answer, personal) });
  const viewers = together(8, () => node.get('/1.m4s'));
  await eventually(() => origin.requests.length > 0);
  await node.stats();
  answer.open();
  assert.equal(new Set((await viewers).map((viewer) => viewer.text)).size, 8);
});

test('a stalled viewer does not hold up another', async (t) => {
  const large = seededBody('stalled', 24 * MiB);
  const { node } = await startEdge(t, { '/1.m4s': serve(large, CACHEABLE) });
  const stalled = await node.stream('/1.m4s', { paused: true });
  assertBody(await node.get('/1.m4s'), large);
  assertBody(await stalled.finish(), large);
});

test('an uncacheable body moves at the pace of its viewer, and stops when the viewer leaves', async (t) => {
  const blocks = Array(512).fill(Buffer.alloc(MiB));
  const { origin, node } = await startEdge(t, { '/a': inSteps(blocks, { 'cache-control': 'no-store' }) });
  const viewer = await node.stream('/a', { paused: true });
  await eventually(async () => {
    const before = origin.bytes;
    await sleep(300);
    return origin.bytes === before;
  });
  assert.ok(origin.bytes < 128 * MiB, `the origin sent ${origin.bytes} bytes`);
  viewer.abort();
  await eventually(() => origin.requests[0].closed);
  assert.ok(origin.bytes < 512 * MiB);
});

test('a viewer learns at once that its body was cut, though other connections are idle', async (t) => {
  const failure = gate();
  const routes = { '/a': inSteps(['half', failure, CUT], { ...CACHEABLE, 'content-length': 8 }) };
  const { node } = await startEdge(t, routes, { workers: 1 });
  const agent = new Agent({ keepAlive: true });
  atEnd(t, () => agent.destroy());
  await node.request('/_ripple/health', { agent });
  const viewer = await node.stream('/a');
  let whole;
  viewer.ended.then((ending) => (whole = ending));
  await eventually(() => viewer.received === 4);
  failure.open();
  await eventually(() => whole === false, PATIENCE_MS / 2);
});

test('viewers of a growing body get every byte in order, whether they keep up, stall or speak HTTP/1.0', async (t) => {
  const pieces = Array.from({ length: 150 }, (_, index) => seededBody(index, 60_000 + index));
  const opened = gate();
  const paced = async (_request, response) => {
    response.writeHead(200, CACHEABLE).write('start');
    await opened;
    for (const piece of pieces) await new Promise((next) => response.write(piece, () => setTimeout(next, 3)));
    response.end();
  };
  const { node } = await startEdge(t, { '/1.m4s': paced });
  const whole = Buffer.concat([Buffer.from('start'), ...pieces]);
  const eager = await node.stream('/1.m4s');
  const stalled = await node.stream('/1.m4s', { paused: true });
  await node.stream('/1.m4s', { paused: true }); // never reads, and must not keep the node from stopping
  const old = node.raw('GET /1.m4s HTTP/1.0\r\n\r\n');
  await node.statsReach({ requests: { total: 4 } });
  opened.open();
  assertBody(await eager.finish(), whole);
  assertBody(await stalled.finish(), whole);
  assert.ok((await old).endsWith(`\r\n\r\n${whole.toString('latin1')}`));
});

test('an HTTP/1.0 viewer who waits for the end of a body is told of it, whoever else is connected', async (t) => {
  const opened = gate();
  const routes = { '/1.m4s': inSteps(['start', opened], CACHEABLE), '/big': serve(seededBody('big', 24 * MiB)) };
  const { node } = await startEdge(t, routes, { workers: 1 });
  await node.stream('/big', { paused: true });
  const old = node.raw('GET /1.m4s HTTP/1.0\r\n\r\n');
  await node.statsReach({ requests: { total: 2 } });
  await sleep(200);
  opened.open();
  assert.match(await old, /\r\n\r\nstart$/);
});
