// What only HTTP/2 has. With RIPPLECACHE_TEST_PROTOCOL=http2 the other files test the rest over it.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import net from 'node:net';
import { join } from 'node:path';
import { Duplex } from 'node:stream';
import { describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import tls from 'node:tls';
import { makeIdentity } from './harness/certificate.mjs';
import { CALM_DOWN, CANCEL, END_HEADERS, END_STREAM, FRAME, PREFACE, REFUSED } from './harness/http2.mjs';
import { connectByHand, connectHttp2, frame, headerBlock, hpackField, requestFrame, uint32 } from './harness/http2.mjs';
import { CACHEABLE, KiB, MiB, assertBody, atEnd, eventually, gate, heldUntil, inSteps, makeFolder } from './harness/index.mjs';
import { seededBody, serve, startEdge, together } from './harness/index.mjs';

const large = seededBody('large', 8 * MiB);
const routes = { '/small': serve('small', CACHEABLE), '/large.m4s': serve(large, CACHEABLE) };
const never = heldUntil(gate(), serve('never'));
const streamIds = (count, first = 1) => Array.from({ length: count }, (_, index) => first + 2 * index);
const cancel = (id) => frame(FRAME.RST_STREAM, 0, id, uint32(CANCEL));
const widen = (id, bytes) => frame(FRAME.WINDOW_UPDATE, 0, id, uint32(bytes));

function openSession(t, client, options) {
  const session = connectHttp2(client, options);
  atEnd(t, () => session.destroy());
  return session;
}

async function startSecure(t, ownRoutes, extras) {
  const { options, authority } = makeIdentity(t);
  const { origin, node } = await startEdge(t, { ...routes, ...ownRoutes }, { ...options, listenTls: '127.0.0.1:0', ...extras });
  return { origin, node, secure: await node.tlsClient(authority) };
}

async function negotiate({ host, port, authority }, ALPNProtocols, socket) {
  const secured = tls.connect({ host, port, ca: authority, ALPNProtocols, socket });
  await once(secured, 'secureConnect');
  const chosen = secured.alpnProtocol === 'h2' ? 'h2' : 'http/1.1';
  secured.destroy();
  return chosen;
}

describe('the protocol', { concurrency: 3 }, () => {
  test('is chosen by ALPN on one port, and logged', async (t) => {
    const accessLog = join(makeFolder(t), 'access.log');
    const { secure } = await startSecure(t, {}, { accessLog });
    assert.equal(await negotiate(secure, ['spdy/3', 'http/1.1', 'h2']), 'h2');
    for (const offered of [['http/1.1'], ['h2c', 'xh2', 'http/1.1'], undefined]) assert.equal(await negotiate(secure, offered), 'http/1.1');
    assertBody(await secure.request('/small', { session: openSession(t, secure) }), 'small');
    assert.equal((await Object.assign(secure, { usesHttp2: false }).get('/small')).outcome, 'hit');
    await eventually(() => assert.deepEqual(readFileSync(accessLog, 'utf8').match(/small HTTP\/[\d.]+" 200 5/g).sort(), ['small HTTP/1.1" 200 5', 'small HTTP/2.0" 200 5']));
  });

  test('is told from a hello or a preface that comes in pieces', async (t) => {
    const { node, secure } = await startSecure(t);
    const trickle = async (socket, bytes) => {
      for (const [from, to] of [[0, 1], [1, 4], [4, 9], [9]]) socket.write(bytes.subarray(from, to)), await sleep(30);
    };
    const [under, plain] = [secure, node].map(({ host, port }) => net.connect({ host, port, noDelay: true }));
    atEnd(t, () => (under.destroy(), plain.destroy()));
    const slow = new Duplex({ read() {}, write: (bytes, _, done) => void trickle(under, bytes).then(done) });
    under.on('data', (bytes) => slow.push(bytes)).on('error', () => {});
    assert.equal(await negotiate(secure, ['h2'], slow), 'h2');
    await trickle(plain, PREFACE);
    assert.equal((await once(plain, 'data'))[0][3], FRAME.SETTINGS);
  });

  test('is HTTP/1.1 alone with --http2 off', async (t) => {
    const { node, secure } = await startSecure(t, {}, { http2: 'off' });
    assert.equal(await negotiate(secure, ['h2', 'http/1.1']), 'http/1.1');
    await assert.rejects(node.request('/small', { session: openSession(t, node) }));
  });

  test('is never learned from a client that stops halfway, which is dropped in time', async (t) => {
    const { node, secure } = await startSecure(t, {}, { requestTimeout: '300ms' });
    await Promise.all([secure.raw('\x16\x03\x01\x02\x00\x01'), node.raw('PRI * HT'), node.raw(PREFACE.toString())]);
  });
});

describe('on one connection', { concurrency: 3 }, () => {
  test('a hundred streams of every kind arrive whole over TLS', async (t) => {
    const bodyOf = (path) => seededBody(path, [0, 1, 16375, 16376, 70 * KiB, 600 * KiB][path.split('/')[1] % 6]);
    const anyKind = (request, response) =>
      (request.url.endsWith('chunked') ? inSteps([bodyOf(request.url)], CACHEABLE) : serve(bodyOf(request.url), CACHEABLE))(request, response);
    const { secure } = await startSecure(t, { '*': anyKind });
    const session = openSession(t, secure);
    for (const outcome of ['uri-miss', 'hit']) {
      await together(100, async (index) => {
        const path = `/${index}/${index < 50 ? 'sized' : 'chunked'}`;
        const response = await secure.request(path, { session });
        assertBody(response, bodyOf(path));
        assert.equal(response.outcome, outcome);
      });
    }
  });

  test('requests go on after a rest', async (t) => {
    const { secure } = await startSecure(t);
    const session = openSession(t, secure);
    assertBody(await secure.request('/large.m4s', { session }), large);
    await sleep(1200);
    assertBody(await secure.request('/large.m4s', { session }), large);
  });

  test('a manifest passes a large segment, though the client ranks it last', async (t) => {
    const { node } = await startEdge(t, routes);
    await Promise.all(Object.keys(routes).map((path) => node.get(path)));
    const client = await connectByHand(t, node, { window: 16 * MiB });
    client.send(widen(0, 16 * MiB), requestFrame(1, '/large.m4s', { fields: [['priority', 'u=0']] }), requestFrame(3, '/small', { fields: [['priority', 'u=7']] }));
    const small = await client.received(FRAME.DATA, 3);
    assert.ok(client.frames.indexOf(small) < 10, `it was frame ${client.frames.indexOf(small)}`);
    await eventually(() => client.bodyOf(1).equals(large));
  });

  test('a manifest waits behind little of a segment that a slow client has yet to read', async (t) => {
    const { node } = await startEdge(t, routes);
    await Promise.all(Object.keys(routes).map((path) => node.get(path)));
    const client = await connectByHand(t, node, { window: 16 * MiB });
    client.socket.pause();
    client.send(widen(0, 16 * MiB), requestFrame(1, '/large.m4s'));
    await sleep(300);
    client.send(requestFrame(3, '/small'));
    await node.statsReach({ requests: { hits: 2 } });
    client.socket.resume();
    const small = await client.received(FRAME.DATA, 3);
    // That is mostly the client's own receive buffer. The node's send buffer alone would take 4 MiB.
    assert.ok(client.frames.indexOf(small) * 16 * KiB < MiB, `it was frame ${client.frames.indexOf(small)}`);
  });

  test('a stream that is not read holds back its origin and no other stream, and ends its fetch when cancelled', async (t) => {
    const endless = async (_request, response) => {
      response.writeHead(200, { 'cache-control': 'no-store' });
      while (!response.destroyed) await new Promise((written) => response.write(large.subarray(0, 256 * KiB), written));
    };
    const { origin, node } = await startEdge(t, { ...routes, '/endless': endless });
    const client = await connectByHand(t, node, { window: KiB });
    client.send(requestFrame(1, '/endless'), requestFrame(3, '/small'));
    await eventually(() => `${client.bodyOf(3)}` === 'small' && client.bodyOf(1).length === KiB);
    const [fetch] = origin.requestsFor('/endless');
    for (let before = -1; before !== fetch.bytes; await sleep(300)) {
      before = fetch.bytes;
      assert.ok(before < 64 * MiB, 'the origin was never held back');
    }
    client.send(cancel(1));
    await eventually(() => fetch.closed === true);
  });

  for (const [how, leave] of [['cancelled', (client) => client.send(cancel(1))], ['cut off', (client) => client.socket.destroy()]])
    test(`a stream that is ${how} while the origin is silent lets go at once`, async (t) => {
      const accessLog = join(makeFolder(t), 'access.log');
      const silent = inSteps(['opening', gate()], { 'cache-control': 'no-store' });
      const { origin, node } = await startEdge(t, { '/silent': silent }, { accessLog });
      const client = await connectByHand(t, node);
      client.send(requestFrame(1, '/silent'));
      await client.received(FRAME.DATA, 1);
      leave(client);
      await eventually(() => origin.requests[0].closed === true && /silent HTTP\/2.0" 200 7 /.test(readFileSync(accessLog, 'utf8')), 8000);
    });

  test('the pieces of a cookie are joined, and a body needs no length', async (t) => {
    const { origin, node } = await startEdge(t, { '*': serve('taken') });
    const client = await connectByHand(t, node);
    const fields = [['cookie', 'a=1'], ['host', 'NODE.test'], ['cookie', 'b=2'], ['expect', '100-continue']];
    client.send(frame(FRAME.HEADERS, END_HEADERS, 1, headerBlock('/licence', { method: 'POST', fields })));
    await client.received(FRAME.HEADERS, 1);
    client.send(frame(FRAME.DATA, 0, 1, Buffer.from('one ')), frame(FRAME.DATA, 0, 1, Buffer.from('two')));
    client.send(frame(FRAME.HEADERS, END_HEADERS | END_STREAM, 1, hpackField('x-trailer', 'dropped')));
    await eventually(() => `${client.bodyOf(1)}` === 'taken');
    const [{ headers, body }] = origin.requests;
    assert.deepEqual([headers.cookie, `${body}`, headers['x-trailer']], ['a=1; b=2', 'one two', undefined]);
  });

  test('a request that could be read two ways never reaches the origin, and the next is served', async (t) => {
    const { origin, node } = await startEdge(t, routes);
    const client = await connectByHand(t, node);
    const bad = [
      ['/a', { fields: [['host', 'other.test']] }],
      ['/a', { fields: [['x-a', 'one\r\nx-b: two']] }],
      ['/a', { fields: [['x a', 'one']] }],
      ['/a', { fields: [['cookie', 'a\0b']] }],
      ['/a', { fields: [['transfer-encoding', 'chunked']] }],
      ['/a', { fields: [['content-length', '5']] }],
      ['/a HTTP/1.1\r\nx-b: two'],
      ['/a', { method: 'GET /b' }],
      ['/a', { method: 'M'.repeat(40) }],
      ['http://other.test/a'],
    ];
    const ids = streamIds(bad.length + 1);
    client.send([...bad, ['/small']].map(([path, options], index) => requestFrame(ids[index], path, options)));
    await eventually(() => ids.every((id) => client.frames.some((each) => each.id === id && each.type !== FRAME.HEADERS)));
    assert.equal(`${client.bodyOf(ids.at(-1))}`, 'small');
    assert.deepEqual(origin.requests.map(({ url }) => url), ['/small']);
  });

  test('a draining node says so, and finishes what it has begun', async (t) => {
    const rest = gate();
    const { node } = await startEdge(t, { '/slow': inSteps(['first', rest, 'second']) }, { drainTimeout: '15s' });
    const session = openSession(t, node);
    const viewer = await node.stream('/slow', { session });
    const warned = once(session, 'goaway');
    node.signal('SIGTERM');
    assert.equal((await warned)[0], 0);
    rest.open();
    assertBody(await viewer.finish(), 'firstsecond');
    assert.equal(await node.exited, 0);
  });
});

describe('limits', { concurrency: 3 }, () => {
  const floods = {
    resets: [/reset|carry nothing/, () => streamIds(400).flatMap((id) => [requestFrame(id, `/reset/${id}`), cancel(id)])],
    'frames that make the node reset': [/reset|carry nothing/, () => streamIds(400).map((id) => requestFrame(id, '/a', { fields: [['connection', 'close']] }))],
    pings: [/carry nothing/, () => Array(1500).fill(frame(FRAME.PING, 1, 0, Buffer.alloc(8)))],
    priorities: [/carry nothing/, () => streamIds(1500).map((id) => frame(FRAME.PRIORITY, 0, id, Buffer.alloc(5)))],
    'window updates': [/carry nothing/, () => Array(1500).fill(widen(0, 1))],
    'unknown frames': [/carry nothing/, () => Array(1500).fill(frame(0x42, 0, 0))],
    'empty data': [/carry nothing/, () => [frame(FRAME.HEADERS, END_HEADERS, 1, headerBlock('/a', { method: 'POST' })), ...Array(1500).fill(frame(FRAME.DATA, 0, 1))]],
    'one field, repeated by its index': [
      /64 KiB/,
      () => [frame(FRAME.HEADERS, END_HEADERS | END_STREAM, 1, Buffer.concat([headerBlock('/a'), hpackField('x-a', 'a'.repeat(3000), true), Buffer.alloc(5000, 0xbe)]))],
    ],
    // A later nghttp2 may end these itself.
    continuations: [/carry nothing|^$/, () => [frame(FRAME.HEADERS, END_STREAM, 1, headerBlock('/a')), ...Array(1500).fill(frame(FRAME.CONTINUATION, 0, 1))]],
  };

  test('each flood ends its connection with the cause, and no other', async (t) => {
    const { origin, node } = await startEdge(t, routes, { workers: 1 });
    const session = openSession(t, node);
    for (const [name, [expected, frames]] of Object.entries(floods)) {
      const client = await connectByHand(t, node);
      client.send(frames());
      const { code, cause } = await client.goodbye();
      assert.match(cause, expected, name);
      assert.ok(cause === '' || code === CALM_DOWN, name);
      assertBody(await node.request('/small', { session }), 'small');
    }
    assert.ok(origin.requests.length < 5, `${origin.requests.length} requests reached the origin`);
    await node.logged(/closing an HTTP\/2 connection from 127.0.0.1: too many/);
  });

  test('a client that answers every frame with window updates, or cancels as it seeks, is no flood', async (t) => {
    const { node } = await startEdge(t, { ...routes, '*': never });
    const client = await connectByHand(t, node, { window: 4 * KiB });
    let answered = 0;
    client.socket.on('data', () => {
      for (const { type, id, payload } of client.frames.slice(answered, (answered = client.frames.length)))
        if (type === FRAME.DATA && payload.length) client.send(widen(0, payload.length), widen(id, payload.length));
    });
    client.send(streamIds(90).map((id) => requestFrame(id, `/sought/${id}`)), streamIds(90).map(cancel), requestFrame(999, '/large.m4s'));
    await eventually(() => client.frames.some(({ id, flags }) => id === 999 && flags & END_STREAM));
    assert.ok(client.bodyOf(999).equals(large));
  });

  test('a stream past the hundredth is refused, and so is one past --max-connections over all connections', async (t) => {
    const { origin, node } = await startEdge(t, { ...routes, '*': never }, { maxConnections: 110 });
    const [first, second] = [await connectByHand(t, node), await connectByHand(t, node)];
    first.send(streamIds(101).map((id) => requestFrame(id, '/held')));
    assert.equal(await first.resetOf(201), REFUSED);
    second.send(streamIds(20).map((id) => requestFrame(id, '/held')));
    await second.resetOf(39);
    assert.deepEqual(second.frames.filter(({ type }) => type === FRAME.RST_STREAM).map(({ id }) => id), streamIds(8, 25));
    assertBody(await node.request('/small', { session: openSession(t, node) }), 'small');
    assert.equal(origin.count('/held'), 1);
  });

  test("streams at once count toward their client's limit", async (t) => {
    const release = gate();
    const { origin, node } = await startEdge(t, { ...routes, '*': heldUntil(release, serve('held')) }, { maxConnectionsPerClient: 3 });
    const session = openSession(t, node);
    const held = together(3, (index) => node.request(`/${index}`, { session }));
    await eventually(() => origin.requests.length === 3);
    const refused = await node.request('/small', { session });
    assert.match(refused.text, /^503 .* your address has too many connections/);
    release.open();
    for (const response of await held) assertBody(response, 'held');
    await eventually(async () => (await node.request('/small', { session })).status === 200);
  });

  test('a window that never opens costs its stream, and then the idle connection goes', async (t) => {
    const { node } = await startEdge(t, routes, { idleTimeout: '1s' });
    const client = await connectByHand(t, node, { window: 0 });
    const pinging = setInterval(() => client.send(frame(FRAME.PING, 0, 0, Buffer.alloc(8))), 200);
    atEnd(t, () => clearInterval(pinging));
    client.send(requestFrame(1, '/large.m4s'));
    assert.equal(await client.resetOf(1), CANCEL);
    assert.deepEqual(await client.goodbye(), { code: 0, cause: '' });
  });

  test('a client that never reads is dropped', async (t) => {
    const { node } = await startEdge(t, routes, { idleTimeout: '1s', requestTimeout: '1s' });
    const client = await connectByHand(t, node, { window: 16 * MiB });
    client.socket.pause();
    client.send(widen(0, 16 * MiB), requestFrame(1, '/large.m4s'));
    await node.statsReach({ requests: { misses: 1 } });
    await node.statsReach({ node: { connections: 1 } });
  });

  test('a slow body gets 408, and a header block that never ends costs the connection', async (t) => {
    const { origin, node } = await startEdge(t, routes, { requestTimeout: '500ms' });
    const client = await connectByHand(t, node);
    client.send(frame(FRAME.HEADERS, END_HEADERS, 1, headerBlock('/a', { method: 'POST' })));
    assert.equal(await client.resetOf(1), 0);
    assert.match(`${client.bodyOf(1)}`, /--request-timeout/);
    client.send(frame(FRAME.HEADERS, END_STREAM, 3, headerBlock('/a')));
    assert.match((await client.goodbye()).cause, /--request-timeout/);
    assert.equal(origin.requests.length, 0);
  });

  test('an idle connection gives way at --max-connections, and is told why', async (t) => {
    const { node } = await startEdge(t, routes, { workers: 1, maxConnections: 1 });
    const idle = await connectByHand(t, node);
    idle.send(requestFrame(1, '/small'));
    await idle.received(FRAME.DATA, 1);
    assertBody(await node.request('/small', { session: openSession(t, node) }), 'small');
    assert.match((await idle.goodbye()).cause, /too many connections/);
  });
});
