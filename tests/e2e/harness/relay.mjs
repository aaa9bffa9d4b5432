import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import { atEnd } from './support.mjs';

/** The first whole request in `bytes`, as `{ method, url, headers, head, body, size }`, or null. */
function firstRequest(bytes) {
  const end = bytes.indexOf('\r\n\r\n');
  if (end < 0) return null;
  const head = bytes.toString('latin1', 0, end + 4);
  const [start, ...lines] = head.trimEnd().split('\r\n');
  const [method, url] = start.split(' ');
  const headers = {};
  for (const [, name, value] of lines.map((line) => /^([^:]+): *(.*)$/.exec(line))) {
    const key = name.toLowerCase();
    headers[key] = key in headers ? `${headers[key]}, ${value}` : value;
  }
  const size = head.length + Number(headers['content-length'] ?? 0);
  return bytes.length < size ? null : { method, url, headers, head, body: bytes.subarray(head.length, size), size };
}

/** A link that a test can watch and break. It keeps its port while broken, so no other server can take it. */
class Relay {
  #sockets = new Set();
  #server;
  #scheme;
  #isCut = false;
  /** Where it leads: anything with a `host` and a `port`. It may be set later. */
  target;
  /** Every request that arrived, in order. */
  requests = [];
  /** Every chunk that came back. */
  answers = [];
  /** Decides a request's fate: 'refuse' drops its connection, and 'withhold' leaves it unanswered. */
  filter = () => 'pass';

  constructor(target, certificate) {
    const accept = (near) => this.#accept(near);
    this.target = target;
    this.#scheme = certificate ? 'https' : 'http';
    this.#server = certificate ? tls.createServer(certificate, accept) : net.createServer(accept);
  }

  async listen(t, host, port) {
    await once(this.#server.listen(port, host), 'listening');
    this.port = this.#server.address().port;
    this.url = `${this.#scheme}://${host}:${this.port}`;
    atEnd(t, () => {
      this.#server.close();
      this.cut();
    });
    return this;
  }

  #track(socket, other) {
    this.#sockets.add(socket.setNoDelay());
    socket.on('error', () => other.destroy());
    socket.on('close', () => {
      this.#sockets.delete(socket);
      other.end();
    });
  }

  #accept(near) {
    if (this.#isCut || !this.target?.port) return void near.destroy();
    const far = net.connect(this.target.port, this.target.host);
    this.#track(near, far);
    this.#track(far, near);
    far.on('data', (chunk) => {
      this.answers.push(chunk);
      near.write(chunk);
    });
    let unread = Buffer.alloc(0);
    near.on('data', (chunk) => {
      unread = Buffer.concat([unread, chunk]);
      for (let request; (request = firstRequest(unread)); unread = unread.subarray(request.size)) {
        this.requests.push(request);
        const fate = this.filter(request);
        if (fate === 'refuse') return void near.destroy();
        if (fate !== 'withhold') far.write(unread.subarray(0, request.size));
      }
    });
  }

  /** Drops every connection, now and until `mend`. */
  cut() {
    this.#isCut = true;
    this.#sockets.forEach((socket) => socket.destroy());
  }

  /** Swallows every request until `mend`, as a link that loses its packets does. */
  stall() {
    this.filter = () => 'withhold';
  }

  mend() {
    this.#isCut = false;
    this.filter = () => 'pass';
  }

  /** All that crossed it, either way. */
  get traffic() {
    return Buffer.concat([...this.requests.flatMap(({ head, body }) => [Buffer.from(head), body]), ...this.answers]);
  }
}

/** With a `certificate`, `{ key, cert }`, it takes HTTPS and passes on plain HTTP. */
export function startRelay(t, target, { host = '127.0.0.1', port = 0, certificate } = {}) {
  return new Relay(target, certificate).listen(t, host, port);
}

/** Sends a recorded request to `node`, and gives the status of the answer. */
export async function resend(node, { method, url, headers, body }) {
  return (await node.request(url, { method, headers, body })).status;
}
