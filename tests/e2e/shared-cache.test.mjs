// RFC 9110 and 9111 across tiers, and what a viewer's request headers may and may not do.
import assert from 'node:assert/strict';
import {
  CACHEABLE,
  KiB,
  MANIFEST_TYPE,
  MiB,
  assertBody,
  eventually,
  gate,
  heldUntil,
  makeTitle,
  reply,
  seededBody,
  serve,
} from './harness/index.mjs';
import { testEachLayout } from './harness/layouts.mjs';

const browser = (index) => ({
  'user-agent': `Browser/${index}`,
  accept: `image/v${index},*/*;q=0.8`,
  'accept-language': `l${index}`,
  referer: `https://site.test/${index}`,
  'sec-fetch-dest': 'image',
});

/** Repeats every request header in the body and in a header, and declares no Vary. */
const reflect = (headers) => (request, response) => {
  const seen = JSON.stringify(request.headers);
  serve(seen, { ...headers, 'x-seen': seen })(request, response);
};

testEachLayout('no request header changes what another viewer is served', async (start) => {
  const { origin, node } = await start();
  const names = [
    'x-theme',
    'cookie',
    'user-agent',
    'referer',
    'accept',
    'accept-language',
    'origin',
    'sec-ch-ua',
    'x-forwarded-host',
    'x-forwarded-for',
    'forwarded',
    'via',
    'cdn-loop',
  ];
  const kinds = {
    page: CACHEABLE,
    'segment.m4s': CACHEABLE,
    'typed-segment': { ...CACHEABLE, 'content-type': 'video/mp4' },
    'typed-manifest': { ...CACHEABLE, ...MANIFEST_TYPE },
    revalidated: { 'cache-control': 'max-age=0', etag: '"1"' },
  };
  for (const [kind, headers] of Object.entries(kinds)) {
    for (const name of names) {
      const path = `/${name}/${kind}`;
      origin.routes[path] = reflect(headers);
      // A cold HEAD is relayed as it came.
      await node.head(path, { [name]: 'poison' });
      for (let round = 0; round < 2; round++) {
        await node.get(path, { [name]: 'poison' });
        const other = await node.get(path);
        assert.equal(other.status, 200);
        assert.doesNotMatch(other.text + other.headers['x-seen'], /poison/, path);
      }
    }
  }
});

testEachLayout('a field that Vary has stopped naming still separates the copies', async (start) => {
  const { origin, node } = await start({ '/a.m4s': reflect({ ...CACHEABLE, vary: 'X-Theme' }) });
  await node.get('/a.m4s', { 'x-theme': 'dark' });
  origin.routes['/a.m4s'] = reflect(CACHEABLE);
  await node.get('/a.m4s', { 'x-theme': 'poison' });
  assert.doesNotMatch((await node.get('/a.m4s', { 'x-theme': 'light' })).text, /poison/);
});

testEachLayout("a request that hangs on its own header holds up nobody else's", async (start) => {
  const hang = (request, response) => request.headers['x-hang'] || serve('page', CACHEABLE)(request, response);
  const { origin, node } = await start({ '/page': hang });
  const hung = node.get('/page', { 'x-hang': '1' }).catch(() => {});
  await eventually(() => origin.count('/page') === 1);
  assert.equal((await node.get('/page')).text, 'page');
  await origin.stop();
  await hung;
});

testEachLayout('browsers share a cacheable page, with or without analytics cookies', async (start) => {
  const manifest = serve(makeTitle().manifest, MANIFEST_TYPE);
  const { origin, node } = await start({ '/play': manifest }, { manifestTtl: '1h' });
  for (let index = 0; index < 5; index++) {
    await node.get('/plain.jpg', browser(index));
    for (const path of ['/tracked.jpg', '/play']) await node.get(path, { ...browser(index), cookie: `_ga=${index}` });
  }
  assert.deepEqual(['/plain.jpg', '/tracked.jpg', '/play'].map(origin.count), [1, 2, 2]);
});

