// A viewer gets what the origin would give that viewer, and no other's, at little more cost than with no cache.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { seededRandom } from '../../contrib/bench/parts/random.js';
import {
  CACHEABLE,
  MANIFEST_TYPE,
  assertBody,
  eventually,
  gate,
  heldUntil,
  makeFolder,
  makeTitle,
  reply,
  serve,
  startEdge,
  startTiers,
  together,
} from './harness/index.mjs';
import { layouts, testEachLayout } from './harness/layouts.mjs';

const BROWSER = { 'user-agent': 'Browser/1', accept: '*/*' };
const SUBSCRIBER = { ...BROWSER, cookie: 'session=paid' };
const SEGMENTS = 20;

/** The title's routes, with each segment's behind `guard(handler)`. */
const guarded = (title, guard) =>
  Object.fromEntries(Object.entries(title.routes).map(([path, route]) => [path, path === title.path ? route : guard(route)]));

const forSubscribers = (refusal) => (route) => (request, response) =>
  (request.headers.cookie === SUBSCRIBER.cookie ? route : refusal)(request, response);

for (const status of [302, 401, 403, 404]) {
  testEachLayout(`subscribers play and strangers do not, though the ${status} has a lifetime`, async (start) => {
    const title = makeTitle({ headers: CACHEABLE });
    const refusal = reply(status, 'no', { ...CACHEABLE, ...(status === 302 && { location: '/login' }) });
    const { node } = await start({ ...guarded(title, forSubscribers(refusal)), '/page': forSubscribers(refusal)(serve('page')) });
    await node.get(title.path);
    const strangers = [{}, BROWSER, { ...BROWSER, cookie: 'session=lapsed' }];
    for (const [index, stranger] of strangers.entries()) {
      const path = title.segment(index + 1);
      for (let round = 0; round < 2; round++) {
        assert.equal((await node.get(path, stranger)).status, status);
        assertBody(await node.get(path, SUBSCRIBER), title.files[path]);
      }
    }
    assert.equal((await node.get('/page')).status, status);
    assert.equal((await node.get('/page', SUBSCRIBER)).text, 'page');
  });
}

testEachLayout('a Referer that the origin checks reaches it', async (start) => {
  const check = (request, response) => (request.headers.referer ? serve('video') : reply(403, '', CACHEABLE))(request, response);
  const { node } = await start({ '/a.m4s': check });
  assert.equal((await node.get('/a.m4s')).status, 403);
  assert.equal((await node.get('/a.m4s', { referer: 'https://site.test/' })).text, 'video');
});

testEachLayout('four viewers at once each get the private manifest for their own header', async (start) => {
  const release = gate();
  const personal = (request, response) =>
    serve(`${makeTitle().manifest}<!-- for ${request.headers['x-viewer']} -->`, { ...MANIFEST_TYPE, 'cache-control': 'private' })(request, response);
  const { origin, node } = await start({ '/film.mpd': heldUntil(release, personal) });
  const answers = together(4, (index) => node.get('/film.mpd', { 'x-viewer': index }));
  await eventually(() => origin.count('/film.mpd') > 0);
  release.open();
  for (const [index, answer] of (await answers).entries()) assert.match(answer.text, new RegExp(`for ${index} `));
});

const habits = {
  'sets a cookie on every segment': (route) => (request, response) => route(request, response.setHeader('set-cookie', 'seen=1')),
  'sets a cookie whenever it gets none': (route) => (request, response) =>
    route(request, request.headers.cookie ? response : response.setHeader('set-cookie', 'seen=1')),
  'needs a cookie for every segment': forSubscribers(reply(403)),
};
for (const [habit, guard] of Object.entries(habits)) {
  test(`an origin that ${habit} is asked twice only once, through three tiers`, async (t) => {
    const title = makeTitle({ segments: SEGMENTS, headers: CACHEABLE });
    const { origin, addLine } = await startTiers(t, guarded(title, guard));
    const { edge } = await addLine();
    await edge.get(title.path, SUBSCRIBER);
    for (let number = 1; number <= SEGMENTS; number++)
      assertBody(await edge.get(title.segment(number), SUBSCRIBER), title.files[title.segment(number)]);
    assert.equal(origin.requests.length, 1 + SEGMENTS + 1);
  });
}

