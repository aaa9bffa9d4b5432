import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import http2 from 'node:http2';
import net from 'node:net';
import { join } from 'node:path';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { issueCertificate } from './harness/certificate.mjs';
import { contribScript, runProgram } from './harness/encoded-title.mjs';
import { ADMIN_TOKEN, CACHEABLE, Client, atEnd, eventually, gate, inSteps } from './harness/index.mjs';
import { makeFolder, parseCacheStatus, serve, startNode, startOrigin, together } from './harness/index.mjs';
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

/** Two edges behind HAProxy. `ask` sends an HTTP/2 request from the loopback address numbered `viewer`. */
async function startFleet(t, routes) {
  const edges = await startEdges(t, { origin: await startOrigin(t, routes) });
  const { certificate, authorityFile } = issueCertificate(t, 'IP:127.0.0.1');
  const port = await freePort();
  const cwd = makeFolder(t, {
    'viewers.pem': Buffer.concat([certificate.cert, certificate.key]),
    'haproxy.cfg': adapt(shipped('haproxy.cfg'), [
      ...pointedAt(edges),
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
    const stream = session.request({ ':path': path, ...headers });
    const response = { text: '', ended: new Promise((resolve) => stream.on('close', resolve)) };
    stream.on('data', (chunk) => (response.text += chunk));
    const [head] = await once(stream, 'response');
    const cache = parseCacheStatus(head['cache-status']).at(-1);
    return Object.assign(response, { status: head[':status'], protocol: session.alpnProtocol, cache });
  }
  await eventually(() => ask('/_ripple/health').catch((error) => assert.fail(`${error}\n${proxy.log}`)));
  return { edges, proxy, ask };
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

test('behind HAProxy the stats need the token, and the peer routes are hidden', async (t) => {
  const { edges, ask } = await startFleet(t);
  const headers = { authorization: `Bearer ${ADMIN_TOKEN}` };
  for (const path of ['/_ripple/stats', '/_ripple/metrics']) {
    assert.equal((await edges[0].get(path)).status, 200);
    assert.equal((await ask(path)).status, 401);
    assert.equal((await ask(path, { headers })).status, 200);
  }
  assert.equal((await edges[0].get('/_ripple/peer/hello')).status, 200);
  assert.equal((await ask('/_ripple/peer/hello')).status, 404);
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
