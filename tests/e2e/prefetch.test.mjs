import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  CACHEABLE,
  KiB,
  MANIFEST_TYPE,
  assertBody,
  bodyAt,
  eventually,
  gate,
  heldAmong,
  heldUntil,
  makeTitle,
  manifestOf,
  purge,
  reply,
  seededBody,
  serve,
  startEdge,
  startOrigin,
  startTiers,
} from './harness/index.mjs';
import { delayed, numbersFrom, play } from './harness/viewing.mjs';

const ON = { prefetch: 4 };
const MANIFEST = '/film/manifest.mpd';
const title = makeTitle({ segments: 20 });
const opening = [title.path, title.init(), title.segment(1)];
const anyPath = { '*': (request, response) => serve(bodyAt(request.url), CACHEABLE)(request, response) };
const hint = (next) => ({ 'cmcd-request': `nor="${encodeURIComponent(next)}"`, 'cmcd-object': 'ot=v', 'cmcd-session': 'sid="one"' });

/** Waits until no fetch is under way and none has started since the last look, and gives the prefetch stats. */
async function settled(node) {
  let before;
  return eventually(async () => {
    const { upstream, prefetch } = await node.stats();
    const quiet = upstream.in_flight === 0 && upstream.requests === before;
    before = upstream.requests;
    return quiet && prefetch;
  });
}

async function assertPrefetched(node, path, body, headers) {
  await eventually(async () => (await settled(node)).started > 0);
  const response = await node.get(path, headers);
  assert.deepEqual([response.outcome, response.cache.detail], ['hit', 'prefetch']);
  assertBody(response, body);
}

const withManifest = (addressing) => ({
  [MANIFEST]: serve(manifestOf(`<Representation id="v" bandwidth="1000000">${addressing}</Representation>`), MANIFEST_TYPE),
  ...anyPath,
});

test('a viewer of a cold title 150 ms away waits on the origin for at most 2 of 20 segments', async (t) => {
  const { origin, node } = await startEdge(t, delayed(title.routes, () => 150), { prefetch: undefined });
  await play(node, [title.path, title.init()]);
  const waited = [];
  for (const number of numbersFrom(1, 20)) {
    const response = await node.get(title.segment(number));
    assertBody(response, title.files[title.segment(number)]);
    if (response.outcome !== 'hit') waited.push(number);
    await sleep(120);
  }
  assert.ok(waited.length <= 2, `waited for ${waited}`);
  assert.equal(origin.requests.length, 22, 'each file once, and nothing past the end or of another rung');
});

const addressings = {
  'a template': ['<SegmentTemplate duration="4" media="$Number$.m4s"/>', '1.m4s', '2.m4s'],
  'a timeline': [
    `<SegmentTemplate media="$Time$.m4s">
       <SegmentTimeline><S t="0" d="3"/><S d="5"/><S d="4" r="1"/></SegmentTimeline>
     </SegmentTemplate>`,
    '0.m4s',
    '3.m4s',
  ],
  'a list': [
    '<SegmentList duration="8"><SegmentURL media="dawn.m4s"/><SegmentURL media="dusk.m4s"/></SegmentList>',
    'dawn.m4s',
    'dusk.m4s',
  ],
};

for (const [name, [addressing, first, second]] of Object.entries(addressings)) {
  test(`the next segment of ${name} is fetched ahead, once`, async (t) => {
    const { origin, node } = await startEdge(t, withManifest(addressing), ON);
    await play(node, [MANIFEST, `/film/${first}`]);
    await assertPrefetched(node, `/film/${second}`, bodyAt(`/film/${second}`));
    assert.equal((await node.get(`/film/${second}`)).outcome, 'hit');
    assert.equal(origin.count(`/film/${second}`), 1);
  });
}

test('the next byte range of a single file is fetched ahead', async (t) => {
  const size = 1024 * KiB;
  const file = seededBody('file', 4 * size);
  const range = (index) => `${index * size}-${(index + 1) * size - 1}`;
  const list = numbersFrom(0, 3).map((index) => `<SegmentURL mediaRange="${range(index)}"/>`);
  const routes = withManifest(`<BaseURL>all.mp4</BaseURL><SegmentList duration="4">${list.join('')}</SegmentList>`);
  const { node } = await startEdge(t, { ...routes, '/film/all.mp4': serve(file, { ...CACHEABLE, etag: '"1"' }) }, ON);
  await node.get(MANIFEST);
  await node.get('/film/all.mp4', { range: `bytes=${range(0)}` });
  await eventually(async () => (await settled(node)).started > 0);
  const response = await node.get('/film/all.mp4', { range: `bytes=${range(1)}` });
  assert.equal(response.outcome, 'hit');
  assertBody(response, file.subarray(size, 2 * size));
});