testEachLayout('an origin that redirects every segment is asked twice only once', async (start) => {
  const title = makeTitle();
  const { origin, node } = await start(guarded(title, () => reply(302, '', { location: 'https://elsewhere.test/' })));
  await node.get(title.path, BROWSER);
  for (let number = 1; number <= 4; number++) assert.equal((await node.get(title.segment(number), BROWSER)).status, 302);
  assert.equal(origin.requests.length, 1 + 4 + 1);
});

testEachLayout("an open title's 404 is believed", async (start) => {
  const title = makeTitle();
  const { origin, node } = await start({ ...title.routes, [title.segment(2)]: reply(404, '', CACHEABLE) });
  for (const path of [title.path, title.segment(1)]) await node.get(path, SUBSCRIBER);
  for (let round = 0; round < 3; round++) assert.equal((await node.get(title.segment(2), SUBSCRIBER)).status, 404);
  assert.equal(origin.count(title.segment(2)), 1);
});

testEachLayout('one private file does not keep its neighbours out of the cache', async (start) => {
  const { node } = await start({ '/v/own.m4s': serve('own', { 'cache-control': 'private' }) });
  await node.get('/v/own.m4s', BROWSER);
  for (let round = 0; round < 2; round++) await node.get('/v/shared.m4s', BROWSER);
  assert.equal((await node.get('/v/shared.m4s', BROWSER)).outcome, 'hit');
});

testEachLayout('a field that no-cache names goes only to the viewer who caused the fetch', async (start) => {
  const headers = { 'cache-control': 'max-age=86400, no-cache="set-cookie"', 'set-cookie': 'id=first' };
  const { origin, node } = await start({ '*': serve('video', headers) });
  for (const path of ['/a.m4s', '/page']) {
    assert.deepEqual((await node.get(path, BROWSER)).headers['set-cookie'], ['id=first']);
    const next = await node.get(path, BROWSER);
    assert.deepEqual([next.outcome, next.headers['set-cookie'], origin.count(path)], ['hit', undefined, 1]);
  }
  assert.equal((await node.get('/b.m4s', SUBSCRIBER)).headers['set-cookie'], undefined);
});

for (const status of [403, 404, 410]) {
  testEachLayout(`a copy that the origin has since refused with ${status} does not come back when it is down`, async (start) => {
    const { origin, node } = await start({ '/a.m4s': serve('old', { 'cache-control': 'max-age=0', etag: '"1"' }) });
    await node.get('/a.m4s');
    origin.routes['/a.m4s'] = reply(status);
    assert.ok((await node.get('/a.m4s')).status >= 400);
    await origin.stop();
    assert.notEqual((await node.get('/a.m4s')).text, 'old');
  });
}

testEachLayout("a redirect that repeats an ignored token is that viewer's alone", async (start) => {
  const redirect = (request, response) => reply(302, '', { ...CACHEABLE, location: `/moved${request.url}` })(request, response);
  const { node } = await start({ '*': redirect }, { ignoreArgument: 'token' });
  for (const token of ['alpha', 'bravo']) assert.equal((await node.get(`/a.mpd?token=${token}`)).headers.location, `/moved/a.mpd?token=${token}`);
});

testEachLayout('a refusal of one ignored token is not the answer to another', async (start) => {
  const check = (request, response) => (request.url.endsWith('good') ? serve('video', CACHEABLE) : reply(403, '', CACHEABLE))(request, response);
  const title = makeTitle();
  const { node } = await start(guarded(title, () => check), { ignoreArgument: 'token' });
  await node.get(title.path);
  assert.equal((await node.get(`${title.segment(1)}?token=bad`)).status, 403);
  assert.equal((await node.get(`${title.segment(1)}?token=good`)).text, 'video');
  assert.equal((await node.get(`${title.segment(1)}?token=also-good`)).outcome, 'hit');
});

