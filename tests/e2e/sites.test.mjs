// Several sites on one node: the same path is never confused, and none can harm another.
import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import {
  ADMIN_TOKEN, CACHEABLE, KiB, MANIFEST_TYPE, PATIENCE_MS, PEER_SECRET, assertBody, cooperates, eventually, gate, heldUntil,
  madeLive, makeFolder, makeTitle, manifestOf, parseCacheStatus, purge, reply, runCommand, seededBody, seesPeer, serve,
  startConfigured, startNode, startOrigin, together,
} from './harness/index.mjs';

const NAMES = ['default', 'a', 'b'];
const SHARED = { files: { secret: PEER_SECRET, token: ADMIN_TOKEN, key: 'a-key-that-signs-the-urls' } };
const TIERS = 'peer-secret-file = secret\nadmin-token-file = token\n';
const title = makeTitle({ segments: 60 });
const bodyOf = (name, path) => seededBody(`${name}${path}`, 8 * KiB);
const on = (name, headers) => ({ host: `${name}.test`, ...headers });

/** Each has the same title and paths, with its own bytes. */
async function startOrigins(t) {
  const origins = {};
  for (const name of NAMES) {
    origins[name] = await startOrigin(t, {
      [title.path]: title.routes[title.path],
      '*': (request, response) => serve(bodyOf(name, request.url), CACHEABLE)(request, response),
    });
  }
  return origins;
}

const siteOf = (name, origin, extra = '') => `[site ${name}]\nhost = ${name}.test\norigin = ${origin.url}\n${extra}\n`;
const iniOf = (origins, top = TIERS) =>
  `${top}\norigin = ${origins.default.url}\n${siteOf('a', origins.a)}${siteOf('b', origins.b)}`;

async function read(node, name, path, from = name) {
  const response = await node.get(path, on(name));
  assertBody(response, bodyOf(from, path));
  return response;
}

const outcomes = (node, path) => together(NAMES.length, async (i) => (await read(node, NAMES[i], path)).outcome);

async function startPair(t, ini, edgeOptions) {
  const core = await startConfigured(t, ini, { ...SHARED, name: 'core' });
  const edge = await startConfigured(t, ini, { ...SHARED, parent: core, ...edgeOptions });
  await seesPeer(edge, { name: 'core', state: 'up', cooperating: ini.includes(TIERS) });
  return { core, edge };
}

for (const [how, top] of [['cooperating', TIERS], ['plainly chained', '']]) {
  test(`one path on three sites is three objects, through ${how} tiers`, async (t) => {
    const origins = await startOrigins(t);
    const { core, edge } = await startPair(t, iniOf(origins, top));
    await together(30, (i) => read(edge, NAMES[i % 3], '/same'));
    assert.deepEqual(await outcomes(core, '/same'), ['hit', 'hit', 'hit']);
    for (const name of NAMES) assert.deepEqual(origins[name].requests.map(({ url }) => url), ['/same']);
  });
}

test('a purge stays within its site, by path, prefix and title, on every tier', async (t) => {
  const origins = await startOrigins(t);
  const { core, edge } = await startPair(t, iniOf(origins));
  const path = title.segment(1);
  for (const name of NAMES) await edge.get(title.path, on(name));
  for (const node of [edge, core]) await node.statsReach({ catalog: { titles: 3 } });
  await outcomes(edge, path);
  for (const [target, name] of [
    [{ path, site: 'a' }, 'a'],
    [{ prefix: '/' }, 'default'],
    [{ prefix: 'https://b.test/film/' }, 'b'],
    [{ title: title.path, site: 'A' }, 'a'],
    [{ title: title.path }, 'default'],
  ]) {
    const before = NAMES.map((each) => origins[each].count(path));
    assert.equal((await purge(edge, target)).site, name);
    await outcomes(edge, path);
    assert.deepEqual(NAMES.filter((each, i) => origins[each].count(path) > before[i]), [name], JSON.stringify(target));
  }
  const headers = { authorization: `Bearer ${ADMIN_TOKEN}` };
  const refused = await edge.request('/_ripple/purge?prefix=/&site=c', { method: 'POST', headers });
  assert.deepEqual([refused.status, refused.text], [400, '400 Bad Request: this node has no site of that name\n']);
});

