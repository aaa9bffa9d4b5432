import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import net from 'node:net';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { CACHEABLE, KiB, MiB, assertBody, atEnd, eventually, gate, heldUntil } from './harness/index.mjs';
import { inSteps, reply, seededBody, serve, startEdge, together } from './harness/index.mjs';

const anything = { '*': serve('fine', CACHEABLE) };
const smuggled = 'GET /smuggled HTTP/1.1\r\nHost: a\r\n\r\n';

/** A socket that gathers its answer in `text`. */
async function connect(t, node, localAddress) {
  const socket = net.connect({ port: node.port, host: node.host, localAddress }).on('error', () => {});
  socket.text = '';
  socket.on('data', (chunk) => (socket.text += chunk));
  atEnd(t, () => socket.destroy());
  await once(socket, 'connect');
  return socket;
}

/** The status of a GET with this target and these header lines, or NaN if the connection just closed. */
async function statusOf(node, target, lines = '') {
  const answer = await node.raw(`GET ${target} HTTP/1.1\r\nHost: a\r\nConnection: close\r\n${lines}\r\n`);
  return Number(/^HTTP\/1.1 (\d+) /.exec(answer)?.[1]);
}

const cookies = (count, size) => Array.from({ length: count }, (_, i) => `c${i}=${'v'.repeat(size)}`).join('; ');
const padded = (size) => serve('fine', { 'cache-control': 'private', 'x-padding': 'p'.repeat(size) });

function trickle(t, stream, bytes) {
  const timer = setInterval(() => stream.write(bytes), 50);
  atEnd(t, () => clearInterval(timer));
}

test('a request that two servers could frame differently is refused, and nothing after it is read', async (t) => {
  const { origin, node } = await startEdge(t, anything);
  const heads = {
    'both Content-Length and Transfer-Encoding': 'Host: a\r\nContent-Length: 5\r\nTransfer-Encoding: chunked',
    'more than one Content-Length': 'Host: a\r\nContent-Length: 5\r\nContent-Length: 5',
    'more than one Host': 'Host: a\r\nHost: b',
    'not a token': 'Host: a\r\nContent-Length : 5',
    'control character': 'Host: a\r\nX-One: a\rContent-Length: 5',
    folded: 'Host: a\r\nX-One: a\r\n b',
    'other than HTTP/1.1': 'Host: a\r\nTransfer-Encoding: gzip, chunked',
    'no Host': 'Accept: */*',
  };
  let refusedByLibrary = 0;
  for (const [cause, head] of Object.entries(heads)) {
    const answer = await node.raw(`POST /a HTTP/1.1\r\n${head}\r\n\r\n0\r\n\r\n${smuggled}`);
    assert.match(answer, /^HTTP\/1.1 400 /, cause);
    // libmicrohttpd 1.0 refuses some of them itself, with a page in its own words.
    if (answer.includes('<html>')) refusedByLibrary++;
    else assert.ok(answer.includes(cause), answer);
    assert.equal(answer.match(/^HTTP\/1.1 \d/gm).length, 1);
  }
  assert.deepEqual(origin.requests, []);
  await node.statsReach({ requests: { refused: 8 - refusedByLibrary } });
});

test('a URL, a head or a body past its limit is refused with the cause, and one at the limit is served', async (t) => {
  const { origin, node } = await startEdge(t, anything);
  assert.equal((await node.get(`/${'a'.repeat(8191)}`)).status, 200);
  assert.match((await node.get(`/${'a'.repeat(8192)}`)).text, /^414 .*8 KiB/);
  assert.equal((await node.get('/a', { cookie: 'c'.repeat(9 * KiB) })).status, 200);
  assert.match((await node.get('/a', { cookie: 'c'.repeat(10 * KiB) })).text, /^431 .*10 KiB/);
  assert.match(await node.raw(`GET /a HTTP/1.1\r\nHost: a\r\nX-Long: ${'x'.repeat(30 * KiB)}\r\n\r\n`), /^HTTP\/1.1 431 /);
  const many = Object.fromEntries(Array.from({ length: 101 }, (_, index) => [`x-${index}`, '1']));
  assert.equal((await node.get('/a', many)).status, 431);
  assert.match(await node.raw(`POST /a HTTP/1.1\r\nHost: a\r\nContent-Length: ${8 * MiB + 1}\r\n\r\n`), /413 .*8 MiB/);

  const endless = await connect(t, node);
  endless.write('POST /a HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n');
  endless.write(`${(9 * MiB).toString(16)}\r\n${'x'.repeat(9 * MiB)}`);
  await eventually(() => endless.destroyed);
  assert.equal(origin.requests.filter((request) => request.method === 'POST').length, 0);
});

