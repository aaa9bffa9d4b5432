// HLS on demand.
import assert from 'node:assert/strict';
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  ADMIN_TOKEN, CACHEABLE, KiB, MiB, PLAYLIST_TYPE, assertBody, eventually, heldAmong, holds, linesWith, makeFolder, makeHlsTitle, mediaPlaylist,
  multivariantPlaylist, playlistOf, publicData, purge, reply, runCommand, seededBody, serve, startEdge, startTiers,
} from './harness/index.mjs';
import { testEachLayout } from './harness/layouts.mjs';
import { assertReusedAtMost, stamped } from './harness/lifetimes.mjs';
import { delayed, numbersFrom, play } from './harness/viewing.mjs';

const WITH_PREFETCH = { prefetch: undefined };
const OLD = { 'last-modified': 'Mon, 01 Jan 2024 00:00:00 GMT' };
const segmentsOf = (title, rung, last = 4) => numbersFrom(1, last).map((number) => title.segment(number, rung));
const mapOf = async (node, path) => (await node.get(`/_ripple/title?path=${path}`)).json;

testEachLayout('segments with no caching headers are hits, in their bitrate, for viewers of one title', async (start) => {
  const title = makeHlsTitle();
  const { origin, node } = await start(title.routes);
  for (const viewer of ['first', 'second']) {
    const played = await play(node, [title.master, title.playlist(1), title.init(1), ...segmentsOf(title, 1)], { 'user-agent': viewer });
    assert.deepEqual(new Set(played.map(({ outcome }) => outcome)), new Set([viewer === 'first' ? 'uri-miss' : 'hit']));
    assert.equal(played.at(-1).headers['cmsd-static'], 'br=5000,d=4000,ot=v,sf=h,st=v');
    assert.equal(played[1].headers['access-control-allow-origin'], '*');
  }
  assert.equal(origin.requests.length, 7);
  const { qoe, catalog } = await node.stats();
  assert.deepEqual(qoe.titles.map(({ path, viewers }) => [path, viewers]), [[title.master, 2]]);
  assert.equal(catalog.titles, 1);
  const map = await mapOf(node, title.playlist(1));
  assert.equal(map.path, title.master);
  assert.deepEqual(map.rungs.map(({ bandwidth, cells }) => [bandwidth, cells]), [[1e6, [-1, -1, -1, -1]], [5e6, [0, 0, 0, 0]]]);
});

test('a playlist with no parent takes its bitrate from its segments, and later from its parent', async (t) => {
  const title = makeHlsTitle({ size: 500_000 });
  const { node } = await startEdge(t, title.routes);
  const [, first] = await play(node, [title.playlist(1), title.segment(1, 1)]);
  assert.match(first.headers['cmsd-static'], /^br=1000,/);
  assert.equal((await node.get(title.segment(1, 1))).outcome, 'hit');
  const [, second] = await play(node, [title.master, title.segment(2, 1)]);
  assert.match(second.headers['cmsd-static'], /^br=5000,/);
});

test('a viewer of a cold, distant title waits for at most two segments, and the next viewer for none', async (t) => {
  const title = makeHlsTitle({ segments: 20 });
  const { node, origin } = await startEdge(t, delayed(title.routes, () => 150), WITH_PREFETCH);
  const waits = async (pause) => {
    await play(node, [title.master, title.playlist(), title.init()]);
    let count = 0;
    for (const number of numbersFrom(1, 20)) {
      count += (await node.get(title.segment(number))).outcome !== 'hit';
      await pause(number + 1);
    }
    return count;
  };
  // Playing a segment takes far longer than fetching one.
  const played = (next) => eventually(() => next > 20 || origin.requestsFor(title.segment(next))[0]?.closed === true).then(() => node.stats());
  assert.ok((await waits(played)) <= 2);
  assert.equal(await waits(() => {}), 0);
  assert.equal(origin.requests.length, 23);
});

testEachLayout('the ranges of a single file are found, with implied offsets, and fetched in slices', async (start) => {
  const file = seededBody('file', 3 * MiB);
  const ranges = numbersFrom(0, 2).map((index) => ['#EXTINF:4,', `#EXT-X-BYTERANGE:${MiB - 100}${index ? '' : '@300'}`, 'all.mp4']);
  const playlist = playlistOf('#EXT-X-TARGETDURATION:4', '#EXT-X-MAP:URI="all.mp4",BYTERANGE="300@0"', ranges, '#EXT-X-ENDLIST');
  const { origin, node } = await start({ '/v.m3u8': serve(playlist), '/all.mp4': serve(file, { etag: '"1"' }) });
  await node.get('/v.m3u8');
  for (const index of [0, 1, 2, 0, 1, 2]) {
    const first = 300 + index * (MiB - 100);
    const response = await node.get('/all.mp4', { range: `bytes=${first}-${first + MiB - 101}` });
    assertBody(response, file.subarray(first, first + MiB - 100));
    assert.match(response.headers['cmsd-static'], /^br=2097,d=4000/);
  }
  assert.equal(origin.requestsFor('/all.mp4').reduce((sum, { bytes }) => sum + bytes, 0), file.length);
});

