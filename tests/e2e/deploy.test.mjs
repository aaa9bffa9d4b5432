import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import http from 'node:http';
import http2 from 'node:http2';
import net from 'node:net';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { issueCertificate } from './harness/certificate.mjs';
import { contribScript, runProgram } from './harness/encoded-title.mjs';
import { ADMIN_TOKEN, CACHEABLE, Client, atEnd, eventually, gate, inSteps } from './harness/index.mjs';
import { makeFolder, parseCacheStatus, serve, startNode, startOrigin, together, writeConfig } from './harness/index.mjs';
import { adapt, startProgram } from './harness/programs.mjs';

const shipped = (name) => contribScript(`deploy/${name}`);
const EXAMPLE_EDGES = ['192.0.2.1:8080', '192.0.2.2:8080'];
const pointedAt = (edges, host = '127.0.0.1') => EXAMPLE_EDGES.map((address, i) => [address, `${host}:${edges[i].port}`]);

function startEdges(t, options) {
  const adminTokenFile = join(makeFolder(t, { token: ADMIN_TOKEN }), 'token');
  return together(2, (i) => startNode(t, { name: `edge-${i + 1}`, adminTokenFile, ...options }));
}

async function freePort() {
  const server = net.createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/**
 * Two edges with `options`, behind HAProxy with `changes` to its file. `ask` sends an HTTP/2 request from the loopback
 * address numbered `viewer`, and `plain` is a client of the port without TLS.
 */
async function startFleet(t, routes, options, changes = []) {
  const origin = await startOrigin(t, routes);
  const edges = await startEdges(t, { origin, trustedProxy: '127.0.0.1', ...options });
  const { certificate, authorityFile } = issueCertificate(t, 'IP:127.0.0.1');
  const [port, plainPort] = await together(2, freePort);
  const cwd = makeFolder(t, {
    'viewers.pem': Buffer.concat([certificate.cert, certificate.key]),
    'haproxy.cfg': adapt(shipped('haproxy.cfg'), [
      ...pointedAt(edges),
      ...changes,
      ['bind :80\n', `bind 127.0.0.1:${plainPort}\n`],
      [':443 ', `127.0.0.1:${port} `],
      ['/etc/haproxy/', ''],
      ['/dev/log', 'stderr'],
      ['    user haproxy\n    group haproxy\n', ''],
      ['maxconn 50000', 'maxconn 200'],
    ]),
  });
  const proxy = await startProgram(t, ['haproxy', '-db', '-f', 'haproxy.cfg'], { cwd });

  async function ask(path, { viewer = 1, headers } = {}) {
    const options = { ca: readFileSync(authorityFile), localAddress: `127.0.0.${viewer}` };
    const session = http2.connect(`https://127.0.0.1:${port}`, options).on('error', () => {});
    atEnd(t, () => session.destroy());
    const stream = session.request({ ':path': path, ...headers }, { endStream: true });
    const response = { text: '', ended: new Promise((resolve) => stream.on('close', resolve)) };
    stream.on('data', (chunk) => (response.text += chunk));
    const [head] = await once(stream, 'response');
    const cache = parseCacheStatus(head['cache-status']).at(-1);
    return Object.assign(response, { status: head[':status'], protocol: session.alpnProtocol, cache });
  }
  await eventually(() => ask('/_ripple/health').catch((error) => assert.fail(`${error}\n${proxy.log}`)));
  return { origin, edges, proxy, ask, plain: new Client('127.0.0.1', plainPort) };
}

test('HAProxy spreads viewers over HTTP/2, keeps each on one edge, and goes round one that stops', async (t) => {
  const { edges, proxy, ask } = await startFleet(t, { '/1.m4s': serve('segment', CACHEABLE) });
  const round = () =>
    together(16, async (i) => {
      const response = await ask('/1.m4s', { viewer: i + 1 });
      await response.ended;
      assert.deepEqual([response.status, response.protocol, response.text], [200, 'h2', 'segment']);
      return response.cache;
    });
  const names = (statuses) => statuses.map(({ name }) => name);

  const first = names(await round());
  assert.deepEqual(new Set(first), new Set(['edge-1', 'edge-2']));
  await eventually(async () => (await round()).every(({ hit }) => hit));
  assert.deepEqual(names(await round()), first);

  await edges[0].stop();
  await eventually(() => assert.match(proxy.log, /edges\/edge-1 is DOWN/));
  assert.deepEqual(new Set(names(await round())), new Set(['edge-2']));
  await edges[0].start();
  await eventually(() => assert.match(proxy.log, /edges\/edge-1 is UP/));
  assert.deepEqual(names(await round()), first);
});

test('HAProxy lets nothing under /_ripple/ reach an edge but health, however it is spelt', async (t) => {
  const { origin, edges, ask, plain } = await startFleet(t, { '*': serve('video', CACHEABLE) });
  const headers = { authorization: `Bearer ${ADMIN_TOKEN}` };
  const answered = ['stats', 'metrics', 'stats?/_ripple/health', '', 'player', 'peer/hello'].map((name) => `/_ripple/${name}`);
  for (const path of answered) assert.equal((await edges[0].get(path, headers)).status, 200, path);

  const others = ['/_ripple', '/_ripple?a', '/_ripple/purge', '/_ripple/health/../stats', '/_ripple/site/default/%zz'];
  const respelt = ['//_ripple/stats', '/%5fripple/stats', '/_ripple%2Fstats', '/_RIPPLE/stats'];
  for (const path of [...answered, ...others, ...respelt]) {
    const secure = await ask(path, { headers });
    await secure.ended;
    for (const { status, text } of [secure, await plain.get(path, headers), await plain.get(`http://a${path}`, { ...headers, host: 'a' })]) {
      assert.equal(status, 404, path);
      assert.match(text, /^<html>/, `${path} was not refused by HAProxy`);
    }
  }
  assert.deepEqual(origin.requests, []);
  assert.equal((await plain.get('/_ripple/health')).status, 200);
  for (const path of ['/_ripples/1.m4s', '/film/_ripple/1.m4s']) assert.equal((await plain.get(path)).text, 'video');
});

test("behind HAProxy the access log and the origin have the viewer's address and scheme, not forged ones", async (t) => {
  const accessLog = join(makeFolder(t), 'access.log');
  const { origin, ask, plain } = await startFleet(t, { '*': serve('video', CACHEABLE) }, { accessLog, accessLogFormat: 'json' });
  const forged = { 'x-forwarded-for': '198.51.100.7', 'x-real-ip': '198.51.100.7', forwarded: 'for=198.51.100.7' };
  // A POST is passed on with all its headers.
  for (const method of ['GET', 'POST']) {
    await ask(`/${method}/https.m4s`, { viewer: 7, headers: { ...forged, ':method': method, 'x-forwarded-proto': 'http' } });
    const agent = new http.Agent({ localAddress: '127.0.0.8' });
    await plain.request(`/${method}/http.m4s`, { method, agent, headers: { ...forged, 'x-forwarded-proto': 'https' } });

    for (const [scheme, viewer] of [['https', '127.0.0.7'], ['http', '127.0.0.8']]) {
      const path = `/${method}/${scheme}.m4s`;
      const [{ headers }] = origin.requestsFor(path);
      assert.equal(headers['x-forwarded-for'].split(',')[0], viewer);
      assert.equal(headers['x-forwarded-proto'], scheme);
      assert.doesNotMatch(JSON.stringify(headers), /198\.51/);
      const line = await eventually(() => readFileSync(accessLog, 'utf8').split('\n').find((each) => each.includes(path)) ?? false);
      assert.equal(JSON.parse(line).client, viewer);
    }
  }
});

test("behind HAProxy the viewer's Host chooses the site, and health needs no default one", async (t) => {
  const names = ['films', 'news'];
  const origins = await together(2, (i) => startOrigin(t, { '/1.m4s': serve(names[i], CACHEABLE) }));
  const ini = names.map((name, i) => `[site ${name}]\nhost = ${name}.example\norigin = ${origins[i].url}\n`).join('');
  const { ask, plain } = await startFleet(t, {}, { origin: undefined, config: writeConfig(t, ini) });
  for (const name of names) {
    const secure = await ask('/1.m4s', { headers: { ':authority': `${name}.example` } });
    await secure.ended;
    assert.equal(secure.text, name);
    assert.equal((await plain.get('/1.m4s', { host: `${name}.example:80` })).text, name);
  }
  assert.equal((await plain.get('/_ripple/health', { host: 'edge' })).status, 200);
});

test('with the drain delay that the HAProxy file asks for, stopping an edge loses no request', async (t) => {
  const [, drainDelay] = /drain-delay = (\w+)/.exec(readFileSync(shipped('haproxy.cfg'), 'utf8'));
  // Retries would hide a refused connection.
  const { edges, plain } = await startFleet(t, { '/1.m4s': serve('segment', CACHEABLE) }, { drainDelay }, [['retries 2', 'retries 0']]);
  const outcomes = [];
  let watching = true;
  const viewers = together(16, async (i) => {
    const agent = new http.Agent({ localAddress: `127.0.0.${i + 1}`, keepAlive: i % 2 === 0 });
    for (let sent = 0; watching && sent < 1000; sent++) {
      const outcome = plain.request('/1.m4s', { agent }).then(({ status, text, cache }) => `${status} ${text} ${cache.name}`);
      outcomes.push(await outcome.catch(String));
      await sleep(50);
    }
    agent.destroy();
  });
  const answerMore = (count, before = outcomes.length) => eventually(() => outcomes.length >= before + count);
  try {
    await answerMore(100);
    await edges[0].stop();
    await answerMore(100);
  } finally {
    watching = false;
    await viewers;
  }
  t.diagnostic(`${outcomes.length} requests`);
  assert.deepEqual(new Set(outcomes), new Set(['200 segment edge-1', '200 segment edge-2']));
});

test('HAProxy passes on a chunk before the next one exists', async (t) => {
  const next = gate();
  const { ask } = await startFleet(t, { '/live.m4s': inSteps(['first', next, 'second'], CACHEABLE) });
  const response = await ask('/live.m4s');
  await eventually(() => response.text === 'first');
  next.open();
  await response.ended;
  assert.equal(response.text, 'firstsecond');
});

test('Prometheus scrapes with the token, finds every metric of the rules, and notices a lost parent', async (t) => {
  const origin = await startOrigin(t);
  const parent = await startNode(t, { origin, name: 'core' });
  const edges = await startEdges(t, { origin, parent });
  // With this spelling of loopback as the Host, a node wants the token, as it does from another machine.
  const host = '[::ffff:127.0.0.1]';
  assert.equal((await edges[0].get('/_ripple/metrics', { host })).status, 401);
  const alerts = readFileSync(shipped('alerts.yml'), 'utf8');
  const cwd = makeFolder(t, {
    'alerts.yml': alerts,
    'ripplecache-admin-token': `${ADMIN_TOKEN}\n`,
    'prometheus.yml': adapt(shipped('prometheus.yml'), [...pointedAt(edges, host), ['15s', '1s']]),
  });
  await runProgram('promtool', ['check', 'config', 'prometheus.yml'], { cwd });
  const client = new Client('127.0.0.1', await freePort());
  const flags = ['--config.file=prometheus.yml', '--storage.tsdb.path=data'];
  await startProgram(t, ['prometheus', ...flags, `--web.listen-address=127.0.0.1:${client.port}`], { cwd });
  const count = async (query) => (await client.get(`/api/v1/query?${new URLSearchParams({ query })}`)).json.data.result.length;

  await eventually(async () => (await count('up{job="ripplecache"} == 1')) === 2);
  for (const metric of new Set(alerts.match(/ripplecache_\w+/g))) assert.equal(await count(metric), 2, metric);
  await parent.stop();
  await eventually(async () => (await count('ALERTS{alertname="RipplecacheParentUnusable"}')) === 2);
});

test('each alert fires for a failing node and not for a healthy one', async () => {
  const cases = fileURLToPath(new URL('deploy-alerts.yml', import.meta.url));
  const named = (file) => readFileSync(file, 'utf8').match(/Ripplecache\w+/g);
  assert.deepEqual(named(cases), named(shipped('alerts.yml')));
  await runProgram('promtool', ['test', 'rules', cases]);
});