test("a site's segments are known, and prefetched from its own origin", async (t) => {
  const origins = await startOrigins(t);
  const node = await startConfigured(t, iniOf(origins), { ...SHARED, prefetch: 2 });
  await node.get(title.path, on('a'));
  assert.match((await read(node, 'a', title.segment(1))).headers['cmsd-static'], /br=1000/);
  await eventually(() => origins.a.count(title.segment(2)) === 1);
  await read(node, 'a', title.segment(2));
  assert.equal(origins.a.count(title.segment(2)), 1);
  for (const name of ['default', 'b']) assert.equal((await read(node, name, title.segment(1))).headers['cmsd-static'], undefined);
});

test("a manifest has no say over another site's URLs, whatever it lists", async (t) => {
  const origins = await startOrigins(t);
  const realmOfB = `realm://x${Buffer.from('b').toString('hex')}`;
  const listing = (base) => `<Representation id="${base.length}" bandwidth="7000000">
    <SegmentTemplate duration="4" media="${base}/x/$Number$.m4s"/></Representation>`;
  origins.a.routes['/x/m.mpd'] = serve(manifestOf(listing(origins.default.url) + listing(realmOfB)), MANIFEST_TYPE);
  const node = await startConfigured(t, iniOf(origins), SHARED);
  await node.get('/x/m.mpd', on('a'));
  await node.statsReach({ catalog: { titles: 1 } });
  for (const name of NAMES) assert.equal((await read(node, name, '/x/1.m4s')).headers['cmsd-static'], undefined);
});

test('two live streams at one path do not restart each other', async (t) => {
  const origins = await startOrigins(t);
  for (const [index, name] of NAMES.entries()) {
    const manifest = madeLive(title.manifest, { start: Date.now() - 20_000 - 5000 * index, period: 0 });
    origins[name].routes[title.path] = serve(manifest, MANIFEST_TYPE);
  }
  const node = await startConfigured(t, iniOf(origins), SHARED);
  for (let round = 0; round < 3; round++) {
    for (const name of NAMES) await node.get(title.path, on(name));
    await outcomes(node, title.segment(1));
  }
  for (const name of NAMES) assert.equal(origins[name].count(title.segment(1)), 1);
});

test("a site's evicted objects move up to the parent, and are served from there", async (t) => {
  const origins = await startOrigins(t);
  const core = await startConfigured(t, iniOf(origins), { ...SHARED, name: 'core', cacheSize: '300K' });
  const edge = await startConfigured(t, iniOf(origins), { ...SHARED, parent: core, cacheSize: '150K', uploadBudget: '100%' });
  await cooperates(edge);
  await edge.get(title.path, on('a'));
  const play = async (first, count) => {
    for (let number = first; number < first + count; number++) await read(edge, 'a', title.segment(number));
  };
  await eventually(async () => {
    await play(1, 60);
    for (let round = 0; round < 8; round++) await play(1 + (origins.a.requests.length % 45), 12);
    return (await core.stats()).moves.received > 0;
  });
  const objects = (await core.stats()).store.objects;
  let held = 0;
  for (let number = 1; number <= 60; number++)
    held += (await core.get(title.segment(number), on('a', { 'cache-control': 'only-if-cached' }))).status === 200;
  assert.ok(held >= objects - 3, `${held} of ${objects}`);
  assert.equal(origins.default.requests.length, 0);
});

test('a parent without the site, or another kind of cache, is passed by', async (t) => {
  const origins = await startOrigins(t);
  const core = await startConfigured(t, `${TIERS}origin = ${origins.default.url}`, { ...SHARED, name: 'core' });
  for (const parent of [core, origins.default]) {
    const edge = await startConfigured(t, iniOf(origins), { ...SHARED, parent });
    await seesPeer(edge, { state: 'up' });
    const tiers = async (name) => parseCacheStatus((await read(edge, name, '/x')).headers['cache-status']).length;
    assert.deepEqual([await tiers('a'), await tiers('default')], [1, parent === core ? 2 : 1]);
  }
  assert.deepEqual(origins.default.requests.filter(({ url }) => url.includes('/site/')), []);
});