test('the untidy requests of real clients are served', async (t) => {
  const { node } = await startEdge(t, anything);
  for (const target of ['/100%', '/a%zz?b=%&&=c', '/caf\xc3\xa9', '/a?', '/a?b={"c":[1]}|^', 'http://a/b']) {
    assert.equal(await statusOf(node, target), 200, target);
  }
  for (const line of ['Cookie: a=b;c = "d e";;f', 'Cookie:', 'X-Empty:', 'X-Tight:a', 'X-Loose: \ta\t ', 'X-Name: \xe9']) {
    assert.equal(await statusOf(node, '/a', `${line}\r\n`), 200, line);
  }
  assert.match(await node.raw('GET /a?b HTTP/1.0\r\n\r\n'), /fine$/);
  const afterPost = 'POST /a HTTP/1.1\r\nHost: a\r\nContent-Length: 1\r\n\r\nx\r\nGET /a HTTP/1.0\r\n\r\n';
  assert.match(await node.raw(afterPost), /fineHTTP.*fine$/s);
});

test('long URLs, many cookies, many arguments and large response heads are served together', async (t) => {
  const { origin, node } = await startEdge(t, { '/some': padded(3 * KiB), '/most': padded(7900), ...anything });
  const query = (count) => Array.from({ length: count }, (_, i) => `a${i}=1`).join('&');
  // The test's origin takes heads of 16 KiB, and the node keeps CMCD to itself.
  const long = `?CMCD=${'x'.repeat(8100)}`;
  for (const [target, cookie] of [
    [`/a${long}`, cookies(2, 4090)],
    [`/most${long}`, cookies(2, 4090)],
    ['/some', cookies(60, 130)],
    ['/most', cookies(1200, 1)],
    [`/a?${query(400)}`, 'a=b'],
    [`/most?${query(1100)}`, 'a=b'],
  ]) {
    assert.equal(await statusOf(node, target, `Cookie: ${cookie}\r\n`), 200, target.slice(0, 20));
    assert.equal(origin.requests.at(-1).url, target.replace(long, ''));
    assert.equal(origin.requests.at(-1).headers.cookie, cookie);
  }
});

test('a head of any size gets an answer', async (t) => {
  const { node } = await startEdge(t, { '*': padded(7900) });
  const target = `/a?CMCD=${'x'.repeat(8100)}`;
  const fields = Array.from({ length: 90 }, (_, i) => `X-${i}: 1\r\n`).join('');
  const statuses = new Set();
  // The steps are finer than any record that the library allocates.
  for (let size = 0; size < 22 * KiB; size += 31) {
    statuses.add(await statusOf(node, target, `${fields}Cookie: ${'c'.repeat(size)}\r\n`));
    assert.ok(!statuses.has(NaN), `no answer with a cookie of ${size} bytes`);
  }
  assert.deepEqual([...statuses], [200, 431]);
  const tooMuch = `GET ${target} HTTP/1.1\r\nHost: a\r\n${fields}Cookie: ${'c'.repeat(9 * KiB)}\r\n\r\n`;
  assert.match(await node.raw(tooMuch), /^HTTP\/1.1 431 [^]*27 KiB together/);
  for (let size = 8 * KiB; size < 32 * KiB; size += 61) {
    assert.match(await node.raw(`GET /${'a'.repeat(size)} HTTP/1.0\r\n\r\n`), /^HTTP\/1.[01] (414|431) /, `${size}`);
  }
});

test('a large body in memory is served after a large head', async (t) => {
  const film = seededBody('film', 24 * MiB);
  const { node } = await startEdge(t, { '*': serve(film, CACHEABLE) });
  assertBody(await node.get('/film'), film);
  await node.statsReach({ store: { objects: 1 } });
  const fields = Object.fromEntries(Array.from({ length: 90 }, (_, i) => [`x-${i}`, 'v'.repeat(90)]));
  const hit = await node.get(`/film?CMCD=${'x'.repeat(8100)}`, fields);
  assert.equal(hit.outcome, 'hit');
  assertBody(hit, film);
});