for (const first of ['MPD', 'playlist']) {
  for (const purged of ['path', 'master']) {
    testEachLayout(`with the ${first} first, both formats are one title, which a purge of its ${purged} empties`, async (start) => {
      const title = makeHlsTitle();
      const { origin, node, core = node } = await start(title.routes);
      const openings = [[title.path], [title.master, title.playlist()]];
      if (first === 'playlist') openings.reverse();
      await play(node, [...openings[0], ...segmentsOf(title, 0, 2)], { 'user-agent': 'one' });
      const played = await play(node, [...openings[1], ...segmentsOf(title, 0)], { 'user-agent': 'other' });
      assert.match(played.at(-1).headers['cmsd-static'], /sf=\(d h\)/);
      assert.deepEqual(segmentsOf(title, 0).map(origin.count), [1, 1, 1, 1]);
      const { qoe, catalog } = await node.stats();
      assert.deepEqual([catalog.titles, qoe.titles.map(({ path, viewers }) => [path, viewers])], [1, [[openings[0][0], 2]]]);
      assert.deepEqual((await mapOf(node, title[purged])).rungs.map(({ cells }) => cells.join()), ['0,0,0,0', '-1,-1,-1,-1']);

      await purge(node, { title: title[purged] });
      for (const tier of [node, core]) assert.deepEqual(await heldAmong(tier, Object.keys(title.files)), []);
    });
  }
}

test('a title keeps its id through a restart, whichever format came first', async (t) => {
  const titles = numbersFrom(1, 6).map((number) => makeHlsTitle({ base: `/${number}` }));
  const routes = Object.assign({}, ...titles.map((title) => title.routes));
  const { node } = await startEdge(t, routes, { cacheDir: makeFolder(t), diskSize: '16M' });
  for (const [index, title] of titles.entries()) {
    await node.get(index % 2 ? title.path : title.master);
    await sleep(2); // what came first is saved to the millisecond
    await play(node, [title.master, title.playlist(), title.path]);
  }
  const paths = () => Promise.all(titles.map(async (title) => (await mapOf(node, title.playlist())).path));
  const before = await paths();
  assert.deepEqual(before, titles.map((title, index) => (index % 2 ? title.path : title.master)));
  await node.restart();
  await eventually(async () => assert.deepEqual(await paths(), before));
});

test("a purge by title reaches nodes that have seen only some of the title's playlists", async (t) => {
  const title = makeHlsTitle();
  const { add } = await startTiers(t, title.routes);
  const core = await add('core');
  const [knowing, other] = [await add('knowing', { parent: core }), await add('other', { parent: core })];
  await play(knowing, [title.master]);
  const paths = [title.playlist(1), ...segmentsOf(title, 1)];
  await play(other, paths);
  assert.deepEqual(await heldAmong(other, paths), paths);
  await purge(knowing, { title: title.master });
  for (const node of [core, other]) assert.deepEqual(await heldAmong(node, paths), []);
});

test("a playlist from another folder takes nothing from a title, and its purge leaves the title's other segments", async (t) => {
  const title = makeHlsTitle();
  const { add } = await startTiers(t, { ...title.routes, '/clips/a.m3u8': serve(mediaPlaylist(['/film/v0/1.m4s', '/film/v0/2.m4s'])) });
  const node = await add('edge');
  await play(node, ['/clips/a.m3u8', title.path, ...segmentsOf(title, 0)]);
  assert.deepEqual((await node.stats()).qoe.titles.map(({ path }) => path), [title.path]);
  await purge(node, { title: '/clips/a.m3u8' });
  assert.deepEqual(await heldAmong(node, segmentsOf(title, 0)), segmentsOf(title, 0).slice(2));
});