testEachLayout("a page that needs a viewer's cookie gets it", async (start) => {
  const account = (headers) => (request, response) =>
    (request.headers.cookie ? serve(request.headers.cookie, headers) : reply(403))(request, response);
  const routes = {
    '/private': account({ 'cache-control': 'private' }),
    '/unmarked': account({}),
    '/varied': account({ ...CACHEABLE, vary: 'Cookie' }),
    '/gated': account(CACHEABLE),
    '/session-video': (request, response) =>
      serve(request.headers.cookie ?? '', { 'content-type': 'video/mp4', 'cache-control': 'no-store' })(
        request,
        response,
      ),
    '/gated-video': account({ 'content-type': 'video/mp4' }),
  };
  const { origin, node } = await start(routes);
  for (const path of Object.keys(routes)) {
    for (const cookie of ['id=a', 'id=b', 'id=a', 'id=c'])
      assert.equal((await node.get(path, { ...browser(0), cookie })).text, cookie, path);
    assert.equal((await node.get(path)).text, '');
  }
  assert.equal(origin.count('/private'), 5);
});

testEachLayout('a large file behind a cookie is read by ranges', async (start) => {
  const file = seededBody('download', 3 * MiB);
  const gated = (request, response) =>
    (request.headers.cookie ? serve(file, { ...CACHEABLE, etag: '"1"' }) : reply(403))(request, response);
  const { node } = await start({ '/download': gated });
  for (let round = 0; round < 3; round++)
    assertBody(await node.get('/download', { cookie: 'id=a', range: 'bytes=10-' }), file.subarray(10));
});

testEachLayout('what an unknown header was sent for is not shared, and the next fetch is for everyone', async (start) => {
  const { origin, node } = await start({ '/page': reflect(CACHEABLE), '/comma': reflect(CACHEABLE) });
  const first = await node.get('/page', { 'x-app': 'mine' });
  assert.match(first.text, /mine/);
  assert.match(first.headers['cache-status'], /detail=request-header/);
  for (const value of ['a', 'b', 'c', 'mine'])
    assert.doesNotMatch((await node.get('/page', { 'x-app': value })).text, /x-app/);
  assert.equal(origin.count('/page'), 2);
  await node.get('/comma', { 'x-app': ',' });
  assert.doesNotMatch((await node.get('/comma')).text, /x-app/);
  const long = `x-${'long'.repeat(20)}`;
  origin.routes['/long'] = reflect(CACHEABLE);
  await node.get('/long', { [long]: 'poison' });
  assert.doesNotMatch((await node.get('/long')).text, /poison/);
});

testEachLayout('a page that must be revalidated is always asked for with the unknown header', async (start) => {
  const { node } = await start({ '/page': reflect({ 'cache-control': 'max-age=0', etag: '"1"' }) });
  for (let round = 0; round < 3; round++) assert.match((await node.get('/page', { 'x-app': 'mine' })).text, /mine/);
  assert.doesNotMatch((await node.get('/page')).text, /mine/);
});

testEachLayout('tracing headers are withheld from shared fetches only', async (start) => {
  const { origin, node } = await start({ '/page': reflect(CACHEABLE) });
  const traced = (id) => ({ 'x-request-id': id, traceparent: id });
  for (const id of ['trace-1', 'trace-2']) assert.doesNotMatch((await node.get('/page', traced(id))).text, /trace-/);
  assert.equal(origin.count('/page'), 1);
  assert.match((await node.request('/page', { method: 'POST', headers: traced('trace-3') })).text, /trace-3/);
});

testEachLayout('a trusted header reaches the origin and is not in the key', async (start) => {
  const { origin, node } = await start({}, { trustHeader: 'X-Trace' });
  for (const path of ['/page', '/a.m4s']) {
    for (const trace of ['1', '2']) await node.get(path, { 'x-trace': trace });
    assert.deepEqual(
      origin.requestsFor(path).map(({ headers }) => headers['x-trace']),
      ['1'],
    );
  }
});