test('a client that goes on sending after a refusal can finish, and read it', async (t) => {
  const { node } = await startEdge(t, anything);
  const socket = net.connect({ port: node.port, host: node.host, allowHalfOpen: true });
  atEnd(t, () => socket.destroy());
  const closed = once(socket, 'close'); // rejects at a reset
  socket.write(`POST /a HTTP/1.1\r\nHost: a\r\nContent-Length: ${9 * MiB}\r\n\r\n`);
  assert.match(String(await once(socket, 'data')), /^HTTP\/1.1 413 /);
  await once(socket.resume(), 'end');
  for (let i = 0; i < 5; i++) await new Promise((written) => socket.write('x'.repeat(KiB), written));
  socket.end();
  await closed;
});

test('large uploads leave room for small ones', async (t) => {
  const { node } = await startEdge(t, { '*': reply(200, 'licence') }, { workers: 1, requestTimeout: '60s' });
  // Those that are refused give back their room, which the next size fills. How many that takes depends on timing.
  for (const size of [8 * MiB, MiB, 65 * KiB]) {
    const uploads = [];
    while (!uploads.some((socket) => socket.text.includes('too many request bodies'))) {
      assert.ok(uploads.length < 500 && uploads.length * size < 512 * MiB, `none of ${size} bytes was refused`);
      const socket = await connect(t, node);
      uploads.push(socket);
      socket.write(`POST /a HTTP/1.1\r\nHost: a\r\nContent-Length: ${size}\r\n\r\n`);
      await new Promise((written) => socket.write(Buffer.alloc(size - 1), written));
      await node.get('/_ripple/health'); // gives the worker a turn to read it
    }
  }
  assertBody(await node.request('/a', { method: 'POST', body: 'c'.repeat(64 * KiB) }), 'licence');
});

test('a head or a body that trickles in gets 408, and a silent connection is closed', async (t) => {
  const { node } = await startEdge(t, { '/slow': heldUntil(sleep(2000), anything['*']) }, { requestTimeout: '700ms' });
  const [head, body, silent] = await together(3, () => connect(t, node));
  const patient = node.get('/slow');
  head.write('GET /a HTTP/1.1\r\nHost: a\r\nX-Slow: ');
  body.write('POST /a HTTP/1.1\r\nHost: a\r\nContent-Length: 9999\r\n\r\n');
  trickle(t, head, 'x');
  trickle(t, body, 'x');
  await eventually(() => head.destroyed && body.destroyed && silent.destroyed);
  assert.match(head.text, /^HTTP\/1.1 408 [^]*--request-timeout/);
  assert.match(body.text, /^HTTP\/1.1 408 /);
  assertBody(await patient, 'fine');
});

test('clients past --max-connections get 503 while all the others are being served, however often', async (t) => {
  const { origin, node } = await startEdge(t, anything, { maxConnections: 4 });
  for (let round = 1; round <= 3; round++) {
    const opened = gate();
    origin.routes['*'] = heldUntil(opened, anything['*']);
    const busy = together(4, (i) => eventually(async () => assertBody(await node.get(`/${round}/${i}`), 'fine')));
    await eventually(() => origin.requests.length === 4 * round);
    for (const refused of await together(6, () => node.get('/a'))) {
      assert.match(refused.text, /^503 .*too many connections/);
      assert.equal(refused.headers['retry-after'], '1');
    }
    opened.open();
    await busy;
  }
});

for (const [habit, bytes] of Object.entries({
  'send nothing': '',
  'are kept alive': 'GET /a HTTP/1.1\r\nHost: a\r\n\r\n',
  'stop inside a head': 'GET /a HTTP/1.1\r\nHo',
  'stop before a body': 'POST /a HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\n',
})) {
  test(`at --max-connections, connections that ${habit} give way, and a response under way does not`, async (t) => {
    const opened = gate();
    const routes = { '/slow': inSteps(['one', opened, 'two']), ...anything };
    const { node } = await startEdge(t, routes, { maxConnections: 8, requestTimeout: '60s' });
    const viewer = await node.stream('/slow');
    const held = [];
    for (let i = 0; i < 40; i++) {
      const socket = await connect(t, node, '127.0.0.2');
      held.push(socket);
      socket.write(bytes);
      if (habit === 'are kept alive') await eventually(() => socket.text.endsWith('fine'));
    }
    await eventually(() => held.filter((socket) => socket.destroyed).length >= 10);
    await eventually(async () => (await node.get('/_ripple/health')).status === 200);
    for (let i = 0; i < 10; i++) assertBody(await node.get('/a'), 'fine');
    await node.logged(/closing an idle connection from 127.0.0.2: the limit of 8 is reached/);
    opened.open();
    assertBody(await viewer.finish(), 'onetwo');
  });
}