test('the very first misses after a restart go through the parent, on every site', async (t) => {
  const { edge } = await startPair(t, iniOf(await startOrigins(t)));
  const readOnceOpen = (name, path) => eventually(() => read(edge, name, path), PATIENCE_MS, 1);
  for (let round = 0; round < 5; round++) {
    await edge.stop();
    const [responses] = await Promise.all([together(NAMES.length, (i) => readOnceOpen(NAMES[i], `/${round}`)), edge.start()]);
    for (const { headers } of responses) assert.match(headers['cache-status'], /^core;.*, edge;/);
  }
});

test("a peer's request is the default site's, though its path is another's at the parent", async (t) => {
  const origins = await startOrigins(t);
  const plain = `${TIERS}origin = ${origins.default.url}\n`;
  const core = await startConfigured(t, `${plain}[site a]\nprefix = /live/\norigin = ${origins.a.url}`, { ...SHARED, name: 'core' });
  const edge = await startConfigured(t, plain, { ...SHARED, parent: core });
  await cooperates(edge);
  await read(core, 'any', '/live/x', 'a');
  await read(edge, 'any', '/live/x', 'default');
});

for (const change of ['a reload', 'a restart']) {
  test(`${change} that adds a site or changes an origin leaves the others' objects alone`, async (t) => {
    const origins = await startOrigins(t);
    const disk = { cacheDir: join(makeFolder(t), 'cache'), diskSize: '8M' };
    const node = await startConfigured(t, iniOf(origins), { ...SHARED, ...disk });
    const apply = async (ini) => {
      if (change === 'a reload') return node.reload(ini);
      writeFileSync(node.config, ini);
      return node.restart();
    };
    await outcomes(node, '/x');
    await apply(iniOf(origins) + siteOf('c', origins.a));
    assert.deepEqual(await outcomes(node, '/x'), ['hit', 'hit', 'hit']);
    assert.equal((await read(node, 'c', '/x', 'a')).outcome, 'uri-miss');

    await apply(iniOf({ ...origins, a: origins.b }));
    await read(node, 'a', '/x', 'b');
    await apply(iniOf({ ...origins, a: origins.b, default: origins.a }));
    await read(node, 'default', '/x', 'a');
    await node.restart();
    for (const [name, from] of [['default', 'a'], ['a', 'b'], ['b', 'b']])
      assert.equal((await read(node, name, '/x', from)).outcome, 'hit');
  });
}

test("a viewer after a reload does not join the old origin's fetch", async (t) => {
  const origins = await startOrigins(t);
  const opened = gate();
  origins.a.routes['/x'] = heldUntil(opened, origins.a.routes['*']);
  const node = await startConfigured(t, iniOf(origins), SHARED);
  const early = read(node, 'a', '/x');
  await eventually(() => origins.a.count('/x') === 1);
  await node.reload(iniOf({ ...origins, a: origins.b }));
  const late = read(node, 'a', '/x', 'b');
  await node.statsReach({ node: { connections: 3 } });
  opened.open();
  await Promise.all([early, late]);
  await read(node, 'a', '/x', 'b');
});

test('sites may be folders, added by a reload; with no default origin the rest is 404', async (t) => {
  const origins = await startOrigins(t);
  const node = await startConfigured(t, siteOf('a', origins.a));
  const folders = ['one', 'twö %41'].map((name) => join(makeFolder(t, { [`${name}/x.txt`]: name }), name));
  await node.reload(folders.map((folder, i) => siteOf(`f${i}`, { url: folder })).join(''));
  assert.equal((await node.get('/x.txt', on('f0'))).text, 'one');
  assert.equal((await node.get('/x.txt', on('f1', { 'ripple-folder': folders[0] }))).text, 'twö %41');
  const refused = await node.get('/x.txt', on('a'));
  assert.deepEqual([refused.status, refused.text], [404, '404 Not Found: no site on this node has that host and path\n']);
  assert.equal((await node.get('/_ripple/health', on('a'))).status, 200);
});

