import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import net from 'node:net';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  CACHEABLE,
  KiB,
  MiB,
  assertBody,
  atEnd,
  eventually,
  gate,
  heldUntil,
  inSteps,
  seededBody,
  serve,
  startEdge,
  together,
} from './harness/index.mjs';

const anything = { '*': serve('fine', CACHEABLE) };
const smuggled = 'GET /smuggled HTTP/1.1\r\nHost: a\r\n\r\n';

/** A socket that gathers its answer in `text`. */
async function connect(t, node) {
  const socket = net.connect(node.port, node.host).on('error', () => {});
  socket.text = '';
  socket.on('data', (chunk) => (socket.text += chunk));
  atEnd(t, () => socket.destroy());
  await once(socket, 'connect');
  return socket;
}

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
  for (const [cause, head] of Object.entries(heads)) {
    const answer = await node.raw(`POST /a HTTP/1.1\r\n${head}\r\n\r\n0\r\n\r\n${smuggled}`);
    assert.match(answer, /^HTTP\/1.1 400 /, cause);
    assert.ok(answer.includes(cause), answer);
    assert.equal(answer.match(/^HTTP\/1.1 \d/gm).length, 1);
  }
  assert.deepEqual(origin.requests, []);
  await node.statsReach({ requests: { refused: 8 } });
});

test('a URL, a head or a body past its limit is refused with the cause, and one at the limit is served', async (t) => {
  const { origin, node } = await startEdge(t, anything);
  assert.equal((await node.get(`/${'a'.repeat(8191)}`)).status, 200);
  assert.match((await node.get(`/${'a'.repeat(8192)}`)).text, /^414 .*8 KiB/);
  assert.equal((await node.get('/a', { cookie: 'c'.repeat(9 * KiB) })).status, 200);
  assert.match((await node.get('/a', { cookie: 'c'.repeat(10 * KiB) })).text, /^431 .*10 KiB/);
  assert.match(await node.raw(`GET /a HTTP/1.1\r\nHost: a\r\nX-Long: ${'x'.repeat(30 * KiB)}\r\n\r\n`), /^(HTTP\/1.1 431 |$)/);
  const many = Object.fromEntries(Array.from({ length: 101 }, (_, index) => [`x-${index}`, '1']));
  assert.equal((await node.get('/a', many)).status, 431);
  assert.match(await node.raw(`POST /a HTTP/1.1\r\nHost: a\r\nContent-Length: ${8 * MiB + 1}\r\n\r\n`), /413 .*8 MiB/);

  const endless = await connect(t, node);
  endless.write('POST /a HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n');
  endless.write(`${(9 * MiB).toString(16)}\r\n${'x'.repeat(9 * MiB)}`);
  await eventually(() => endless.destroyed);
  assert.equal(origin.requests.filter((request) => request.method === 'POST').length, 0);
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

test('clients past --max-connections get 503 until others leave', async (t) => {
  const { node } = await startEdge(t, anything, { maxConnections: 4 });
  const held = await together(4, () => connect(t, node));
  const refused = await eventually(async () => {
    const response = await node.get('/a');
    return response.status === 503 && response;
  });
  assert.match(refused.text, /too many connections/);
  assert.equal(refused.headers['retry-after'], '1');
  held.forEach((socket) => socket.destroy());
  await eventually(async () => (await node.get('/a')).status === 200);
});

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
