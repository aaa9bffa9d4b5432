import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { MANIFEST_TYPE, eventually, gate, heldUntil, inSteps, mediaPlaylist, multivariantPlaylist, seededBody, serve, startEdge, startOrigin, startTiers, together, writeConfig } from './harness/index.mjs';
import { testEachLayout } from './harness/layouts.mjs';
import { delayed, fillInTurn, numbersFrom, play } from './harness/viewing.mjs';

const LADDER_KBPS = [500, 2000, 8000];
const TOP_KBPS = LADDER_KBPS.at(-1);
const AUDIO_KBPS = 128;
const SEGMENTS = 60;
const MANIFEST = '/film/manifest.mpd';
const segment = (kbps, number) => `/film/${kbps}/${number}.m4s`;

const adaptationSet = (type, rates) => `<AdaptationSet contentType="${type}" mimeType="${type}/mp4">
  <SegmentTemplate timescale="4" duration="1" initialization="$RepresentationID$/init.mp4" media="$RepresentationID$/$Number$.m4s"/>
  ${rates.map((kbps) => `<Representation id="${kbps}" bandwidth="${kbps * 1000}"/>`).join('')}
</AdaptationSet>`;

const manifest = `<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" type="static" mediaPresentationDuration="PT${SEGMENTS / 4}S">
<Period>${adaptationSet('video', LADDER_KBPS)}${adaptationSet('audio', [AUDIO_KBPS])}</Period></MPD>`;

/** Segments last 250 ms, and are as large as their bitrates say. */
const routes = { [MANIFEST]: serve(manifest, MANIFEST_TYPE), '/notes.txt': serve('notes') };
for (const kbps of [...LADDER_KBPS, AUDIO_KBPS]) {
  const handler = serve(seededBody(kbps, (kbps * 1000) / 32));
  for (const number of numbersFrom(1, SEGMENTS)) routes[segment(kbps, number)] = handler;
}

const staticKeys = (response) => (response.headers['cmsd-static'] ?? '').split(',').map((key) => key.trim());
const capOf = (response) => Number(/;mb=(\d+)[^,]*$/.exec(response.headers['cmsd-dynamic'])?.[1] ?? Infinity);
const viewer = (name) => ({ 'cmcd-session': `sid="${name}"` });

/** The origin takes 600 ms over a segment of the top rung. The node has learnt that, and holds the numbers in `cached`. */
async function startBehindSlowOrigin(t, cached, options) {
  const link = { delayMs: 600 };
  const { node, origin } = await startEdge(t, delayed(routes, (path) => (path === MANIFEST ? 0 : link.delayMs)), options);
  await node.get(MANIFEST);
  await together(cached.length, (index) => node.get(segment(TOP_KBPS, cached[index]), viewer(`earlier ${index}`)));
  return { node, origin, link };
}

test('CMSD-Static describes listed video segments, on misses and hits, and nothing else', async (t) => {
  const { node } = await startEdge(t, routes);
  await node.get(MANIFEST);
  const expected = {
    [segment(2000, 1)]: ['ot=v', 'sf=d', 'st=v', 'd=250', 'br=2000'],
    [segment(500, 2)]: ['ot=v', 'sf=d', 'st=v', 'd=250', 'br=500'],
  };
  for (const [path, keys] of Object.entries(expected))
    for (const response of await play(node, [path, path]))
      for (const key of keys) assert.ok(staticKeys(response).includes(key), `${path}: no ${key} in ${staticKeys(response)}`);
  assert.equal((await node.get('/notes.txt')).headers['cmsd-static'], undefined);
});

test('in a title of both formats, a cap allows the same rung by the bitrates of its playlists', async (t) => {
  const stated = LADDER_KBPS.map((kbps) => (kbps + AUDIO_KBPS) * 1.1);
  const playlists = {
    '/film/m.m3u8': serve(multivariantPlaylist(Object.fromEntries(LADDER_KBPS.map((kbps, rung) => [`${kbps}/v.m3u8`, Math.round(stated[rung] * 1000)])))),
    [`/film/${TOP_KBPS}/v.m3u8`]: serve(mediaPlaylist(numbersFrom(1, SEGMENTS).map((number) => `${number}.m4s`), { seconds: 0.25 })),
  };
  const { node } = await startEdge(t, { ...delayed(routes, (path) => (path === MANIFEST ? 0 : 600)), ...playlists });
  await play(node, [MANIFEST, ...Object.keys(playlists)]);
  await together(6, (index) => node.get(segment(TOP_KBPS, 1 + 10 * index), viewer(`earlier ${index}`)));
  const cap = capOf(await node.get(segment(TOP_KBPS, 1), viewer('new')));
  assert.ok(cap < TOP_KBPS);
  assert.deepEqual(stated.map((kbps) => kbps <= cap), LADDER_KBPS.map((kbps) => kbps + AUDIO_KBPS <= cap));
});

