// HTTP/2 for tests: Node's client made to look like its HTTP/1.1 one, and frames written by hand.
import { once } from 'node:events';
import http2 from 'node:http2';
import net from 'node:net';
import { PassThrough } from 'node:stream';
import { PATIENCE_MS, atEnd, eventually } from './support.mjs';

/** With RIPPLECACHE_TEST_PROTOCOL=http2, every test's viewers speak it to their nodes. */
export const VIEWERS_USE_HTTP2 = process.env.RIPPLECACHE_TEST_PROTOCOL === 'http2';

export const VIEWERS_VERSION = VIEWERS_USE_HTTP2 ? 'HTTP/2.0' : 'HTTP/1.1';

/** For a test of what only HTTP/1.1 has. */
export const HTTP1_ONLY = { skip: VIEWERS_USE_HTTP2 && 'it is about HTTP/1.1' };

export const { NGHTTP2_CANCEL: CANCEL, NGHTTP2_ENHANCE_YOUR_CALM: CALM_DOWN, NGHTTP2_REFUSED_STREAM: REFUSED } = http2.constants;

export function connectHttp2(client, options) {
  return http2.connect(client.url, { ca: client.authority, ...options }).on('error', () => {});
}

/** Resolves at the response's headers, with what `http.request` would give. */
export function requestOverHttp2(session, { method, path, headers, body }) {
  const named = Object.entries(headers).map(([name, value]) => [name.toLowerCase() === 'host' ? ':authority' : name.toLowerCase(), value.trim?.() ?? value]);
  const fields = Object.fromEntries(named.filter(([name]) => name !== 'transfer-encoding'));
  if (body !== undefined && !('transfer-encoding' in headers)) fields['content-length'] ??= Buffer.byteLength(body);
  return new Promise((resolve, reject) => {
    const stream = session.request({ ':method': method, ':path': path, ...fields }, { endStream: body === undefined });
    const incoming = new PassThrough();
    stream.setTimeout(PATIENCE_MS, () => stream.destroy(new Error(`no answer to ${method} ${path}`)));
    stream.on('error', (error) => reject(error.cause ?? error));
    stream.on('close', () => {
      reject(Object.assign(new Error(`the stream was reset with ${stream.rstCode}`), { code: 'ECONNRESET' }));
      if (stream.rstCode === 0 && stream.readableEnded) incoming.end();
      else incoming.destroy();
    });
    incoming.on('close', () => stream.close(CANCEL));
    stream.on('response', ({ ':status': statusCode, ...rest }) => {
      stream.pipe(incoming, { end: false });
      const received = Object.fromEntries(Object.entries(rest));
      resolve(Object.assign(incoming, { statusCode, headers: received, socket: { localPort: session.socket?.localPort } }));
    });
    if (body !== undefined) stream.end(body);
  });
}

export const FRAME = { DATA: 0, HEADERS: 1, PRIORITY: 2, RST_STREAM: 3, SETTINGS: 4, PING: 6, GOAWAY: 7, WINDOW_UPDATE: 8, CONTINUATION: 9 };
export const [END_STREAM, END_HEADERS] = [1, 4];

export function uint32(value) {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

export function frame(type, flags, id, payload = Buffer.alloc(0)) {
  return Buffer.concat([uint32(payload.length).subarray(1), Buffer.of(type, flags), uint32(id), payload]);
}

/** RFC 7541 sections 5.1 and 5.2, without Huffman's code. */
function hpackString(text) {
  const length = [Math.min(text.length, 127)];
  for (let rest = text.length - 127; rest >= 0; rest = rest < 128 ? -1 : rest >> 7) length.push(rest < 128 ? rest : (rest & 127) | 128);
  return Buffer.concat([Buffer.from(length), Buffer.from(text, 'latin1')]);
}

/** With `isIndexed`, the byte 0xbe then stands for it. */
export const hpackField = (name, value, isIndexed) => Buffer.concat([Buffer.of(isIndexed ? 0x40 : 0), hpackString(name), hpackString(value)]);

export function headerBlock(path, { method = 'GET', fields = [] } = {}) {
  const all = [[':method', method], [':scheme', 'http'], [':authority', 'node.test'], [':path', path], ...fields];
  return Buffer.concat(all.map(([name, value]) => hpackField(name, value)));
}

export const requestFrame = (id, path, options) => frame(FRAME.HEADERS, END_STREAM | END_HEADERS, id, headerBlock(path, options));

export const PREFACE = Buffer.from('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n');

/** A connection that sends only what it is told to, and keeps the frames that come. `window` is each stream's. */
export async function connectByHand(t, { host, port }, { window } = {}) {
  const socket = net.connect({ host, port, noDelay: true }).on('error', () => {});
  atEnd(t, () => socket.destroy());
  const frames = [];
  let unread = Buffer.alloc(0);
  socket.on('data', (chunk) => {
    unread = Buffer.concat([unread, chunk]);
    for (let end; unread.length >= 9 && unread.length >= (end = 9 + unread.readUIntBE(0, 3)); unread = unread.subarray(end))
      frames.push({ type: unread[3], flags: unread[4], id: unread.readUInt32BE(5), payload: unread.subarray(9, end) });
  });
  const closed = new Promise((resolve) => socket.on('close', resolve));
  await once(socket, 'connect');
  const send = (...bytes) => socket.write(Buffer.concat(bytes.flat()));
  send(PREFACE, frame(FRAME.SETTINGS, 0, 0, window === undefined ? undefined : Buffer.concat([Buffer.of(0, 4), uint32(window)])));
  const received = (type, id) => eventually(() => frames.find((each) => each.type === type && each.id === id) ?? null);
  return {
    socket,
    frames,
    closed,
    send,
    received,
    bodyOf: (id) => Buffer.concat(frames.filter((each) => each.type === FRAME.DATA && each.id === id).map(({ payload }) => payload)),
    resetOf: async (id) => (await received(FRAME.RST_STREAM, id)).payload.readUInt32BE(),
    async goodbye() {
      const { payload } = await received(FRAME.GOAWAY, 0);
      await eventually(() => socket.closed);
      return { code: payload.readUInt32BE(4), cause: payload.subarray(8).toString() };
    },
  };
}