testEachLayout('keys get CORS, are never prefetched, and are stored only if the origin says so', async (start) => {
  const key = seededBody('key', 16);
  const keyed = (uri) => [`#EXT-X-KEY:METHOD=AES-128,URI="${uri}"`, '#EXTINF:4,', `${uri.length}.ts`];
  const { origin, node } = await start({
    '/film/v.m3u8': serve(playlistOf('#EXT-X-TARGETDURATION:4', ['/keys/get?id=1', 'kept.bin', 'secret', '/account'].map(keyed), '#EXT-X-ENDLIST')),
    '/keys/get': serve(key, OLD),
    '/film/kept.bin': serve(key, CACHEABLE),
    '/film/secret': (request, response) => reply(request.headers.cookie ? 200 : 403, key)(request, response),
    '/account': serve('<p>a page, whatever a playlist calls it</p>', { 'content-type': 'text/html', ...OLD }),
    '*': serve('media', { 'content-type': 'video/mp2t', ...CACHEABLE }),
  }, WITH_PREFETCH);
  await node.get('/film/v.m3u8');
  for (const next of ['kept.bin', 'hinted.ts']) await node.get('/film/unlisted.ts', { 'cmcd-request': `nor="${next}"` });
  await eventually(() => origin.count('/film/hinted.ts') === 1);
  assert.equal(origin.count('/film/kept.bin'), 0);
  const often = (path, headers) => play(node, Array(4).fill(path), { origin: 'https://tv.example', ...headers });
  for (const [path, fetches, headers] of [['/keys/get?id=1', 4], ['/film/kept.bin', 2], ['/film/secret', 4, { cookie: 'paid=1' }]]) {
    for (const response of await often(path, headers)) assert.equal(response.headers['access-control-allow-origin'], '*', path);
    assert.equal(origin.count(path.split('?')[0]), fetches, path);
  }
  const refused = await node.get('/film/secret');
  assert.deepEqual([refused.status, refused.headers['access-control-allow-origin']], [403, '*']);
  const [, page] = await play(node, ['/account', '/account']);
  assert.deepEqual([page.outcome, page.headers['access-control-allow-origin']], ['hit', undefined]);
  await purge(node, { title: '/film/v.m3u8' });
  assert.equal(await holds(node, '/film/kept.bin'), false);
});

test('a rule can have keys stored', async (t) => {
  const { node } = await startEdge(t, { '/a.key': serve('0123456789abcdef') }, { forceTtl: '1m' });
  assert.equal((await play(node, ['/a.key', '/a.key']))[1].outcome, 'hit');
});

testEachLayout("viewers' tokens share a title, and each is prefetched for with its own", async (start) => {
  const withToken = (make) => (request, response) => reply(200, make(new URL(request.url, 'http://x').search))(request, response);
  const { origin, node } = await start({
    '/m.m3u8': withToken((query) => multivariantPlaylist({ [`v.m3u8${query}`]: 1e6 })),
    '/v.m3u8': withToken((query) => mediaPlaylist([1, 2, 3].map((number) => `${number}.ts${query}`))),
    '*': serve('media'),
  }, WITH_PREFETCH);
  for (const name of ['ann', 'bob']) await play(node, [`/m.m3u8?t=${name}`, `/v.m3u8?t=${name}`]);
  const [segment] = await play(node, ['/1.ts?t=ann']);
  assert.match(segment.headers['cmsd-static'], /^br=1000,/);
  await eventually(() => origin.count('/2.ts') > 0);
  assert.equal(origin.requestsFor('/2.ts')[0].url, '/2.ts?t=ann');
  assert.equal((await node.stats()).catalog.titles, 1);
});

test('a playlist that came before the one it imports from is read at its next request', async (t) => {
  const { node } = await startEdge(t, {
    '/m.m3u8': serve(multivariantPlaylist({ 'v.m3u8': 1e6 }, ['#EXT-X-DEFINE:NAME="at",VALUE="media"'])),
    '/v.m3u8': serve(mediaPlaylist(['{$at}/1.ts'], { head: ['#EXT-X-DEFINE:IMPORT="at"'] }), { etag: '"1"', ...CACHEABLE }),
    '*': serve('media'),
  });
  await play(node, ['/v.m3u8', '/m.m3u8']);
  await node.logged(/v\.m3u8: line 3: no known multivariant playlist defines "at"/);
  await eventually(async () => (await play(node, ['/v.m3u8', '/media/1.ts']))[1].headers['cmsd-static'] !== undefined);
});

