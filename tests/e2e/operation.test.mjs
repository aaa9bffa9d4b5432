import assert from 'node:assert/strict';
import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import http from 'node:http';
import { join } from 'node:path';
import { test } from 'node:test';
import { VIEWERS_USE_HTTP2, VIEWERS_VERSION } from './harness/http2.mjs';
import { CACHEABLE, assertBody, atEnd, cooperates, eventually, gate, inSteps, makeFolder } from './harness/index.mjs';
import { runCommand, serve, startEdge, startTiers, together } from './harness/index.mjs';

const anything = { '*': serve('fine', CACHEABLE) };

function linesOf(path, count) {
  return eventually(() => {
    const lines = readFileSync(path, 'utf8').split('\n').slice(0, -1);
    assert.equal(lines.length, count);
    return lines;
  });
}

test('SIGTERM refuses new connections, frees the port, and lets a response in progress finish', async (t) => {
  const opened = gate();
  const { node } = await startEdge(t, { '/a': inSteps(['first ', opened, 'last']) }, { drainTimeout: '1m' });
  const response = await node.stream('/a');
  node.signal('SIGTERM');
  await eventually(() => assert.rejects(node.get('/_ripple/health'), /ECONNREFUSED/));
  const successor = await startEdge(t, anything, { listen: `127.0.0.1:${node.port}` });
  assert.equal((await successor.node.get('/a')).status, 200);
  opened.open();
  assertBody(await response.finish(), 'first last');
  assert.equal(await node.exited, 0);
});

test('a response that outlasts --drain-timeout is cut, and the exit is clean', async (t) => {
  const { node } = await startEdge(t, { '/a': inSteps(['first', gate()]) }, { drainTimeout: '200ms' });
  const response = await node.stream('/a');
  await node.stop();
  assert.equal(await response.ended, false);
});

test('SIGHUP under load applies new settings, and loses no connection and nothing cached', async (t) => {
  const config = join(makeFolder(t, { ini: 'cors = *' }), 'ini');
  const { origin, node } = await startEdge(t, anything, { config });
  const agent = new http.Agent({ keepAlive: true, maxSockets: 4 });
  atEnd(t, () => agent.destroy());
  const ports = new Set();
  const connections = VIEWERS_USE_HTTP2 ? 1 : 4;
  const load = together(4, async () => {
    for (let cors = '*', left = 100_000; cors && left > 0; left--) {
      const response = await node.request('/1.m4s', { agent });
      assertBody(response, 'fine');
      ports.add(response.localPort);
      cors = response.headers['access-control-allow-origin'];
    }
  });
  await eventually(() => ports.size === connections);
  writeFileSync(config, 'cors = off\ncache-size = 1G');
  node.signal('SIGHUP');
  await load;
  await node.logged(/--cache-size keeps its old value until a restart[^]*reloaded/);
  assert.equal((await node.get('/1.m4s')).headers['access-control-allow-origin'], undefined);
  assert.equal(ports.size, connections);
  assert.equal(origin.requests.length, 1);
});

test('a bad new configuration is named by file and line, and the old one stays', async (t) => {
  const folder = makeFolder(t, { ini: 'cors = off\naccess-log = access' });
  const { node } = await startEdge(t, anything, { config: join(folder, 'ini') });
  writeFileSync(join(folder, 'ini'), 'cors = *\nsegment-ttl = soon');
  renameSync(join(folder, 'access'), join(folder, 'access.1'));
  node.signal('SIGHUP');
  await node.logged(/cannot reload, so the old settings stay: \S*ini:2: .*segment-ttl/);
  assert.equal((await node.get('/1.m4s')).headers['access-control-allow-origin'], undefined);
  await linesOf(join(folder, 'access'), 1);
});

test('SIGHUP moves a node to another parent', async (t) => {
  const { add, start } = await startTiers(t);
  const [north, south] = [await add('north'), await add('south')];
  const config = join(makeFolder(t, { ini: `parent = ${north.url}` }), 'ini');
  const edge = await start('edge', { config });
  await cooperates(edge);
  writeFileSync(config, `parent = ${south.url}`);
  edge.signal('SIGHUP');
  await eventually(async () => assert.deepEqual((await edge.stats()).peers.map((peer) => peer.name), ['south']));
  await cooperates(edge);
  assert.match((await edge.get('/a')).headers['cache-status'], /^south; /);
});

test('SIGHUP reopens the log after it has been rotated', async (t) => {
  const folder = makeFolder(t, { ini: '' });
  const { node } = await startEdge(t, anything, { config: join(folder, 'ini') });
  writeFileSync(join(folder, 'ini'), 'log-file = log');
  for (const rotated of ['log.1', 'log.2']) {
    node.signal('SIGHUP');
    assert.match((await linesOf(join(folder, 'log'), 1))[0], /info: reloaded$/);
    renameSync(join(folder, 'log'), join(folder, rotated));
  }
});

test('a log that cannot be written stops the start with one line', async () => {
  const { status, stderr } = await runCommand({ origin: 'http://127.0.0.1:1', accessLog: '/no/such/folder/log' });
  assert.notEqual(status, 0);
  assert.match(stderr, /^ripplecache: cannot write to \/no\/such\/folder\/log: .+\n$/);
});

const revealing = {
  referer: 'https://site.test/_signed/SECRET/page?key=SECRET',
  authorization: 'Bearer SECRET',
  'user-agent': 'a "quoted" \\ caf\xe9',
};

test('the combined access log has a line for each request, with no token and nothing unescaped', async (t) => {
  const accessLog = join(makeFolder(t), 'access');
  const { node } = await startEdge(t, anything, { accessLog, workers: 1 });
  await node.get('/_signed/SECRET/a"b.m4s?token=SECRET', revealing);
  for (let i = 0; i < 3; i++) await node.get('/b');
  await node.head('/b');
  await node.get('/../c');
  const lines = (await linesOf(accessLog, 6)).map((line) => line.replace(/^127.0.0.1 - - \[[\w/:]+ \+0000\] /, '').replace(VIEWERS_VERSION, 'VERSION'));
  assert.equal(
    lines[0].replace(/\?\w{16}/, '?HASH'),
    '"GET /a\\x22b.m4s?HASH VERSION" 200 4 "https://site.test" "a \\x22quoted\\x22 \\x5C caf\\xE9"',
  );
  assert.deepEqual(lines.slice(1, 4), Array(3).fill('"GET /b VERSION" 200 4 "-" "-"'));
  assert.equal(lines[4], '"HEAD /b VERSION" 200 0 "-" "-"');
  assert.match(lines[5], /^"GET - VERSION" 400 /);
});

test('the JSON access log says how the cache answered', async (t) => {
  const accessLog = join(makeFolder(t), 'access');
  const { node } = await startEdge(t, anything, { accessLog, accessLogFormat: 'json', workers: 1 });
  await node.get('/a.m4s?token=SECRET');
  await node.get('/a.m4s?token=SECRET', { ...revealing, range: 'bytes=1-2' });
  await node.stop();
  const lines = await linesOf(accessLog, 2);
  assert.doesNotMatch(lines.join(), /SECRET/);
  const [miss, hit] = lines.map((line) => JSON.parse(line));
  assert.deepEqual([miss.cache, miss.status, miss.bytes, miss.complete], ['miss', 200, 4, true]);
  assert.deepEqual([hit.cache, hit.status, hit.bytes, hit.range], ['hit', 206, 2, 'bytes=1-2']);
  assert.equal(hit.user_agent, revealing['user-agent']);
  assert.equal(hit.path, miss.path);
});
