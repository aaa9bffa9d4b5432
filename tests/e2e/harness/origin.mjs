import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { atEnd } from './support.mjs';

export const CACHEABLE = { 'cache-control': 'max-age=3600' };

/** Notes the status and body bytes of `response` in `record`. */
function meter(response, record) {
  for (const method of ['write', 'end']) {
    const original = response[method].bind(response);
    response[method] = (chunk, ...rest) => {
      record.status = response.statusCode;
      const hasBody = record.method !== 'HEAD' && ![204, 304].includes(record.status);
      if (hasBody && chunk?.length) record.bytes += Buffer.byteLength(chunk);
      return original(chunk, ...rest);
    };
  }
}

/**
 * An origin that answers from `routes`: `{ '/path': handler }`, matched without the query, with '*' for the
 * rest. A handler is `(request, response)` as in node:http, with the upload in `request.body`. The test may
 * change `origin.routes` at any time. `tls` is `{ key, cert }`.
 */
export async function startOrigin(t, routes = {}, { host = '127.0.0.1', tls } = {}) {
  const sockets = new Set();
  const server = tls ? https.createServer(tls) : http.createServer();
  server.keepAliveTimeout = 0;
  const origin = {
    routes: { ...routes },
    /** `{ method, url, path, headers, body, status, bytes, closed }` for each request, in order. */
    requests: [],
    connections: 0,
    port: 0,
    requestsFor: (path) => origin.requests.filter((request) => request.path === path),
    count: (path) => origin.requestsFor(path).length,
    /** Body bytes sent. */
    get bytes() {
      return origin.requests.reduce((sum, request) => sum + request.bytes, 0);
    },
    get url() {
      return `${tls ? 'https' : 'http'}://${net.isIPv6(host) ? `[${host}]` : host}:${origin.port}`;
    },
    /** After a stop, on the same port. */
    async start() {
      await once(server.listen(origin.port, host), 'listening');
      origin.port = server.address().port;
      return origin;
    },
    async stop() {
      const closed = new Promise((resolve) => server.close(resolve));
      sockets.forEach((socket) => socket.destroy());
      await closed;
    },
  };
  server.on('connection', (socket) => {
    origin.connections++;
    sockets.add(socket.on('close', () => sockets.delete(socket)));
  });
  server.on('request', (request, response) => {
    const { method, url, headers } = request;
    const record = { method, url, path: url.split('?')[0], headers, bytes: 0, closed: false };
    const upload = [];
    origin.requests.push(record);
    meter(response, record);
    response.on('close', () => (record.closed = true));
    request.on('data', (chunk) => upload.push(chunk));
    request.on('end', () => {
      record.body = request.body = Buffer.concat(upload);
      (origin.routes[record.path] ?? origin.routes['*'] ?? reply(404, 'not found'))(request, response);
    });
  });
  atEnd(t, origin.stop);
  return origin.start();
}

/** Always this response, whatever the request's conditions or range. */
export function reply(status, body = '', headers = {}) {
  const length = [204, 304].includes(status) ? {} : { 'content-length': Buffer.byteLength(body) };
  return (_request, response) => response.writeHead(status, { ...length, ...headers }).end(body);
}

function isUnmodified(asked, headers) {
  if (asked['if-none-match']) return asked['if-none-match'] === headers.etag;
  return Date.parse(asked['if-modified-since']) >= Date.parse(headers['last-modified']);
}

/** A file, as a web server gives it: ranges, and 304 by the `etag` or `last-modified` among `headers`. */
export function serve(contents, headers = {}) {
  const body = Buffer.from(contents);
  const choose = (asked) => {
    if (isUnmodified(asked, headers)) return reply(304, '', headers);
    const [range, from, to] = /^bytes=(\d*)-(\d*)$/.exec(asked.range) ?? [];
    const changed =
      asked['if-range'] && ![headers.etag, headers['last-modified']].includes(asked['if-range']);
    if (!range || changed) return reply(200, body, { 'accept-ranges': 'bytes', ...headers });
    const first = from ? Number(from) : Math.max(0, body.length - Number(to));
    const last = Math.min(from && to ? Number(to) : Infinity, body.length - 1);
    if (first > last) return reply(416, '', { 'content-range': `bytes */${body.length}` });
    const contentRange = `bytes ${first}-${last}/${body.length}`;
    return reply(206, body.subarray(first, last + 1), { ...headers, 'content-range': contentRange });
  };
  return (request, response) => choose(request.headers)(request, response);
}

/** A step of `inSteps` that drops the connection. */
export const CUT = Symbol('cut');

/**
 * A 200 sent step by step: bytes are written, a promise such as a `gate()` is awaited, CUT hangs up. It is
 * chunked unless `headers` has a length. The headers go out with the first bytes.
 */
export function inSteps(steps, headers = {}) {
  return async (_request, response) => {
    response.writeHead(200, headers);
    for (const step of steps) {
      if (step === CUT) return void response.destroy();
      await (step instanceof Promise ? step : new Promise((written) => response.write(step, written)));
    }
    response.end();
  };
}

/** Holds `handler` back until `opened` settles. */
export function heldUntil(opened, handler) {
  return (request, response) => opened.then(() => handler(request, response));
}

/** Writes `bytes` in place of a response, and closes. */
export function rawReply(bytes) {
  return (request) => request.socket.end(bytes);
}
