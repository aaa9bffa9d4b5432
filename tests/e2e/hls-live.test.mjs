// Live and low-latency HLS.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  CACHEABLE, PLAYLIST_TYPE, assertBody, eventually, fragment, gate, heldUntil, holds, linesWith, mediaPlaylist, multivariantPlaylist, reply,
  serve, startEdge, startOrigin, startTiers, together,
} from './harness/index.mjs';
import { testEachLayout } from './harness/layouts.mjs';
import { assertReusedAtMost, stamped } from './harness/lifetimes.mjs';
import { numbersFrom, play } from './harness/viewing.mjs';

const LIVE = '/live/v.m3u8';
const windowFrom = (sequence, options) => mediaPlaylist(numbersFrom(sequence, sequence + 3).map((number) => `${number}.m4s`), { sequence, ...options });
const withParts = (tail = []) => ({ seconds: 2, head: ['#EXT-X-SERVER-CONTROL:CAN-BLOCK-RELOAD=YES', '#EXT-X-PART-INF:PART-TARGET=0.5'], tail });
const servePathAs = (run) => (request, response) => serve(fragment(run + request.url), CACHEABLE)(request, response);
const showsWindow = (node, text) => eventually(async () => (await node.get(LIVE)).text === text);
/** Until then, a playlist that is a little behind may be an older one that a parent had kept. */
const outwaitCopies = () => sleep(1100);

/** Waits until the node has `count` viewers' connections, and that of its own stats. */
const crowded = (node, count) => eventually(async () => (await node.stats()).node.connections > count);

for (const [name, mostMs, options] of [['a second', 1000, { seconds: 6 }], ['half its target', 500, { seconds: 1 }], ['half a part', 250, withParts()]]) {
  test(`a live playlist is fresh for at most ${name} over three tiers, whatever its headers say`, async (t) => {
    const { addLine } = await startTiers(t, { '*': stamped(200, windowFrom(100, options), { ...PLAYLIST_TYPE, ...CACHEABLE }) });
    const { edge } = await addLine();
    await Promise.all([LIVE, '/live/unnamed'].map((path) => assertReusedAtMost(mostMs, edge, path)));
    assert.match((await edge.get(LIVE)).headers['cache-control'], /^max-age=[01]$/);
  });
}

testEachLayout('only whole live segments last', async (start) => {
  const whole = fragment('whole');
  const { origin, node } = await start({
    [LIVE]: serve(windowFrom(100)),
    '/live/100.m4s': serve(whole),
    '/live/101.m4s': serve(whole.subarray(0, 1000), CACHEABLE),
    '/live/102.m4s': reply(404, 'not yet', CACHEABLE),
  });
  await node.get(LIVE);
  for (const number of [100, 101, 102]) await node.get(`/live/${number}.m4s`);
  origin.routes['/live/101.m4s'] = origin.routes['/live/102.m4s'] = serve(whole);
  const hit = await node.get('/live/100.m4s');
  assert.deepEqual([hit.outcome, hit.headers['cmsd-static'].endsWith('sf=h,st=l')], ['hit', true]);
  assertBody(await node.get('/live/101.m4s'), whole);
  await eventually(async () => (await node.get('/live/102.m4s')).status === 200);
});

test('live prefetch goes as far as the playlist lists, and no further', async (t) => {
  const { origin, node } = await startEdge(t, { [LIVE]: serve(windowFrom(100)), '*': servePathAs('') }, { prefetch: 3 });
  await play(node, [LIVE, '/live/101.m4s', '/live/102.m4s']);
  await eventually(() => origin.count('/live/103.m4s') === 1);
  await play(node, ['/live/103.m4s', '/live/100.m4s']);
  assert.deepEqual([origin.count('/live/103.m4s'), origin.count('/live/104.m4s')], [1, 0]);
});

for (const [when, before, after] of [['a long run', 40, 0], ['a few segments', 2, 1]]) {
  testEachLayout(`a media sequence that goes back after ${when} drops the old segments`, async (start) => {
    const { origin, node } = await start({ [LIVE]: serve(windowFrom(1)), '*': servePathAs('old') });
    await play(node, [LIVE, '/live/3.m4s']);
    for (const sequence of [before, after]) {
      await outwaitCopies();
      origin.routes = { [LIVE]: serve(windowFrom(sequence)), '*': servePathAs(sequence === after ? 'new' : 'old') };
      await showsWindow(node, windowFrom(sequence));
    }
    assertBody(await node.get('/live/3.m4s'), fragment('new/live/3.m4s'));
    assert.equal(linesWith(node, 'restarted').length, 1);
  });
}

test('a copy that is one segment behind is no restart', async (t) => {
  const { origin, node } = await startEdge(t, { [LIVE]: serve(windowFrom(100)), '*': servePathAs('') });
  await play(node, [LIVE, '/live/101.m4s']);
  origin.routes[LIVE] = serve(windowFrom(99));
  await showsWindow(node, windowFrom(99));
  assert.ok(await holds(node, '/live/101.m4s'));
});

testEachLayout('an answer that a later one overtakes is no restart, even of a stream that has just begun', async (start) => {
  const overtaken = gate();
  const { origin, node } = await start({ [LIVE]: heldUntil(overtaken, serve(windowFrom(0))), '*': servePathAs('') });
  const slow = node.get(LIVE);
  await eventually(() => origin.count(LIVE) === 1);
  origin.routes[LIVE] = serve(windowFrom(1));
  await play(node, [`${LIVE}?_HLS_msn=4`, '/live/4.m4s']);
  overtaken.open();
  assertBody(await slow, windowFrom(0));
  assertBody(await node.get('/live/4.m4s'), fragment('/live/4.m4s'));
  assert.deepEqual([origin.count('/live/4.m4s'), linesWith(node, 'restarted')], [1, []]);
});