test('a hit is capped when the segments ahead are missing and the origin cannot sustain the top rung', async (t) => {
  const { node } = await startBehindSlowOrigin(t, [1, 2, 20, 30, 40, 50]);
  const response = await node.get(segment(TOP_KBPS, 1), viewer('new'));
  assert.equal(response.outcome, 'hit');
  assert.match(response.headers['cmsd-dynamic'], /^"edge";mb=\d+$/);
  const forVideo = capOf(response) - AUDIO_KBPS;
  assert.ok(forVideo >= LADDER_KBPS[0] && forVideo < TOP_KBPS, `${forVideo} kbit/s`);
  await eventually(async () => (await node.stats()).qoe.capped > 0);
});

test('the cap is lifted, by a value that allows the top rung, once the rest of the title is near', async (t) => {
  const { node } = await startBehindSlowOrigin(t, [1, ...numbersFrom(40, SEGMENTS)]);
  assert.ok(capOf(await node.get(segment(TOP_KBPS, 1), viewer('one'))) < TOP_KBPS);
  const responses = await play(node, numbersFrom(40, 50).map((number) => segment(TOP_KBPS, number)), viewer('one'));
  const last = responses.map(capOf).filter(Number.isFinite).at(-1);
  assert.ok(last >= TOP_KBPS + AUDIO_KBPS, `${responses.map(capOf)}`);
  assert.ok(capOf(await node.get(segment(TOP_KBPS, 40), viewer('two'))) >= TOP_KBPS + AUDIO_KBPS);
});

test('a few misses that the hits before them pay for do not lower the cap', async (t) => {
  const { node } = await startBehindSlowOrigin(t, numbersFrom(1, 40).filter((number) => number !== 25));
  assert.ok(capOf(await node.get(segment(LADDER_KBPS[0], 1), viewer('rising'))) >= TOP_KBPS + AUDIO_KBPS);
  assert.ok(capOf(await node.get(segment(TOP_KBPS, 35), viewer('before a gap'))) < TOP_KBPS);
});

test('the cap is lifted when the origin recovers', async (t) => {
  const { node, link } = await startBehindSlowOrigin(t, [1, 57, 58, 59, 60]);
  assert.ok(capOf(await node.get(segment(TOP_KBPS, 1), viewer('one'))) < TOP_KBPS);
  link.delayMs = 0;
  const responses = await play(node, numbersFrom(2, 40).map((number) => segment(TOP_KBPS, number)), viewer('one'));
  const caps = responses.map(capOf).filter(Number.isFinite);
  assert.ok(caps.at(-1) >= TOP_KBPS + AUDIO_KBPS, `${caps}`);
});

test('--cmsd off sends neither header', async (t) => {
  const { node } = await startBehindSlowOrigin(t, [1, 20, 30, 40, 50], { cmsd: 'off' });
  for (const { headers } of await play(node, [MANIFEST, segment(TOP_KBPS, 1)]))
    assert.deepEqual(Object.keys(headers).filter((name) => name.startsWith('cmsd')), []);
});

test('a player on another site may read CMSD', async (t) => {
  const { node } = await startEdge(t, routes, { cors: '*' });
  const [, { headers }] = await play(node, [MANIFEST, segment(500, 1)], { origin: 'https://player.example' });
  for (const name of [/CMSD-Static|\*/i, /CMSD-Dynamic|\*/i]) assert.match(headers['access-control-expose-headers'], name);
});

test('on a tight link, a prefetch gives way when its viewer switches', async (t) => {
  const cached = [segment(TOP_KBPS, 8), segment(TOP_KBPS, 9)];
  const { node, origin, link } = await startBehindSlowOrigin(t, [], { prefetch: 4 });
  await fillInTurn(node, cached);
  origin.routes[segment(TOP_KBPS, 10)] = heldUntil(gate(), routes[segment(TOP_KBPS, 10)]);
  await play(node, cached);
  await node.statsReach({ prefetch: { started: 1, wasted: 0 } });
  await eventually(() => origin.count(segment(TOP_KBPS, 10)) === 1);
  link.delayMs = 0;
  await node.get(segment(500, 10));
  await node.statsReach({ prefetch: { wasted: 1, wasted_bytes: 0 } });
});

