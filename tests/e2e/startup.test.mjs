import assert from 'node:assert/strict';
import { appendFileSync, readdirSync, symlinkSync } from 'node:fs';
import { networkInterfaces } from 'node:os';
import { join, resolve } from 'node:path';
import { test } from 'node:test';
import {
  CACHEABLE,
  MiB,
  buildFolder,
  eventually,
  gate,
  inSteps,
  makeFolder,
  runCommand,
  serve,
  startEdge,
  startNode,
  startOrigin,
} from './harness/index.mjs';
import { startProgram } from './harness/programs.mjs';

const hasIPv6 = Object.values(networkInterfaces())
  .flat()
  .some(({ address }) => address === '::1');

function assertRefused({ status, stdout, stderr }, cause) {
  assert.ok(Number.isInteger(status) && status > 0, `exit status ${status}`);
  assert.equal(stdout, '');
  assert.match(stderr, /^ripplecache: [^\n]+\n$/);
  assert.match(stderr, cause);
}

test('--help and --version answer without an origin', async () => {
  const help = await runCommand(['--help']);
  assert.equal(help.status, 0);
  assert.match(help.stdout, /--cache-size SIZE.*default: 256M/);
  const version = await runCommand(['--version']);
  assert.equal(version.status, 0);
  assert.match(version.stdout, /^ripplecache \d+\.\d+\.\d+\n$/);
});

test('a mistake gives one line and a non-zero exit', async (t) => {
  const folder = makeFolder(t, { 'node.ini': 'origin = .\n\ncache_sise = 1G\n' });
  assertRefused(await runCommand([]), /no origin/);
  assertRefused(await runCommand({ origin: folder, cacheSize: 'lots' }), /--cache-size "lots"/);
  assertRefused(
    await runCommand({ config: join(folder, 'node.ini'), check: true }),
    /node\.ini:3: .*cache-size\?/,
  );
});

const LIKELY_MISTAKES = {
  'a cache larger than memory': [['--cache-size', '60T'], /--cache-size is 62914560M, but .* only \d+M of memory/],
  'a size with no unit': [['--cache-size', '2048'], /--cache-size has no unit.*did you mean 2048M/],
  'an option given twice': [['--cmsd', 'on', '--cmsd=off'], /--cmsd is given more than once/],
};

for (const [mistake, [flags, warning]] of Object.entries(LIKELY_MISTAKES)) {
  test(`--check and a start warn of ${mistake}, and go on`, async (t) => {
    const all = ['--origin', makeFolder(t), '--listen', '127.0.0.1:0', ...flags];
    const checked = await runCommand([...all, '--check']);
    assert.equal(checked.status, 0);
    assert.match(checked.stderr, warning);
    const run = await startProgram(t, [join(buildFolder, 'ripplecache'), ...all]);
    await eventually(() => run.log.includes('listening on'));
    assert.match(run.log, warning);
  });
}

test('--check warns of a value in a legacy code page, and not of a comment', async (t) => {
  const ini = '# Zürich\norigin = .\ndisk-size = 1G\ncache-dir = vidéo\n';
  const folder = makeFolder(t, { legacy: Buffer.from(ini, 'latin1'), unicode: ini });
  const check = (name) => runCommand({ config: join(folder, name), check: true });
  assert.match((await check('legacy')).stderr, /^[^\n]*legacy:4: cache-dir is not UTF-8[^\n]*\n$/);
  assert.equal((await check('unicode')).stderr, '');
});

test('a reload warns of a mistake in the file', async (t) => {
  const config = join(makeFolder(t, { 'node.ini': 'origin = .\n' }), 'node.ini');
  const node = await startNode(t, { config });
  appendFileSync(config, 'max-object-size = 4096\n');
  node.signal('SIGHUP');
  await node.logged(/--max-object-size has no unit[^]*reloaded/);
});

test('--check warns of a folder or log that cannot be made, which a start refuses', async (t) => {
  const origin = makeFolder(t, { file: '' });
  symlinkSync('nowhere', join(origin, 'dangling'));
  const mistakes = [
    ...['file', 'file/a/b', 'dangling', '/proc/a/b'].map((path) => ({ cacheDir: resolve(origin, path), diskSize: '1G' })),
    { logFile: join(origin, 'missing/node.log') },
    { accessLog: origin },
  ];
  for (const options of mistakes) {
    const checked = await runCommand({ origin, ...options, check: true });
    assert.equal(checked.status, 0);
    assert.match(checked.stderr, /^[^\n]*warning: --[\w-]+ \S+ cannot be made or written: [^\n]+\n$/);
    assertRefused(await runCommand({ origin, listen: '127.0.0.1:0', ...options }), /--cache-dir|cannot write/);
  }
});

test('--check is silent about sound settings, and makes nothing', async (t) => {
  const origin = makeFolder(t);
  const { status, stderr } = await runCommand({
    origin,
    cacheSize: '4K',
    cacheDir: join(origin, 'a/b'),
    diskSize: 2 ** 30,
    logFile: join(origin, 'log'),
    accessLog: '-',
    ignoreArgument: ['a', 'b'],
    check: true,
  });
  assert.deepEqual({ status, stderr, made: readdirSync(origin) }, { status: 0, stderr: '', made: [] });
});

test('a busy port is refused, though --check passes beside a running node', async (t) => {
  const origin = makeFolder(t);
  const listen = `127.0.0.1:${(await startNode(t, { origin })).port}`;
  assertRefused(await runCommand({ origin, listen }), new RegExp(`${listen}.*in use`));
  assert.equal((await runCommand({ origin, listen, check: true })).status, 0);
});

test('an INI file configures a node, and the command line wins', async (t) => {
  const ini = '\ufeffORIGIN = media\r\nname = filed\r\ncache_size = 3M ; small\r\n';
  const folder = makeFolder(t, { 'node.ini': Buffer.from(ini, 'utf16le'), 'media/a.txt': 'hello' });
  const node = await startNode(t, { config: join(folder, 'node.ini'), name: 'flagged' });
  const response = await node.get('/a.txt');
  assert.equal(response.text, 'hello');
  assert.equal(response.cache.name, 'flagged');
  assert.equal((await node.stats()).store.capacity, 3 * MiB);
});

test('both sides speak IPv6', { skip: !hasIPv6 && 'this machine has no ::1' }, async (t) => {
  const origin = await startOrigin(t, { '/a': serve('six', CACHEABLE) }, { host: '::1' });
  const node = await startNode(t, { origin, listen: '[::1]:0' });
  assert.equal(node.host, '::1');
  assert.equal((await node.get('/a')).text, 'six');
  await node.statsReach({ requests: { total: 1 } });
});

test('a node restarts on its port at once', async (t) => {
  const { node } = await startEdge(t, { '/a': serve('again', CACHEABLE) });
  const { port } = node;
  await node.get('/a');
  await node.restart();
  assert.equal(node.port, port);
  assert.equal((await node.get('/a')).text, 'again');
});

for (const signal of ['SIGTERM', 'SIGINT']) {
  test(`${signal} ends a node cleanly while viewers wait on the origin`, async (t) => {
    const { origin, node } = await startEdge(
      t,
      { '/begun': inSteps(['part', gate()], CACHEABLE), '/silent': () => {} },
      { upstreamTimeout: '3s' },
    );
    const begun = await node.stream('/begun');
    const silent = node.get('/silent').catch(() => {});
    await eventually(() => origin.count('/silent') === 1);
    await node.stop(signal);
    assert.equal(await begun.ended, false);
    await silent;
  });
}
