// What an operator may override, and what no override can break.
import assert from 'node:assert/strict';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import {
  CACHEABLE, CUT, KiB, MANIFEST_TYPE, assertBody, eventually, fragment, gate, heldUntil, inSteps, madeLive, makeFolder, makeTitle, reply,
  runCommand, seededBody, serve, startConfigured, startEdge, startOrigin, startTiers, together, writeConfig,
} from './harness/index.mjs';
import { testEachLayout } from './harness/layouts.mjs';

const NO_CACHE = { 'cache-control': 'no-cache, no-store, must-revalidate', expires: '0', pragma: 'no-cache' };
const FORCED = { forceTtl: '1h', forceSegmentTtl: '2h', errorTtl: '3h' };

async function fetchesFor({ node, origin }, path, headers) {
  for (let i = 0; i < 3; i++) await node.get(path, headers);
  return origin.count(path);
}

testEachLayout('forced lifetimes replace those of segments, successes and errors', async (start) => {
  const tiers = await start(
    {
      '/1.m4s': reply(200, fragment(1), NO_CACHE),
      '/poster': reply(200, 'x', { 'cache-control': 'max-age=1', date: new Date(0).toUTCString() }),
      '/gone': reply(410, '', NO_CACHE),
      '/2.m4s': reply(404),
      '/broken': reply(500),
    },
    FORCED,
  );
  for (const [path, hours] of [['/poster', 1], ['/1.m4s', 2], ['/gone', 3], ['/2.m4s', 3]]) {
    assert.equal(await fetchesFor(tiers, path), 1, path);
    assert.equal(Math.round((await tiers.node.get(path)).cache.ttl / 3600), hours, path);
  }
  assert.equal(await fetchesFor(tiers, '/broken'), 3);
});

testEachLayout('no forced lifetime freezes a live stream', async (start) => {
  const title = makeTitle();
  const clock = '<UTCTiming schemeIdUri="urn:mpeg:dash:utc:http-iso:2014" value="/time"/>';
  const manifest = madeLive(title.manifest, { extra: clock });
  const early = {
    [title.path]: serve(manifest, { ...MANIFEST_TYPE, ...NO_CACHE }),
    '/live.m3u8': reply(200, '#EXTM3U\n', NO_CACHE),
    '/half.mpd': reply(200, manifest.slice(0, 200), NO_CACHE),
    '/coming.mpd': reply(404),
    '/time': reply(200, 'early'),
    [title.segment(1)]: reply(404),
    [title.segment(2)]: reply(200, fragment(2).subarray(0, 4 * KiB)),
    [title.segment(3)]: reply(200, ''),
    '/unlisted.m4s': reply(200, fragment(2).subarray(0, 4 * KiB)),
  };
  const { node, origin } = await start(early, FORCED);
  for (const path of Object.keys(early)) await node.get(path);
  const later = manifest.replace('</MPD>', '<!-- later --></MPD>');
  origin.routes = { '*': reply(200, later) };
  for (const path of Object.keys(early)) await eventually(async () => assert.equal((await node.get(path)).text, later, path));
});

testEachLayout("no forced lifetime shares what is one viewer's", async (start) => {
  const own = (headers) => (request, response) =>
    reply(200, request.headers.authorization ?? request.headers.cookie ?? 'nobody', headers)(request, response);
  const guarded = (request, response) => reply(request.headers.cookie ? 200 : 403, 'x')(request, response);
  const routes = { '/a.m4s': own(), '/a': own(), '/private': own({ 'cache-control': 'private' }), '/cookie': own({ 'set-cookie': 'a=b' }), '/paid.m4s': guarded };
  const { node } = await start(routes, FORCED);
  for (const [path, name] of [['/a.m4s', 'authorization'], ['/a', 'authorization'], ['/private', 'cookie'], ['/cookie', 'cookie']]) {
    for (const who of ['alice', 'bob', 'alice']) assert.equal((await node.get(path, { [name]: who })).text, who);
    assert.equal((await node.get(path)).text, 'nobody');
  }
  assert.equal((await node.get('/paid.m4s')).status, 403);
  assert.equal((await node.get('/paid.m4s', { cookie: 'paid' })).status, 200);
});

