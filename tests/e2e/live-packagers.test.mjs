// On a live stream only whole media lasts, whatever lifetime the origin puts on everything.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  KiB,
  MANIFEST_TYPE,
  assertBody,
  box,
  eventually,
  fragment,
  gate,
  inSteps,
  madeLive,
  makeTitle,
  manifestOf,
  reply,
  serve,
} from './harness/index.mjs';
import { testEachLayout } from './harness/layouts.mjs';

const A_DAY = { 'cache-control': 'max-age=86400' };
const title = makeTitle();
const START = Date.now() - 20_000;
const manifest = (extra) => madeLive(title.manifest, { start: START, extra });
const SEGMENT = title.segment(3);
const WHOLE = fragment('whole');

async function startLive(start, routes, options) {
  const started = await start({ [title.path]: serve(manifest(), { ...MANIFEST_TYPE, ...A_DAY }), ...routes }, options);
  await started.node.get(title.path);
  return started;
}

const comesToServe = (node, path, expected) => eventually(async () => assertBody(await node.get(path), expected));

for (const [state, bytes] of Object.entries({ empty: '', 'half-written': manifest().slice(0, 300) })) {
  testEachLayout(`a manifest that was read ${state} is soon read again`, async (start) => {
    const { origin, node } = await start({ [title.path]: serve(bytes, { ...MANIFEST_TYPE, ...A_DAY }) });
    assert.match((await node.get(title.path)).headers['cache-control'], /^max-age=0$/);
    origin.routes[title.path] = serve(manifest(), { ...MANIFEST_TYPE, ...A_DAY });
    await comesToServe(node, title.path, manifest());
  });
}

testEachLayout('a manifest that changes under one Last-Modified does not freeze', async (start) => {
  const headers = { ...MANIFEST_TYPE, 'last-modified': new Date(START).toUTCString() };
  const { origin, node } = await startLive(start, { [title.path]: serve(manifest(), headers) });
  origin.routes[title.path] = serve(manifest('<!-- next -->'), headers);
  await comesToServe(node, title.path, manifest('<!-- next -->'));
  assert.equal((await node.get(title.path, { 'if-modified-since': headers['last-modified'] })).status, 200);
});

const PACKET = Buffer.concat([Buffer.from([0x47]), Buffer.alloc(187)]);
const unfinished = {
  ...Object.fromEntries([200, 204, 302, 403, 500, 503].map((status) => [`an empty ${status}`, reply(status, '', A_DAY)])),
  'a body that stops inside a box': serve(WHOLE.subarray(0, 3 * KiB), A_DAY),
  'a body that stops before its mdat': serve(Buffer.concat([box('styp'), box('moof')]), A_DAY),
  'a body that stops inside a packet': serve(Buffer.concat(Array(9).fill(PACKET)).subarray(0, 1000), A_DAY),
};
testEachLayout('no way of saying "not yet" outlasts the segment\'s publication', async (start) => {
  const { origin, node } = await startLive(start);
  for (const [index, [way, route]] of Object.entries(unfinished).entries()) {
    const path = title.segment(index + 1);
    origin.routes[path] = route;
    await node.get(path);
    origin.routes[path] = serve(WHOLE, A_DAY);
    await sleep(260);
    assert.equal((await node.get(path)).received, WHOLE.length, way);
    assert.equal((await node.get(path)).outcome, 'hit', way);
  }
  await node.statsReach({ not_stored: { torn: 3 } });
});

for (const [where, part] of Object.entries({ 'inside a box': WHOLE.subarray(0, 3 * KiB), 'between two chunks': WHOLE })) {
  testEachLayout(`a prefetch that read a file as it was written, up to ${where}, is not served`, async (start) => {
    const written = (bytes) => serve(bytes, { ...A_DAY, etag: `"${bytes.length}"`, 'last-modified': new Date(Date.now() + 60_000).toUTCString() });
    const finished = Buffer.concat([WHOLE, fragment('rest')]);
    const { origin, node } = await startLive(start, { [title.segment(2)]: serve(WHOLE), [SEGMENT]: written(part) }, { prefetch: 1 });
    await node.get(title.segment(2));
    await eventually(async () => origin.count(SEGMENT) > 0 && (await node.stats()).bytes.from_origin + (await node.stats()).bytes.from_peers >= manifest().length + WHOLE.length + part.length);
    origin.routes[SEGMENT] = written(finished);
    await sleep(50);
    assertBody(await node.get(SEGMENT), finished);
  });
}

testEachLayout('a growing file gives its new ranges, and keeps the old ones', async (start) => {
  const { origin, node } = await start();
  const parts = [box('moov', Buffer.alloc(700))];
  const rangeOf = (index) => {
    const first = Buffer.concat(parts.slice(0, index)).length;
    return `${first}-${first + parts[index].length - 1}`;
  };
  function grow() {
    parts.push(fragment(parts.length, 300 * KiB));
    const list = parts.slice(1).map((_, index) => `<SegmentURL mediaRange="${rangeOf(index + 1)}"/>`);
    const listed = manifestOf(`<Representation id="v" bandwidth="1000000"><BaseURL>v.mp4</BaseURL>
      <SegmentList duration="2"><Initialization range="${rangeOf(0)}"/>${list.join('')}</SegmentList></Representation>`);
    origin.routes['/live.mpd'] = serve(madeLive(listed, { start: START }), MANIFEST_TYPE);
    origin.routes['/v.mp4'] = serve(Buffer.concat(parts), { ...A_DAY, etag: `"${parts.length}"`, 'content-type': 'video/mp4' });
  }
  const read = (index) => node.get('/v.mp4', { range: `bytes=${rangeOf(index)}` });
  grow();
  await read(0); // before any manifest says that the file grows
  await node.get('/live.mpd');
  for (let index = 1; index < 8; index++, grow()) assertBody(await read(index), parts[index]);
  const fetches = origin.count('/v.mp4');
  for (let index = 2; index < 8; index++) assertBody(await read(index), parts[index]);
  assert.equal(origin.count('/v.mp4'), fetches);

  const size = Buffer.concat(parts).length;
  const pastEnd = { range: `bytes=${size - 10}-${size + 9}` };
  assert.equal((await node.get('/v.mp4', pastEnd)).received, 10);
  grow();
  assert.equal((await node.get('/v.mp4', pastEnd)).received, 20);
  assertBody(await node.get('/v.mp4'), Buffer.concat(parts));
  assertBody(await node.get('/v.mp4', { range: 'bytes=5-' }), Buffer.concat(parts).subarray(5));
});

for (const first of [0, 100]) {
  testEachLayout(`the open range from byte ${first} of an arriving segment streams at once`, async (start) => {
    const rest = gate();
    const { node } = await startLive(start, { [SEGMENT]: inSteps([WHOLE.subarray(0, KiB), rest, WHOLE.subarray(KiB)]) });
    const response = await node.stream(SEGMENT, { headers: { range: `bytes=${first}-` } });
    await eventually(() => response.received === KiB - first);
    rest.open();
    assertBody(await response.finish(), WHOLE.subarray(first));
    assert.equal(response.status, first ? 206 : 200);
  });
}