const hints = {
  'version 1 in headers': ['', hint('b.m4s')],
  'version 1 in the query': [`?CMCD=${encodeURIComponent('nor="..%2Fclip%2Fb.m4s",ot=v')}`],
  'version 2 in the query': [`?CMCD=${encodeURIComponent('nor=("b.m4s"),ot=v,v=2')}`],
};

for (const [name, [query, headers]] of Object.entries(hints)) {
  test(`without a manifest, CMCD ${name} names the segment to fetch`, async (t) => {
    const { node } = await startEdge(t, anyPath, ON);
    await node.get(`/clip/a.m4s${query}`, headers);
    await assertPrefetched(node, '/clip/b.m4s', bodyAt('/clip/b.m4s'));
  });
}

test('neither a hint nor a manifest leads prefetch off the configured origin', async (t) => {
  const other = await startOrigin(t, anyPath);
  const list = `<SegmentList duration="8"><SegmentURL media="1.m4s"/><SegmentURL media="${other.url}/2.m4s"/></SegmentList>`;
  const origin = await startOrigin(t, { ...anyPath, [`/media${MANIFEST}`]: withManifest(list)[MANIFEST] });
  const { node } = await startEdge(t, {}, { ...ON, origin: `${origin.url}/media` });
  await play(node, [MANIFEST, '/film/1.m4s']);
  for (const next of [`${other.url}/b.m4s`, `${other.url.slice('http:'.length)}/b.m4s`, '../../../b.m4s', '%2e%2e/%2e%2e/b.m4s'])
    await play(node, ['/clip/a.m4s'], hint(next));
  await settled(node);
  assert.equal(other.connections, 0);
  for (const { path } of origin.requests) assert.match(new URL(path, origin.url).pathname, /^\/media\//);
});

test('a live segment is fetched ahead only once it is available', async (t) => {
  const start = Date.now() - 40_000;
  const live = `type="dynamic" availabilityStartTime="${new Date(start).toISOString()}" timeShiftBufferDepth="PT5M"`;
  const manifest = title.manifest
    .replace(/type="static" mediaPresentationDuration="\w+"/, live)
    .replace('<Period>', '<Period id="0" start="PT0S">');
  const early = [];
  const { node } = await startEdge(
    t,
    {
      [MANIFEST]: serve(manifest, MANIFEST_TYPE),
      '*'(request, response) {
        if (Date.now() < start + Number(/(\d+)\.m4s/.exec(request.url)[1]) * 4000) early.push(request.url);
        anyPath['*'](request, response);
      },
    },
    ON,
  );
  await play(node, [MANIFEST, title.segment(8)]);
  await assertPrefetched(node, title.segment(9), bodyAt(title.segment(9)));
  await play(node, [title.segment(10)]);
  await settled(node);
  assert.deepEqual(early, []);
});

for (const depth of [0, 1, 3]) {
  test(`--prefetch ${depth} goes no further ahead of a hurried viewer than that`, async (t) => {
    const { origin, node } = await startEdge(t, title.routes, { prefetch: depth });
    await play(node, [title.path, ...numbersFrom(1, 8).map((number) => title.segment(number))]);
    await settled(node);
    const ahead = numbersFrom(9, 20).filter((number) => origin.count(title.segment(number)));
    assert.ok(ahead.length >= Math.min(depth, 1) && ahead.every((number) => number <= 8 + depth), `fetched ${ahead}`);
  });
}

test('requests that jump about start no prefetch', async (t) => {
  const { node } = await startEdge(t, title.routes, ON);
  await play(node, [title.path, title.segment(20)]);
  await play(node, [15, 4, 11, 7].map((number) => title.segment(number)));
  assert.equal((await settled(node)).started, 0);
});

test('prefetches that hang take at most half of the fetches, and real requests go past them', async (t) => {
  const held = gate();
  t.after(held.open);
  const routes = { '*': (request, response) => (/next/.test(request.url) ? heldUntil(held, anyPath['*']) : anyPath['*'])(request, response) };
  const { origin, node } = await startEdge(t, routes, { ...ON, workers: 1, maxFills: 16 });
  const viewers = 24;
  for (const viewer of numbersFrom(1, viewers))
    await play(node, [`/${viewer}/a.m4s`], { ...hint('next.m4s'), 'cmcd-session': `sid="${viewer}"` });
  const hanging = origin.requests.filter(({ path }) => path.includes('next')).length;
  held.open();
  assert.ok(hanging > 0 && hanging <= 8, `${hanging} hang`);
});

test('a viewer who catches up with a prefetch shares its fetch', async (t) => {
  const held = gate();
  const next = title.segment(2);
  const { origin, node } = await startEdge(t, { ...title.routes, [next]: heldUntil(held, title.routes[next]) }, ON);
  await play(node, opening);
  await eventually(() => origin.count(next) === 1);
  const response = node.get(next);
  await node.statsReach({ prefetch: { used: 1 } });
  held.open();
  assertBody(await response, title.files[next]);
  assert.equal(origin.count(next), 1);
  await node.statsReach({ prefetch: { used: 1, wasted: 0 } });
});

test('only the edge starts prefetches', async (t) => {
  const { add } = await startTiers(t, title.routes, ON);
  const core = await add('core');
  const edge = await add('edge', { parent: core });
  await play(edge, opening);
  await assertPrefetched(edge, title.segment(2), title.files[title.segment(2)]);
  await settled(edge);
  assert.equal((await settled(core)).started, 0);
});

test('a prefetch is no request, and takes no room in the store until a viewer uses it', async (t) => {
  const { node } = await startEdge(t, title.routes, { prefetch: 1 });
  await play(node, opening);
  await eventually(async () => (await settled(node)).started === 1);
  await node.statsReach({ requests: { total: 3 }, store: { objects: 3 }, qoe: { segments: 1 }, prefetch: { used: 0 } });
  await node.get(title.segment(2));
  await node.statsReach({ store: { objects: 4 }, prefetch: { used: 1, used_bytes: 8 * KiB, wasted: 0 } });
});

test('unused prefetches displace nothing, and stop when the shelf is full', async (t) => {
  const large = serve(seededBody('large', 256 * KiB), CACHEABLE);
  const { node } = await startEdge(t, { '*': large }, { ...ON, cacheSize: '8M', policy: 'lru', workers: 1 });
  const popular = numbersFrom(1, 16).map((number) => `/popular/${number}.m4s`);
  await play(node, popular);
  for (const number of numbersFrom(1, 64)) {
    // The condition keeps the node from repeating a finished response, which looks at no hint.
    await node.get(popular[0], { ...hint(`unused-${number}.m4s`), 'if-none-match': '"other"' });
    if (number % 8 === 0) await settled(node);
  }
  const { started, used } = await settled(node);
  assert.ok(started >= 32 && started < 48 && used === 0, `${started} started, ${used} used`);
  assert.deepEqual(await heldAmong(node, popular), popular);
});

test('a prefetch that expires unused is counted as wasted', async (t) => {
  const brief = serve(bodyAt('brief'), { 'cache-control': 'max-age=2' });
  const { node } = await startEdge(t, { ...anyPath, '/clip/b.m4s': brief }, ON);
  await node.get('/clip/a.m4s', hint('b.m4s'));
  await node.statsReach({ prefetch: { started: 1, used: 0, wasted: 1, wasted_bytes: 8 * KiB }, store: { objects: 1 } });
});

const credentials = {
  Authorization: [{ authorization: 'Bearer first' }, CACHEABLE],
  'a private response': [{ authorization: 'Bearer first' }, { 'cache-control': 'private, max-age=60' }],
  'a cookie': [{ cookie: 'viewer=first' }, { ...CACHEABLE, vary: 'Cookie' }],
};

for (const [name, [headers, answer]] of Object.entries(credentials)) {
  test(`what one viewer's credentials fetch is not given to another: ${name}`, async (t) => {
    const guarded = (request, response) =>
      (request.headers.authorization || request.headers.cookie ? reply(200, 'secret', answer) : reply(401))(request, response);
    const { node } = await startEdge(t, { [MANIFEST]: title.routes[MANIFEST], '*': guarded }, ON);
    await node.get(MANIFEST, headers);
    await node.get(title.segment(1), headers);
    await settled(node);
    assert.equal((await node.get(title.segment(2))).status, 401);
  });
}

test('a failed prefetch is not held against the viewer', async (t) => {
  const next = title.segment(2);
  const { origin, node } = await startEdge(t, { ...title.routes, [next]: reply(404) }, ON);
  await play(node, opening);
  await eventually(() => origin.count(next) === 1);
  await settled(node);
  origin.routes[next] = title.routes[next];
  assertBody(await node.get(next), title.files[next]);
});

test('a purge reaches what was fetched ahead', async (t) => {
  const { origin, add } = await startTiers(t, title.routes, ON);
  const node = await add('edge');
  await play(node, opening);
  await eventually(async () => (await settled(node)).started > 0);
  origin.routes[title.segment(2)] = serve('recut');
  await purge(node, { prefix: '/film/' });
  assertBody(await node.get(title.segment(2)), 'recut');
});