test('a restart reaches a parent that never sees the playlist', async (t) => {
  const { origin, add } = await startTiers(t, { [LIVE]: serve(windowFrom(2)), '*': servePathAs('old') });
  const parents = [await add('one'), await add('other')];
  const edge = await add('edge', { parent: parents });
  const streams = numbersFrom(1, 12).map((number) => `/s${number}`);
  for (const stream of streams) origin.routes[`${stream}/v.m3u8`] = (...exchange) => origin.routes[LIVE](...exchange);
  for (const stream of streams) await play(edge, [`${stream}/v.m3u8`, `${stream}/3.m4s`]);
  await outwaitCopies();
  Object.assign(origin.routes, { [LIVE]: serve(windowFrom(0)), '*': servePathAs('new') });
  for (const stream of streams) {
    await eventually(async () => (await edge.get(`${stream}/v.m3u8`)).text === windowFrom(0));
    assertBody(await edge.get(`${stream}/3.m4s`), fragment(`new${stream}/3.m4s`));
  }
});

test('blocking reloads and a hinted part are one request each through three tiers, and outlast the timeout', async (t) => {
  const made = gate();
  const [hinting, next] = ['104.0', '104.1'].map((part) => windowFrom(100, withParts([`#EXT-X-PRELOAD-HINT:TYPE=PART,URI="${part}.m4s"`])));
  const backup = await startOrigin(t, { '*': reply(200, 'backup') });
  const { origin, addLine } = await startTiers(t, {
    '/live/m.m3u8': serve(multivariantPlaylist({ 'v.m3u8': 1e6 })),
    [LIVE]: (request, response) => (request.url.includes('_HLS_msn') ? heldUntil(made, serve(next)) : serve(hinting))(request, response),
    '/live/104.0.m4s': heldUntil(made, serve(fragment('part'))),
  }, { upstreamTimeout: '1s', ignoreArgument: '*', backupOrigin: backup });
  const { edge } = await addLine({ workers: 2 });
  await play(edge, ['/live/m.m3u8', LIVE]);
  const reloads = ['?_HLS_msn=104&_HLS_part=0', '?_HLS_msn=104&_HLS_part=0&_HLS_skip=YES'].map((query) => LIVE + query);
  const paths = [...reloads, '/live/104.0.m4s'];
  const crowd = together(30, (index) => edge.get(paths[index % 3], { 'user-agent': `viewer ${index}` }));
  await crowded(edge, 30);
  await eventually(() => origin.requests.length === 5);
  await sleep(1200);
  made.open();
  (await crowd).forEach((response, index) => assertBody(response, index % 3 < 2 ? next : fragment('part')));
  assert.deepEqual(origin.requests.slice(2).map(({ url }) => url).sort(), paths.sort());
  assert.equal((await edge.get('/live/104.0.m4s?_HLS_msn=1')).outcome, 'hit');
  const { upstream, qoe } = await edge.stats();
  assert.deepEqual([upstream.failures, backup.requests.length, qoe.sources.filter(({ tier }) => tier !== 0)], [0, 0, []]);
});

test('the wait does not age the answer to a blocking reload, and old answers leave the cache', async (t) => {
  const text = windowFrom(100, withParts());
  const { node } = await startEdge(t, { [LIVE]: (request, response) => setTimeout(serve(text), request.url.endsWith('=1') ? 2100 : 0, request, response) }, { workers: 1 });
  await play(node, numbersFrom(2, 9).map((part) => `${LIVE}?_HLS_msn=104&_HLS_part=${part}`));
  const held = await node.get(`${LIVE}?_HLS_msn=104&_HLS_part=1`);
  assert.ok(Number(held.cache['fresh-ms']) > 0, held.headers['cache-status']);
  assert.equal((await node.stats()).store.objects, 1);
});

testEachLayout('a hinted range of a growing segment is one request, and the finished segment is cached whole', async (start) => {
  const [first, second] = ['first', 'second'].map((seed) => fragment(seed));
  const whole = Buffer.concat([first, second]);
  const parts = [`#EXT-X-PART:DURATION=0.5,URI="104.m4s",BYTERANGE="${first.length}@0"`];
  const made = gate();
  const { origin, node } = await start({
    [LIVE]: serve(windowFrom(100, withParts([...parts, `#EXT-X-PRELOAD-HINT:TYPE=PART,URI="104.m4s",BYTERANGE-START=${first.length}`]))),
    '/live/104.m4s': (request, response) => {
      response.writeHead(206, { 'content-range': `bytes ${first.length}-${Number.MAX_SAFE_INTEGER}/*` }).write(second);
      made.then(() => response.end());
    },
  });
  await node.get(LIVE);
  const crowd = await together(10, () => node.stream('/live/104.m4s', { headers: { range: `bytes=${first.length}-` } }));
  made.open();
  for (const response of crowd) assert.deepEqual([response.status, (await response.finish()).body.equals(second)], [206, true]);
  assert.equal(origin.count('/live/104.m4s'), 1);

  const finished = windowFrom(100, withParts([...parts, '#EXTINF:2,', '104.m4s']));
  origin.routes = { [LIVE]: serve(finished), '/live/104.m4s': serve(whole) };
  await showsWindow(node, finished);
  assertBody(await node.get('/live/104.m4s'), whole);
  const part = await node.get('/live/104.m4s', { range: `bytes=0-${first.length - 1}` });
  assert.deepEqual([part.outcome, part.body.equals(first)], ['hit', true]);
});