test('misses past --max-fills get 503, while hits and joiners are served', async (t) => {
  const opened = gate();
  const routes = { '/hit': anything['*'], '*': heldUntil(opened, anything['*']) };
  const { origin, node } = await startEdge(t, routes, { maxFills: 2 });
  await node.get('/hit');
  const waiting = [node.get('/1'), node.get('/2'), node.get('/1')];
  await eventually(() => origin.requests.length === 3);
  assert.equal((await node.get('/3')).status, 503);
  assert.equal((await node.get('/hit')).outcome, 'hit');
  opened.open();
  for (const response of await Promise.all(waiting)) assertBody(response, 'fine');
  assertBody(await node.get('/3'), 'fine');
});

test('a segment that the origin only trickles is given up', async (t) => {
  const dribble = (_request, response) => trickle(t, response.writeHead(200, CACHEABLE), 'x');
  const { node } = await startEdge(t, { '/1.m4s': dribble }, { upstreamTimeout: '600ms' });
  await assert.rejects(node.get('/1.m4s'), /cut short/);
  await node.logged(/timed out in the middle of the body/);
});

test('a viewer who stops reading holds up nobody who shares the fetch', async (t) => {
  const film = seededBody('film', 24 * MiB);
  const opened = gate();
  const steps = [film.subarray(0, KiB), opened, film.subarray(KiB)];
  const { origin, node } = await startEdge(t, { '/1.m4s': inSteps(steps, CACHEABLE) });
  const stalled = await node.stream('/1.m4s', { paused: true });
  const eager = await node.stream('/1.m4s');
  opened.open();
  assertBody(await eager.finish(), film);
  assertBody(await stalled.finish(), film);
  assert.equal(origin.requests.length, 1);
});

test('past --max-transit-size a miss is delivered whole but not kept', async (t) => {
  const film = seededBody('film', 4 * MiB);
  const { node } = await startEdge(t, { '/big': serve(film, CACHEABLE), ...anything }, { maxTransitSize: '1M' });
  assertBody(await node.get('/big'), film);
  assertBody(await node.get('/small'), 'fine');
  await node.statsReach({ store: { objects: 1, bytes: 4 } });
});

test('out of descriptors, the node sheds load and then recovers', async (t) => {
  const { node } = await startEdge(t, anything);
  await node.get('/a');
  execFileSync('prlimit', ['--pid', String(node.pid), '--nofile=48:48']);
  const crowd = await together(80, () => connect(t, node));
  crowd.forEach((socket, index) => socket.write(`GET /${index} HTTP/1.1\r\nHost: a\r\n\r\n`));
  await node.logged(/cannot accept a connection: Too many open files/);
  crowd.forEach((socket) => socket.destroy());
  await eventually(async () => (await node.get('/b')).status === 200);
  assert.equal((await node.get('/a')).outcome, 'hit');
});

test('out of memory, the node shrinks its store and goes on serving', async (t) => {
  const segment = seededBody('segment', MiB);
  const { node } = await startEdge(t, { '*': serve(segment, CACHEABLE) }, { cacheSize: '1G', workers: 1 });
  await node.get('/first');
  const usedKiB = Number(/VmData:\s*(\d+)/.exec(readFileSync(`/proc/${node.pid}/status`, 'utf8'))[1]);
  if (usedKiB > MiB) return t.skip('a sanitizer has reserved the address space');
  execFileSync('prlimit', ['--pid', String(node.pid), `--data=${usedKiB * KiB + 40 * MiB}`]);
  const isServed = (path) => node.get(path).then(({ body }) => body.equals(segment), () => false);
  for (let i = 0; i < 200 && (await isServed(`/${i}`)); i++);
  await node.logged(/out of memory: the store shrinks/);
  await eventually(() => isServed('/recovered'));
  for (let i = 0; i < 60; i++) assertBody(await node.get(`/after/${i}`), segment);
});

test('fetches whose viewers have left give way to a new miss', async (t) => {
  const hang = () => {};
  const { origin, node } = await startEdge(t, { '*': hang, '/wanted': serve('wanted', CACHEABLE) }, { maxFills: 8 });
  const sockets = await together(8, async (index) => {
    const socket = net.connect(node.port, node.host).on('error', hang);
    socket.write(`GET /slow/${index}.m4s HTTP/1.1\r\nHost: edge\r\n\r\n`);
    return socket;
  });
  await eventually(() => origin.requests.length === 8);
  assert.equal((await node.get('/wanted')).status, 503);
  sockets.forEach((socket) => socket.destroy());
  await eventually(async () => (await node.get('/wanted')).text === 'wanted', 3000);
  await node.statsReach({ upstream: { given_up: 1 } });
  await origin.stop();
});