test('prefetch stands down once fetches have slowed each other on a tight link', async (t) => {
  const cached = [segment(TOP_KBPS, 8), segment(TOP_KBPS, 9)];
  const { node, origin } = await startBehindSlowOrigin(t, [], { prefetch: 4 });
  const end = gate();
  origin.routes[cached[1]] = heldUntil(end, routes[cached[1]]);
  const slowed = fillInTurn(node, [cached[1]]);
  await eventually(() => origin.count(cached[1]) === 1);
  const start = performance.now();
  await fillInTurn(node, [cached[0]]);
  await sleep(2 * (performance.now() - start));
  end.open();
  await slowed;
  await play(node, cached);
  await node.statsReach({ prefetch: { started: 0, skipped_link: 2 } });
});

test('under a parent, a slow title does not cap the viewers of another', async (t) => {
  const other = (path) => path.replace('/film/', '/other/');
  // Its segment does not end, so the other title has no rate of its own yet.
  const unmeasured = { [other(MANIFEST)]: routes[MANIFEST], [other(segment(TOP_KBPS, 1))]: inSteps(['first bytes', gate()]) };
  const { add } = await startTiers(t, { ...delayed(routes, (path) => (path.endsWith('.m4s') ? 600 : 0)), ...unmeasured });
  const edge = await add('edge', { parent: await add('core') });
  for (const path of [MANIFEST, other(MANIFEST), segment(TOP_KBPS, 1)]) await edge.get(path);
  await eventually(async () => capOf(await edge.get(segment(TOP_KBPS, 1), viewer('slow'))) < TOP_KBPS);
  const response = await edge.stream(other(segment(TOP_KBPS, 1)), { headers: viewer('other') });
  response.abort();
  assert.ok(staticKeys(response).includes(`br=${TOP_KBPS}`) && capOf(response) > TOP_KBPS);
});

/** A title under `folder` with these adaptation sets. Its segments are small, since rates go by declared bits. */
function titleWith(folder, ...sets) {
  const xml = manifest.replace(/<Period>.*<\/Period>/s, `<Period>${sets.map((set) => adaptationSet(...set)).join('')}</Period>`);
  const paths = sets.flatMap(([, rates]) => rates.map((kbps) => `${folder}/${kbps}/1.m4s`));
  return { [`${folder}/m.mpd`]: serve(xml, MANIFEST_TYPE), ...Object.fromEntries(paths.map((path) => [path, serve('media')])) };
}

const slowly = (some) => delayed(some, (path) => (path.endsWith('.m4s') ? 600 : 0));

async function playUntilCapped(node, manifestPath, path) {
  await play(node, [manifestPath, path]);
  await eventually(async () => capOf(await node.get(path, viewer('first'))) < Infinity);
}

testEachLayout("one title's cap does not hold another's viewers to its SD set", async (start) => {
  const { node } = await start({ ...slowly(routes), ...titleWith('/series', ['video', [10, 20]], ['video', [50, 100]]) });
  await playUntilCapped(node, MANIFEST, segment(TOP_KBPS, 1));
  const responses = await play(node, ['/series/m.mpd', '/series/20/1.m4s', '/series/20/1.m4s']);
  assert.deepEqual(responses.map(capOf), [Infinity, Infinity, Infinity]);
});

testEachLayout('another cache is given no advice to store', async (start) => {
  const { node } = await start(slowly(routes));
  await playUntilCapped(node, MANIFEST, segment(TOP_KBPS, 1));
  for (const headers of [{ 'cdn-loop': 'another-cdn' }, { via: '1.1 another-cache' }]) {
    for (const number of [1, 1, 2]) assert.equal(capOf(await node.get(segment(TOP_KBPS, number), headers)), Infinity);
    assert.ok(capOf(await node.get(segment(TOP_KBPS, 1))) < TOP_KBPS);
  }
});

testEachLayout("a cap is a rung and the viewer's own audio", async (start) => {
  const { node } = await start(slowly(titleWith('/concert', ['video', [1000, 1400]], ['audio', [64, 640]])));
  await playUntilCapped(node, '/concert/m.mpd', '/concert/1000/1.m4s');
  for (const kbps of [64, 640]) await node.get(`/concert/${kbps}/1.m4s`, viewer(kbps));
  for (const kbps of [64, 640, 64, 640]) assert.equal(capOf(await node.get('/concert/1000/1.m4s', viewer(kbps))), 1001 + kbps);
});

test("a slow origin does not cap another site's viewers", async (t) => {
  const fast = await startOrigin(t, routes);
  const config = writeConfig(t, `[site fast]\nhost = fast.test\norigin = ${fast.url}`);
  const { node } = await startBehindSlowOrigin(t, [1, 20, 30, 40, 50], { config });
  assert.ok(capOf(await node.get(segment(TOP_KBPS, 1), viewer('slow'))) < TOP_KBPS);
  const [, first] = await play(node, [MANIFEST, segment(TOP_KBPS, 1)], { host: 'fast.test', ...viewer('fast') });
  assert.deepEqual([first.status, first.headers['cmsd-dynamic']], [200, undefined]);
});