test('what was stored with an ignored argument is not served once that argument counts', async (t) => {
  const echo = (request, response) => serve(request.url, CACHEABLE)(request, response);
  const { node } = await startEdge(t, { '*': echo }, { ignoreArgument: 'lang', cacheDir: makeFolder(t), diskSize: '256M', cacheSize: '16M' });
  for (const path of ['/a.m4s?lang=fr', '/b.m4s']) await node.get(path);
  await node.restart({ ignoreArgument: 'other' });
  assert.equal((await node.get('/a.m4s')).text, '/a.m4s');
  assert.equal((await node.get('/b.m4s')).outcome, 'hit');
});

test('a reload applies a new key and a new CORS rule to what is stored', async (t) => {
  const config = join(makeFolder(t, { ini: 'ignore-argument = lang' }), 'ini');
  const echo = (request, response) =>
    serve(request.url, { ...CACHEABLE, 'access-control-allow-origin': request.headers.origin ?? 'nobody' })(request, response);
  const { node } = await startEdge(t, { '*': echo }, { config, workers: 1 });
  const site = { origin: 'https://site.test' };
  for (const path of ['/page?lang=fr', '/page', '/a.m4s', '/a.m4s']) await node.get(path, path === '/a.m4s' ? site : {});
  writeFileSync(config, 'cors = origin');
  node.signal('SIGHUP');
  await eventually(async () => (await node.get('/a.m4s', site)).headers['access-control-allow-origin'] === site.origin);
  assert.equal((await node.get('/page')).text, '/page');
});

/** How a viewer says who they are, and how the origin reads that. */
const credentials = {
  cookie: [(name) => ({ headers: { cookie: `id=${name}` } }), ({ headers }) => headers.cookie?.slice(3), 'Cookie'],
  authorization: [(name) => ({ headers: { authorization: name } }), ({ headers }) => headers.authorization, 'Authorization'],
  header: [(name) => ({ headers: { 'x-viewer': name } }), ({ headers }) => headers['x-viewer'], 'X-Viewer'],
  token: [(name) => ({ query: `?token=${name}` }), ({ url }) => url.split('token=')[1], 'Accept-Encoding'],
};
/** How the origin marks what is one viewer's. */
const markings = {
  private: () => ({ 'cache-control': 'private, max-age=3600' }),
  'no-store': () => ({ 'cache-control': 'no-store' }),
  'set-cookie': () => ({ ...CACHEABLE, 'set-cookie': 'seen=1' }),
  vary: (field) => ({ ...CACHEABLE, vary: field }),
  careless: () => CACHEABLE,
  unmarked: () => ({}),
};

for (const [where, start] of Object.entries(layouts)) {
  test(`no viewer gets another's content under any credential, marking or refusal, ${where}`, async (t) => {
    const random = seededRandom(Number(process.env.SEED ?? 1));
    const pick = (among) => among[Math.floor(random() * among.length)];
    const { origin, node } = await start(t);
    const cases = [];
    for (const [credential, [present, read, field]] of Object.entries(credentials)) {
      for (const [marking, mark] of Object.entries(markings)) {
        for (const name of ['page', 'a.m4s', 'a.mpd', 'a.m3u8', 'a.key']) {
          const path = `/${credential}/${marking}/${name}`;
          const refusal = reply(pick([302, 401, 403]), '', pick([{}, CACHEABLE]));
          origin.routes[path] = (request, response) =>
            (read(request) ? serve(read(request), { ...mark(field), etag: `"${read(request)}"` }) : refusal)(request, response);
          cases.push({ path, present });
        }
      }
    }
    async function visit({ path, present }) {
      const name = pick(['alice', 'bob', 'carol', undefined]);
      const { headers, query = '' } = name ? present(name) : {};
      const ranged = pick([{}, {}, { range: 'bytes=0-' }]);
      const answer = await node.get(path + query, { ...pick([{}, BROWSER]), ...headers, ...ranged });
      assert.equal(answer.text, name ?? '', `${path} for ${name}: ${answer.status}, ${answer.headers['cache-status']}`);
    }
    for (const each of cases) for (let round = 0; round < 3; round++) await together(3, () => visit(each));
  });
}