testEachLayout('other methods carry their bodies, and invalidate when they succeed', async (start) => {
  const { origin, node } = await start();
  const challenge = seededBody('challenge', 100 * KiB);
  let version = 0;
  let status = 200;
  origin.routes['*'] = (request, response) =>
    (request.method === 'GET' ? serve(`${version}`, CACHEABLE) : reply(status, request.body, { location: '/named' }))(
      request,
      response,
    );
  const versions = () => Promise.all(['/licence', '/named'].map(async (path) => Number((await node.get(path)).text)));
  const send = (method) =>
    node.request('/licence', { method, body: challenge, headers: { 'content-length': challenge.length } });
  await versions();
  for (const method of ['POST', 'PUT', 'PATCH', 'DELETE']) {
    version++;
    assertBody(await send(method), challenge);
    assert.deepEqual(await versions(), [version, version], method);
  }
  [version, status] = [version + 1, 403];
  assert.equal((await send('POST')).status, 403);
  assert.deepEqual(await versions(), [version - 1, version - 1]);
});

testEachLayout('forwarding headers name each hop, and hop-by-hop headers stop', async (start) => {
  const { origin, node, core } = await start({
    '*': serve('body', { ...CACHEABLE, connection: 'x-hop', 'x-hop': '1' }),
  });
  const headers = {
    connection: 'close, x-mine',
    'x-mine': '1',
    'proxy-authorization': 'secret',
    'x-forwarded-for': '192.0.2.1',
  };
  const hops = core ? '127.0.0.1, 127.0.0.1' : '127.0.0.1';
  for (const [method, forwardedFor] of [
    ['GET', hops],
    ['POST', `192.0.2.1, ${hops}`],
  ]) {
    const response = await node.request('/a', { method, headers });
    const sent = origin.requestsFor('/a').at(-1).headers;
    assert.deepEqual([sent['x-forwarded-for'], sent['x-forwarded-proto']], [forwardedFor, 'http']);
    assert.deepEqual(
      [sent['x-mine'], sent['proxy-authorization'], response.headers['x-hop']],
      [undefined, undefined, undefined],
    );
    assert.equal(response.headers.via, core ? '1.1 core, 1.1 edge' : '1.1 edge');
  }
});

testEachLayout('stale-while-revalidate answers at once and renews in the background', async (start) => {
  const headers = { 'cache-control': 'max-age=1, stale-while-revalidate=600', age: '5' };
  const { origin, node } = await start({ '/a': serve('old', headers) });
  await node.get('/a');
  const renewed = gate();
  origin.routes['/a'] = heldUntil(renewed, serve('new', CACHEABLE));
  for (let round = 0; round < 3; round++) assert.equal((await node.get('/a')).text, 'old');
  renewed.open();
  await eventually(async () => (await node.get('/a')).text === 'new');
  assert.equal(origin.count('/a'), 2);
});

testEachLayout('headers meant for CDNs outrank Cache-Control, and private responses are never kept', async (start) => {
  const { origin, node } = await start();
  for (const [index, [fetches, headers]] of [
    [1, { 'cdn-cache-control': 'max-age=600', 'cache-control': 'no-store' }],
    [2, { 'cdn-cache-control': 'no-store', ...CACHEABLE }],
    [1, { 'surrogate-control': 'max-age=600', 'cache-control': 'no-store' }],
    [2, { 'surrogate-control': 'no-store', ...CACHEABLE }],
    [2, { 'surrogate-control': 'max-age=600', 'cache-control': 'private' }],
    [2, { 'cache-control': 'max-age=600, private' }],
    [2, { ...CACHEABLE, 'set-cookie': 'id=1' }],
  ].entries()) {
    const path = `/${index}.m4s`;
    origin.routes[path] = serve('body', headers);
    for (let round = 0; round < 2; round++)
      assert.equal((await node.get(path)).headers['cache-control'], headers['cache-control']);
    assert.equal(origin.count(path), fetches, JSON.stringify(headers));
  }
});

testEachLayout('If-Range gives a range only of the version that it names', async (start) => {
  const { node } = await start({ '/a.m4s': serve('0123456789', { ...CACHEABLE, etag: '"2"' }) });
  for (const [tag, expected] of [
    ['"1"', '0123456789'],
    ['"2"', '23'],
    ['W/"2"', '0123456789'],
  ])
    assert.equal((await node.get('/a.m4s', { range: 'bytes=2-3', 'if-range': tag })).text, expected);
});