test('a slow origin takes no more than its share of fetches', async (t) => {
  const origins = await startOrigins(t);
  const opened = gate();
  origins.a.routes['*'] = heldUntil(opened, reply(200));
  const node = await startConfigured(t, iniOf(origins), { ...SHARED, maxFills: 20, workers: 1, prefetch: 2 });
  const slow = together(30, (i) => node.get(`/slow/${i}`, on('a')));
  await node.statsReach({ requests: { refused: 20 }, upstream: { in_flight: 10 } });
  await together(4, (i) => read(node, 'b', `/fast/${i}`));
  await node.get(title.path, on('b'));
  await read(node, 'b', title.segment(1));
  await eventually(() => origins.b.count(title.segment(2)) === 1);
  opened.open();
  assert.equal((await slow).filter(({ status }) => status === 200).length, 10);
});

test('a signed URL opens its own site and no other', async (t) => {
  const origins = await startOrigins(t);
  const ini = `${iniOf(origins, 'signing-key-file = key')}signing-key-file =\n`;
  const node = await startConfigured(t, ini, SHARED);
  const sign = async (...flags) =>
    (await runCommand(['sign', '/x/1', '--signing-key-file', join(dirname(node.config), 'key'), ...flags])).stdout.trim();
  const statuses = (path) => together(3, async (i) => (await node.get(path, on(NAMES[i]))).status);
  assert.deepEqual(await statuses('/x/1'), [403, 403, 200]);
  assert.deepEqual(await statuses(await sign()), [200, 403, 200]);
  assert.deepEqual(await statuses(await sign('--site', 'A')), [403, 200, 200]);
  assert.equal((await node.get('/_ripple/site/a/x/1')).status, 403);
});

test('the access log names the site, and has the path that the viewer asked for', async (t) => {
  const origins = await startOrigins(t);
  for (const [accessLogFormat, pattern] of [
    ['combined', /^127.0.0.1 site=a - \[.+\] "GET \/x HTTP.*\n127.0.0.1 - - \[/],
    ['json', /"path":"\/x".*"site":"a"}\n.*"site":"default"}/],
  ]) {
    const accessLog = join(makeFolder(t), 'access.log');
    const node = await startConfigured(t, iniOf(origins, ''), { accessLog, accessLogFormat, workers: 1 });
    await read(node, 'a', '/x');
    await read(node, 'default', '/x');
    await eventually(() => assert.match(readFileSync(accessLog, 'utf8'), pattern));
  }
});

const earlier = { program: process.env.RIPPLECACHE_EARLIER };

test("an earlier release is the default site's parent, and sees no other's request", { skip: !earlier.program && 'RIPPLECACHE_EARLIER is not set' }, async (t) => {
  const origins = await startOrigins(t);
  const folder = makeFolder(t, SHARED.files);
  const files = { peerSecretFile: join(folder, 'secret'), adminTokenFile: join(folder, 'token'), accessLog: join(folder, 'log') };
  const core = await startNode(t, { origin: origins.default, name: 'core', ...files }, earlier);
  const edge = await startConfigured(t, iniOf(origins), { ...SHARED, parent: core });
  await cooperates(edge);
  await outcomes(edge, '/x');
  assert.equal((await purge(edge, { prefix: '/', site: 'a' })).peers.reached, 1);
  assert.equal((await read(core, 'default', '/x')).outcome, 'hit');
  await purge(core, { prefix: '/' });
  assert.deepEqual(await outcomes(edge, '/x'), ['uri-miss', 'uri-miss', 'hit']);
  await core.stop();
  assert.doesNotMatch(readFileSync(files.accessLog, 'utf8'), /\/site\//);
});