testEachLayout('headers are stripped before anything is decided, and added once for viewers', async (start) => {
  const routes = { '/a': reply(200, 'x', { ...CACHEABLE, 'set-cookie': 'a=b', vary: '*', server: 'origin', link: '<a>' }) };
  const added = ['Server: edge, <b>; c', 'Link: <b>', 'Cache-Control: no-store'];
  const tiers = await start(routes, { stripHeader: 'set-cookie,Vary', addHeader: added });
  assert.equal(await fetchesFor(tiers, '/a'), 1);
  for (const node of [tiers.node, tiers.core ?? tiers.node]) {
    const { headers } = await node.get('/a');
    assert.deepEqual([headers['set-cookie'], headers.server, headers.link], [undefined, 'edge, <b>; c', '<a>, <b>']);
  }
  await tiers.origin.stop();
  const failed = await tiers.node.get('/b');
  assert.deepEqual([failed.status, failed.headers.link], [502, '<b>']);
});

test("an origin's secret headers replace a viewer's, and reach nothing else", async (t) => {
  const folder = makeFolder(t, { headers: 'Authorization: Bearer hunter2\r\n' });
  const foreign = await startOrigin(t, { '*': reply(502) });
  const accessLog = join(folder, 'access.log');
  const options = { originHeader: 'X-Key: hunter3', originHeaderFile: join(folder, 'headers'), parent: foreign, accessLog };
  const { origin, node } = await startEdge(t, { '*': reply(200, 'x', CACHEABLE) }, options);
  assert.equal(await fetchesFor({ node, origin }, '/a'), 1);
  const passed = await node.request('/b', { method: 'GET', headers: { 'x-key': 'guess', authorization: 'mine', 'if-match': '*' } });
  for (const { headers } of origin.requests) assert.deepEqual([headers['x-key'], headers.authorization], ['hunter3', 'Bearer hunter2']);
  await origin.stop();
  await node.get('/c');
  const pages = await together(3, async (i) => (await node.get(`/_ripple/${['stats', 'metrics', 'overview'][i]}`)).text);
  assert.ok(foreign.count('/a') > 0);
  assert.doesNotMatch(JSON.stringify([foreign.requests, passed.headers, pages, node.log]), /hunter/);
});

test('other methods get 405 before their body is read, and a player still gets its preflight', async (t) => {
  const origin = await startOrigin(t, { '*': reply(200) });
  const node = await startConfigured(t, `origin = ${origin.url}\nmethods = get\n[path /licence]\nmethods = POST`);
  const status = async (method, path, headers) => (await node.request(path, { method, headers })).status;
  const refused = await node.request('/a.m4s', { method: 'DELETE' });
  assert.deepEqual([refused.status, refused.headers.allow], [405, 'GET, HEAD']);
  assert.match(await node.raw('PUT /a HTTP/1.1\r\nHost: a\r\nContent-Length: 1000\r\n\r\n'), /^HTTP\/1.1 405/);
  assert.equal(await status('OPTIONS', '/a.m4s', { origin: 'http://page.test', 'access-control-request-method': 'GET' }), 204);
  assert.equal(await status('GET', '/licence'), 405);
  assert.deepEqual(origin.requests, []);
  assert.equal(await status('HEAD', '/a'), 200);
  assert.equal(await status('POST', '/licence', { 'x-http-method-override': 'DELETE' }), 200);
  assert.equal(origin.requests.at(-1).headers['x-http-method-override'], undefined);
});

test('cache = off passes every spelling of its paths, stored or not, and stops their prefetch', async (t) => {
  const title = makeTitle();
  const origin = await startOrigin(t, { ...title.routes, '*': reply(200, 'key', CACHEABLE) });
  const node = await startConfigured(t, `origin = ${origin.url}`, { prefetch: 3 });
  await node.get('/a.key');
  await node.reload(`origin = ${origin.url}\n[path *.key]\ncache = off\n[path */3.m4s]\ncache = off`);
  for (const path of ['/a.key', '/a.key', '/b/a%2Ekey?x']) assert.equal((await node.get(path)).outcome, 'bypass');
  for (const path of [title.path, title.segment(1), title.segment(2)]) await node.get(path);
  await node.statsReach({ prefetch: { started: 1, used: 1 } });
  assert.equal(origin.count(title.segment(3)), 0);
});