testEachLayout('URIs that name the origin are made relative, and nothing else changes', async (start) => {
  const { origin, node } = await start({ '*': serve('media') });
  const text = (at, up) =>
    `\uFEFF${playlistOf(`#EXT-X-MAP:URI="${at}init.mp4"`, `#EXT-X-KEY:METHOD=AES-128,URI="${up}k?id=a/b"`, '#EXT-X-TARGETDURATION:4', '#EXTINF:4,',
      `${at}1.ts`, '#EXTINF:4,', 'https://ads.example/2.ts', '#EXT-X-ENDLIST').replaceAll('\n', '\r\n')}`;
  origin.routes['/film/v.m3u8'] = serve(text(`${origin.url}/film/`, `${origin.url}/`));
  assert.equal((await node.get('/film/v.m3u8')).text, text('', '../'));
  assert.equal((await play(node, ['/film/1.ts', '/film/1.ts']))[1].outcome, 'hit');
});

test('a signed URL opens a title whose URIs start at the root', async (t) => {
  const signingKeyFile = join(makeFolder(t, { key: 'a key for signing the URLs' }), 'key');
  const { node } = await startEdge(t, {
    '/film/m.m3u8': serve(multivariantPlaylist({ '/film/v/index.m3u8': 1e6 })),
    '/film/v/index.m3u8': serve(mediaPlaylist(['/film/ts/1.ts'])),
    '/film/ts/1.ts': serve('media'),
  }, { signingKeyFile });
  let url = new URL((await runCommand(['sign', `${node.url}/film/m.m3u8`, '--signing-key-file', signingKeyFile])).stdout.trim());
  for (let level = 0; level < 2; level++) url = new URL((await node.get(url.pathname)).text.match(/^[^#].*/m)[0], url);
  assert.equal((await node.get(url.pathname)).text, 'media');
});

testEachLayout('an unreadable playlist is delivered unchanged, briefly cached, counted and logged', async (start) => {
  const broken = playlistOf('#EXT-X-TARGETDURATION:4', '#EXTINF:soon,', '1.ts', '#EXT-X-ENDLIST');
  const { node } = await start({ '/v.m3u8': stamped(200, broken, { ...PLAYLIST_TYPE, ...CACHEABLE }) });
  assert.equal((await node.get('/v.m3u8')).text, broken);
  await assertReusedAtMost(500, node, '/v.m3u8');
  assert.match(linesWith(node, 'cannot read manifest')[0], /\/v\.m3u8: line 3: EXTINF does not start with a duration/);
  assert.ok((await node.stats()).catalog.parse_errors > 0);
});

const { folder: corpus, options: withCorpus } = publicData('hls-corpus');
test('every playlist of the corpus is delivered unchanged, and read or refused with a cause', withCorpus, async (t) => {
  const files = join(corpus, 'files');
  const paths = readdirSync(files).flatMap((folder) => readdirSync(join(files, folder)).map((name) => `/${folder}/${name}`));
  const { node } = await startEdge(t, Object.fromEntries(paths.map((path) => [path, serve(readFileSync(files + path))])));
  for (const path of paths) assertBody(await node.get(path), readFileSync(files + path));
  const { catalog } = await node.stats();
  assert.deepEqual([paths.length, catalog.manifests, catalog.parse_errors], [82, 73, 9]);
});

test('warm loads the chosen playlists with their init segments, and skips gaps and keys', async (t) => {
  const title = makeHlsTitle({ bandwidths: [1e6, 5e6, 8e6], size: 4 * KiB });
  const lines = ['#EXT-X-KEY:METHOD=AES-128,URI="a.key"', '#EXT-X-MAP:URI="init.mp4"', '#EXTINF:4,', '1.m4s', '#EXT-X-GAP', '#EXTINF:4,', '2.m4s',
    '#EXT-X-DISCONTINUITY', '#EXT-X-MAP:URI="../v2/init.mp4"', '#EXTINF:4,', '3.m4s', '#EXT-X-ENDLIST'];
  const { origin, add } = await startTiers(t, { ...title.routes, [title.playlist(1)]: serve(playlistOf('#EXT-X-TARGETDURATION:4', lines)) });
  const node = await add('edge');
  const token = join(makeFolder(t, { token: ADMIN_TOKEN }), 'token');
  const { status, stderr } = await runCommand(['warm', node.url + title.master, '--max-bitrate', '6000', '--admin-token-file', token]);
  assert.equal(status, 0, stderr);
  const media = [title.init(0), ...segmentsOf(title, 0), title.init(1), title.init(2), title.segment(1, 1), title.segment(3, 1)];
  assert.deepEqual(origin.requests.map(({ path }) => path).sort(), [title.master, title.playlist(0), title.playlist(1), ...media].sort());
  assert.deepEqual(await heldAmong(node, media), media);
});
