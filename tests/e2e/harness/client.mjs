import assert from 'node:assert/strict';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { gunzipSync } from 'node:zlib';
import { connectHttp2, requestOverHttp2 } from './http2.mjs';
import { PATIENCE_MS } from './support.mjs';

/** The members of a Cache-Status header, origin side first, as `{ name, hit: true, ttl: 5, 'fwd-status': 200 }`. */
export function parseCacheStatus(header = '') {
  const members = header.split(',').filter(Boolean);
  return members.map((member) => {
    const [name, ...parameters] = member.split(';').map((part) => part.trim());
    const pairs = parameters.map((parameter) => {
      const [key, value = true] = parameter.split('=');
      return [key, /^-?\d+$/.test(value) ? Number(value) : value];
    });
    return { name, ...Object.fromEntries(pairs) };
  });
}

class Response {
  #incoming;
  #chunks = [];
  /** Body bytes so far. */
  received = 0;

  constructor(incoming) {
    this.#incoming = incoming;
    this.status = incoming.statusCode;
    this.headers = incoming.headers;
    this.localPort = incoming.socket.localPort;
    /** The nearest node's member of Cache-Status. */
    this.cache = parseCacheStatus(incoming.headers['cache-status']).at(-1) ?? {};
    /** 'hit', or the reason for forwarding, such as 'uri-miss'. */
    this.outcome = this.cache.hit ? 'hit' : this.cache.fwd;
    incoming.on('data', (chunk) => {
      this.#chunks.push(chunk);
      this.received += chunk.length;
    });
    /** Settles when the body ends: true if it was whole. */
    this.ended = new Promise((resolve) => {
      incoming.on('end', () => resolve(true));
      for (const event of ['error', 'close']) incoming.on(event, () => resolve(false));
    });
  }

  get body() {
    return Buffer.concat(this.#chunks);
  }

  /** The body without its content coding. */
  get decoded() {
    return this.headers['content-encoding'] === 'gzip' ? gunzipSync(this.body) : this.body;
  }

  get text() {
    return this.decoded.toString();
  }

  get json() {
    return JSON.parse(this.text);
  }

  pause() {
    this.#incoming.pause();
  }

  abort() {
    this.#incoming.destroy();
  }

  /** Reads the rest of the body, and rejects if it is cut short. */
  async finish() {
    this.#incoming.resume();
    if (!(await this.ended)) throw new Error(`the body was cut short after ${this.received} bytes`);
    return this;
  }
}

/** The HTTP/2 connections that stand for each agent's, by URL. */
const sessionsOf = new WeakMap();

function sessionFor(client, agent, host) {
  // As Node's HTTP/1.1 client does, it takes the name for TLS from Host.
  if (!agent) return connectHttp2(client, host && client.secure && !net.isIP(host.split(':')[0]) ? { servername: host.split(':')[0] } : {});
  if (!sessionsOf.has(agent)) sessionsOf.set(agent, new Map());
  const sessions = sessionsOf.get(agent);
  const known = sessions.get(client.url);
  if (!known || known.closed || known.destroyed) {
    const session = connectHttp2(client, { ...agent.options, path: undefined });
    const destroy = agent.destroy.bind(agent);
    agent.destroy = () => (session.destroy(), destroy());
    sessions.set(client.url, session);
  }
  return sessions.get(client.url);
}

/** With `secure`, it speaks HTTPS and trusts `authority`; with `usesHttp2`, that. Paths are sent exactly as written.
 * Each request has a connection of its own unless it names an `agent`, or an HTTP/2 `session`. */
export class Client {
  constructor(host, port) {
    this.host = host;
    this.port = port;
  }

  get url() {
    return `${this.secure ? 'https' : 'http'}://${net.isIPv6(this.host) ? `[${this.host}]` : this.host}:${this.port}`;
  }

  /** Resolves at the response's headers; the body goes on arriving unless `paused`. */
  stream(path, { session, ...options } = {}) {
    // HTTP/2 has no Connection field.
    return session || (this.usesHttp2 && !options.headers?.connection) ? this.#streamOverHttp2(path, options, session) : this.#streamOverHttp1(path, options);
  }

  async #streamOverHttp2(path, { method = 'GET', headers = {}, body, agent, paused }, given) {
    const session = given ?? sessionFor(this, agent, headers.host);
    const hangUp = () => given || agent || session.destroy();
    const incoming = await requestOverHttp2(session, { method, path, headers: { host: new URL(this.url).host, ...headers }, body }).catch((error) => {
      hangUp();
      throw error;
    });
    const response = new Response(incoming.on('close', hangUp));
    if (paused) response.pause();
    return response;
  }

  #streamOverHttp1(path, { method = 'GET', headers = {}, body, agent = false, paused = false }) {
    return new Promise((resolve, reject) => {
      const options = {
        host: this.host,
        port: this.port,
        path,
        method,
        headers,
        agent,
        timeout: PATIENCE_MS,
      };
      const outgoing = (this.secure ? https : http).request({ ...options, ca: this.authority }, (incoming) => {
        const response = new Response(incoming);
        if (paused) response.pause();
        resolve(response);
      });
      outgoing.on('timeout', () => outgoing.destroy(new Error(`no answer to ${method} ${path}`)));
      outgoing.on('error', reject).end(body);
    });
  }

  async request(path, options) {
    return (await this.stream(path, options)).finish();
  }

  get(path, headers) {
    return this.request(path, { headers });
  }

  head(path, headers) {
    return this.request(path, { method: 'HEAD', headers });
  }

  /** Writes `bytes` to a new socket, and gives all that comes back until the server closes it. */
  raw(bytes) {
    return new Promise((resolve, reject) => {
      let answer = '';
      const socket = net.connect({ host: this.host, port: this.port, timeout: PATIENCE_MS });
      socket.on('data', (chunk) => (answer += chunk.toString('latin1')));
      socket.on('timeout', () => socket.destroy(new Error(`the connection stayed open after: ${answer}`)));
      socket.on('error', (error) => ['ECONNRESET', 'EPIPE'].includes(error.code) || reject(error));
      socket.on('close', () => resolve(answer)).write(bytes, 'latin1');
    });
  }
}

/** Compares a body without printing megabytes when it differs. */
export function assertBody(response, expected) {
  const bytes = Buffer.from(expected);
  assert.equal(
    response.received,
    bytes.length,
    `${response.received} bytes, not ${bytes.length} (${response.status})`,
  );
  assert.ok(response.body.equals(bytes), 'the body has the right length and the wrong bytes');
}