test('a rule cannot be dodged by a part of the path that the key ignores', async (t) => {
  const origin = await startOrigin(t, { '*': reply(200, 'paid', CACHEABLE) });
  const ini = `origin = ${origin.url}\nignore-in-path = /s[0-9]+\n[path /paid/*]\nsigning-key-file = key`;
  const node = await startConfigured(t, ini, { files: { key: 'a-key-that-signs-the-urls' } });
  const signed = await runCommand(['sign', '/paid/a', '--signing-key-file', join(dirname(node.config), 'key')]);
  assert.equal((await node.get(signed.stdout.trim())).text, 'paid');
  for (const path of ['/paid/a', '/s1/paid/a', '/pa/s1id/a']) assert.equal((await node.get(path)).status, 403, path);
});

testEachLayout('sessions in a folder share one title, and each is prefetched under its own', async (start) => {
  const title = makeTitle({ segments: 8 });
  const inSession = (request, response) => title.routes[request.url.replace(/^\/[^/]+/, '')](request, response);
  const { node, origin } = await start({ '*': inSession }, { ignoreInPath: '^/[^/]+', prefetch: 1 });
  await node.get(`/alice${title.path}`);
  for (const [who, number] of [['alice', 1], ['bob', 2], ['carol', 3]]) {
    assertBody(await node.get(`/${who}${title.segment(number)}`), title.files[title.segment(number)]);
    await eventually(() => origin.count(`/${who}${title.segment(number + 1)}`) === 1);
  }
  assert.equal((await node.get(`/bob${title.path}`)).outcome, 'hit');
  assert.equal(origin.requests.length, 5);
  await node.statsReach({ catalog: { titles: 1 } });
});

testEachLayout("a manifest or redirect that repeats a path's session is its viewer's alone", async (start) => {
  const title = makeTitle();
  const repeating = (request, response) => {
    const [, id, name] = /^\/id=(\w+)\/(.*)/.exec(request.url);
    if (name === 'old.mpd') return reply(302, '', { ...CACHEABLE, location: `/id=${id}/m.mpd` })(request, response);
    reply(200, title.manifest.replaceAll('.m4s', `.m4s?session=${id}`), CACHEABLE)(request, response);
  };
  const { node } = await start({ '*': repeating }, { ignoreInPath: '/id=[a-z]+' });
  for (const who of ['alice', 'bob', 'alice']) {
    assert.match((await node.get(`/id=${who}/m.mpd`)).text, new RegExp(`session=${who}`));
    assert.equal((await node.get(`/id=${who}/old.mpd`)).headers.location, `/id=${who}/m.mpd`);
  }
});

test('what was stored under a wider key rule is dropped when the rule narrows', async (t) => {
  const origin = await startOrigin(t, { '*': (request, response) => reply(200, request.url, CACHEABLE)(request, response) });
  const node = await startConfigured(t, `origin = ${origin.url}\nignore-in-path = -[0-9]\nkey-argument = v`);
  await node.get('/a-1?v=1&w=2');
  assert.equal((await node.get('/a-2?w=3&v=1')).text, '/a-1?v=1&w=2');
  await node.reload(`origin = ${origin.url}\nkey-argument = v`);
  assert.equal((await node.get('/a?v=1')).text, '/a?v=1');
});

testEachLayout('URLs and redirects that name the origin by its Host stay on the cache', async (start) => {
  const title = makeTitle();
  const manifest = title.manifest.replace('<Period>', '<BaseURL>https://video.test/film/</BaseURL><Period>');
  const routes = { ...title.routes, [title.path]: serve(manifest), '/old': reply(301, '', { location: 'http://video.test/new' }) };
  const { node, origin } = await start(routes, { originHost: 'Video.test' });
  assert.match((await node.get(title.path)).text, /<BaseURL>\.\/<\/BaseURL>/);
  assert.match((await node.get(title.segment(1))).headers['cmsd-static'], /br=1000/);
  assert.equal((await node.get('/old')).headers.location, '/new');
  assert.deepEqual([...new Set(origin.requests.map(({ headers }) => headers.host))], ['video.test']);
});

