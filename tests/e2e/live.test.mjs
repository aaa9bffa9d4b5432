import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  CACHEABLE,
  CUT,
  KiB,
  MANIFEST_TYPE,
  assertBody,
  eventually,
  gate,
  heldUntil,
  inSteps,
  madeLive,
  makeTitle,
  purge,
  reply,
  seededBody,
  serve,
  startTiers,
  together,
} from './harness/index.mjs';
import { testEachLayout } from './harness/layouts.mjs';
import { assertReusedAtMost, stamped } from './harness/lifetimes.mjs';

const MANIFEST = '/film/manifest.mpd';
const SEGMENT = '/film/v0/3.m4s';
const [HEAD, MIDDLE, TAIL] = ['head', 'middle', 'tail'].map((seed) => seededBody(seed, 20 * KiB));

const liveManifest = (options) => madeLive(makeTitle().manifest, options);

async function startLive(start, routes, manifest) {
  const started = await start({ [MANIFEST]: serve(liveManifest(manifest), MANIFEST_TYPE), ...routes });
  await started.node.get(MANIFEST);
  return started;
}

testEachLayout('20 viewers of a cold segment cause one fetch', async (start) => {
  const rest = gate();
  const { origin, node } = await startLive(start, { [SEGMENT]: inSteps([HEAD, rest, TAIL]) });
  const viewers = await together(20, (index) => node.stream(SEGMENT, { headers: { 'user-agent': `player ${index}` } }));
  rest.open();
  for (const viewer of viewers) assertBody(await viewer.finish(), Buffer.concat([HEAD, TAIL]));
  assert.equal(origin.count(SEGMENT), 1);
});

testEachLayout('a late viewer of a growing segment gets what has come, then each chunk', async (start) => {
  const [second, third] = [gate(), gate()];
  const { origin, node } = await startLive(start, { [SEGMENT]: inSteps([HEAD, second, MIDDLE, third, TAIL]) });
  const early = await node.stream(SEGMENT);
  await eventually(() => early.received === HEAD.length);
  const late = await node.stream(SEGMENT);
  await eventually(() => late.received === HEAD.length);
  second.open();
  await eventually(() => late.received === HEAD.length + MIDDLE.length);
  third.open();
  assertBody(await late.finish(), Buffer.concat([HEAD, MIDDLE, TAIL]));
  assert.equal(origin.count(SEGMENT), 1);
});

testEachLayout('a range of a growing segment is answered before its end', async (start) => {
  const rest = gate();
  const { origin, node } = await startLive(start, { [SEGMENT]: inSteps([HEAD, rest, TAIL]) });
  const whole = await node.stream(SEGMENT);
  const part = await node.get(SEGMENT, { range: 'bytes=100-199' });
  assert.deepEqual([part.status, part.headers['content-range']], [206, 'bytes 100-199/*']);
  assertBody(part, HEAD.subarray(100, 200));
  const toEnd = node.get(SEGMENT, { range: `bytes=${HEAD.length}-` });
  rest.open();
  assertBody(await toEnd, TAIL);
  await whole.finish();
  assert.equal(origin.count(SEGMENT), 1);
});

testEachLayout('a chunked segment that is cut has no last chunk and is not stored', async (start) => {
  const seen = gate();
  const { origin, node } = await startLive(start, { [SEGMENT]: inSteps([HEAD, seen, CUT], CACHEABLE) });
  const viewer = await node.stream(SEGMENT);
  seen.open();
  assert.equal(await viewer.ended, false);
  origin.routes[SEGMENT] = serve(TAIL);
  assertBody(await node.get(SEGMENT), TAIL);
});

for (const [given, headers, period, mostMs] of [
  ['no caching headers', {}, 10, 1000],
  ['a long max-age', CACHEABLE, 1, 500],
]) {
  testEachLayout(`a dynamic manifest with ${given} lives ${mostMs} ms in all, and says so`, async (start) => {
    const { node, core } = await start({
      [MANIFEST]: stamped(200, liveManifest({ period }), { ...MANIFEST_TYPE, ...headers }),
    });
    // The edge first meets a copy that has already aged above it.
    await core?.get(MANIFEST).then(() => sleep(mostMs / 2));
    await assertReusedAtMost(mostMs, node, MANIFEST);
    assert.equal((await node.get(MANIFEST)).headers['cache-control'], `max-age=${Math.floor(mostMs / 1000)}`);
  });
}

test('tiers that share no secret also share one lifetime for a dynamic manifest', async (t) => {
  const routes = { [MANIFEST]: stamped(200, liveManifest(), { ...MANIFEST_TYPE, ...CACHEABLE }) };
  const { start } = await startTiers(t, routes, { peerSecretFile: undefined });
  const core = await start('core');
  const edge = await start('edge', { parent: core });
  await core.get(MANIFEST);
  await sleep(500);
  await assertReusedAtMost(1000, edge, MANIFEST);
  assert.match((await edge.get(MANIFEST)).headers['cache-status'], /^core;/);
});

testEachLayout('a burst for a dynamic manifest is one fetch for each lifetime', async (start) => {
  const published = gate();
  const { origin, node } = await start({ [MANIFEST]: heldUntil(published, serve(liveManifest(), MANIFEST_TYPE)) });
  const began = Date.now();
  const burst = together(20, () => node.get(MANIFEST));
  await eventually(() => origin.count(MANIFEST) > 0);
  published.open();
  for (const response of await burst) assert.equal(response.status, 200);
  assert.ok(origin.count(MANIFEST) <= 1 + (Date.now() - began) / 1000, `${origin.count(MANIFEST)} fetches`);
});

for (const status of [404, 425]) {
  testEachLayout(`a ${status} before a live segment is published lasts 250 ms at most`, async (start) => {
    const { origin, node } = await startLive(start, { [SEGMENT]: stamped(status, 'not yet', CACHEABLE) });
    await assertReusedAtMost(250, node, SEGMENT);
    assert.equal((await node.get(SEGMENT)).headers['cache-control'], 'max-age=0');
    origin.routes[SEGMENT] = serve(HEAD);
    await sleep(260);
    assertBody(await node.get(SEGMENT), HEAD);
  });
}

testEachLayout("an encoder's restart drops the old segments, and so does a purge", async (start) => {
  const { origin, node } = await startLive(start, { [SEGMENT]: serve(HEAD, CACHEABLE) });
  await node.get(SEGMENT);
  const restarted = liveManifest({ start: Date.now() - 15_000 });
  origin.routes[SEGMENT] = serve(MIDDLE, CACHEABLE);
  assertBody(await node.get(SEGMENT), HEAD);
  origin.routes[MANIFEST] = serve(restarted, MANIFEST_TYPE);
  await eventually(async () => (await node.get(MANIFEST)).text === restarted);
  assertBody(await node.get(SEGMENT), MIDDLE);
  origin.routes[SEGMENT] = serve(TAIL, CACHEABLE);
  await purge(node, { prefix: '/film/v0/' });
  assertBody(await node.get(SEGMENT), TAIL);
});

testEachLayout("a manifest's clock is never cached", async (start) => {
  let ticks = 0;
  const clock = (request, response) =>
    reply(200, `${++ticks}`, { 'last-modified': 'Mon, 01 Jan 2024 00:00:00 GMT' })(request, response);
  const extra = '<UTCTiming schemeIdUri="urn:mpeg:dash:utc:http-iso:2014" value="/time"/>';
  const { node } = await startLive(start, { '/time': clock }, { extra });
  for (const expected of ['1', '2', '3']) assert.equal((await node.get('/time')).text, expected);
});