testEachLayout('what depends on the scheme is not given to viewers on the other', async (start) => {
  const scheme = (request) => request.headers['x-forwarded-proto'];
  const routes = {
    '/varied': (request, response) => reply(200, scheme(request), { ...CACHEABLE, vary: 'X-Forwarded-Proto' })(request, response),
    '/secure': (request, response) =>
      (scheme(request) === 'https' ? reply(200, 'https') : reply(301, 'http', { ...CACHEABLE, location: 'https://video.test/secure' }))(request, response),
  };
  const { node, origin } = await start(routes, { trustedProxy: '127.0.0.1', listenAdmin: '127.0.0.1:0' });
  for (const path of Object.keys(routes)) {
    for (const used of ['http', 'http', 'https']) assert.equal((await node.get(path, { 'x-forwarded-proto': used })).text, used);
    assert.equal(origin.count(path), 2);
  }
});

async function startWithBackup(t, routes, backupRoutes, options) {
  const backup = await startOrigin(t, { '*': reply(200, 'backup'), ...backupRoutes });
  return { backup, ...(await startEdge(t, routes, { backupOrigin: backup, ...options })) };
}

test('the backup answers for a 5xx or a failure, but not for a 404 or a write that was seen', async (t) => {
  const { node, origin, backup } = await startWithBackup(t, { '/503': reply(503), '/both': reply(500) }, { '/both': reply(503, 'sorry') });
  assert.equal((await node.get('/503')).text, 'backup');
  assert.equal((await node.get('/both')).text, 'sorry');
  assert.equal((await node.get('/404')).status, 404);
  assert.equal((await node.request('/503', { method: 'POST' })).status, 503);
  assert.equal(backup.requests.length, 2);
  await origin.stop();
  assert.equal((await node.request('/write', { method: 'POST', body: 'x' })).text, 'backup');
  await origin.start();
  assert.equal((await node.get('/404')).status, 404);
});

test('a cut body carries on from the backup, if that has the same version', async (t) => {
  const body = seededBody('segment', 200 * KiB);
  const { node, origin } = await startWithBackup(t, {}, { '/same.m4s': serve(body, { etag: '"1"' }), '/other.m4s': serve(body, { etag: '"2"' }) });
  // Cut before the viewer has a head, it would be the backup's to answer whole.
  const getCut = async (path) => {
    const begun = gate();
    origin.routes[path] = inSteps([body.subarray(0, 50 * KiB), begun, CUT], { etag: '"1"', 'content-length': body.length });
    const response = await node.stream(path);
    await eventually(() => response.received > 0);
    begun.open();
    return response.finish();
  };
  assertBody(await getCut('/same.m4s'), body);
  await assert.rejects(getCut('/other.m4s'));
});

test('an origin that hangs is left alone for a while, and then tried again', async (t) => {
  const { node, origin } = await startWithBackup(t, { '*': heldUntil(gate(), reply(200)) }, {}, { upstreamTimeout: '1s' });
  for (let i = 0; i < 5; i++) assert.equal((await node.get(`/${i}`)).text, 'backup');
  assert.equal(origin.requests.length, 1);
  origin.routes['*'] = reply(200, 'origin');
  await eventually(async () => (await node.get('/again')).text === 'origin');
  assert.equal((await node.get('/and-again')).text, 'origin');
});

const GZIP = { 'accept-encoding': 'br, gzip' };

for (const [size, padding] of [['small', 0], ['large', 300 * KiB]]) {
  testEachLayout(`a ${size} manifest is one fetch for viewers with and without gzip`, async (start) => {
    const title = makeTitle();
    const manifest = title.manifest + ' '.repeat(padding);
    const opened = gate();
    const { node, origin } = await start({ [title.path]: heldUntil(opened, serve(manifest, { ...CACHEABLE, etag: '"1"' })) });
    const check = async (packed) => {
      const { headers, text, received } = await node.get(title.path, packed ? GZIP : { 'accept-encoding': 'gzip;q=0' });
      assert.equal(text, manifest);
      assert.deepEqual([headers['content-encoding'], headers.etag, headers.vary], [packed ? 'gzip' : undefined, packed ? 'W/"1"' : '"1"', 'Accept-Encoding']);
      assert.equal(received < manifest.length * 0.7, packed);
    };
    const crowd = together(10, (i) => check(i % 2 === 0));
    await eventually(async () => (await node.stats()).node.connections > 10);
    opened.open();
    await crowd;
    for (let i = 0; i < 24; i++) await check(i % 6 < 3);
    assert.equal((await node.get(title.path, { ...GZIP, 'if-none-match': 'W/"1"' })).status, 304);
    assertBody(await node.get(title.path, { ...GZIP, range: 'bytes=0-9' }), manifest.slice(0, 10));
    assert.equal(origin.count(title.path), 1);
  });
}

test('playlists, private manifests and those from disk are compressed; media and no-transform are not', async (t) => {
  const { manifest } = makeTitle();
  const routes = {
    '/a.m3u8': inSteps([manifest.slice(0, 99), manifest.slice(99)]),
    '/private.mpd': reply(200, manifest, { 'cache-control': 'private' }),
    '/stored.mpd': reply(200, manifest + ' '.repeat(100 * KiB), CACHEABLE),
    '/a.vtt': reply(200, manifest),
    '/fixed.mpd': reply(200, manifest, { 'cache-control': 'no-transform' }),
  };
  const { origin, add } = await startTiers(t, routes, { cacheDir: join(makeFolder(t), 'cache'), diskSize: '8M' });
  const node = await add('edge');
  await node.get('/stored.mpd');
  await node.restart();
  const codings = [];
  for (const path of Object.keys(routes)) {
    const response = await node.get(path, GZIP);
    assert.equal(response.text.trim(), manifest.trim());
    codings.push(response.headers['content-encoding']);
  }
  assert.deepEqual(codings, ['gzip', 'gzip', 'gzip', undefined, undefined]);
  assert.equal(origin.count('/stored.mpd'), 1);
});

test('explain gives the site, rules and key, and the request that the origin then gets', async (t) => {
  const origin = await startOrigin(t, { '*': reply(200) });
  const ini = `name = edge\n[site films]\nhost = *.test\norigin = ${origin.url}/vod\norigin-host = viewer\norigin-header = X-Key: hunter2
    [path *.key]\ncache = off\n[path /a/*]\nkey-argument = v\nignore-in-path = _w[0-9]+`;
  const config = writeConfig(t, ini);
  const { status, stdout } = await runCommand(['explain', '--config', config, 'http://Films.test/a/1_w5.m4s?t=1&v=2&CMCD=x']);
  const lines = stdout.trimEnd().split('\n');
  assert.equal(status, 0);
  assert.deepEqual(lines.slice(0, 5), [
    'site:    [site films], line 2: origin, origin-host, origin-header',
    'rule:    [path /a/*], line 9: key-argument, ignore-in-path',
    'key:     /a/1.m4s?v=2',
    '         for Host: films.test',
    `origin:  GET ${origin.url}/vod/a/1_w5.m4s?t=1&v=2`,
  ]);
  await (await startConfigured(t, ini)).get('/a/1_w5.m4s?t=1&v=2&CMCD=x', { host: 'Films.test' });
  const [{ url, headers }] = origin.requests;
  const told = Object.fromEntries(lines.slice(5).map((line) => line.trim().split(': ')).map(([name, value]) => [name.toLowerCase(), value]));
  delete headers['cdn-loop'];
  assert.equal(url, '/vod/a/1_w5.m4s?t=1&v=2');
  assert.deepEqual(told, { ...headers, 'x-key': '<secret>', 'x-forwarded-for': "<the viewer's address>" });

  const unknown = await runCommand(['explain', 'http://other.example/a', `--config=${config}`]);
  assert.deepEqual([unknown.status, unknown.stdout], [1, '']);
  assert.match(unknown.stderr, /no site on this node has that host and path/);
  assert.match((await runCommand(['explain', '/a', '--config', writeConfig(t, `${ini}\nworkers = 2`)])).stderr, /edge.ini:12: workers is for the whole node/);
});
