// Tries what tests/install/build made.
import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { chmodSync, cpSync, mkdirSync, readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { launchBrowser, openPage, textMatches, videoReaches } from '../browser/browser.mjs';
import { encodedTitle } from '../e2e/harness/encoded-title.mjs';
import { Client, atEnd, buildFolder, eventually, makeFolder } from '../e2e/harness/index.mjs';
import { WITH_SBIN, adapt, startProgram } from '../e2e/harness/programs.mjs';

const products = join(buildFolder, 'install');
const product = (pattern) =>
  join(products, readdirSync(products).find((name) => pattern.test(name)) ?? assert.fail('run tests/install/build'));
const serverPackage = product(/^ripplecache_.*\.deb$/);
const simulatorPackage = product(/^ripplecache-sim_.*\.deb$/);
const output = (program, flags, options) => execFileSync(program, flags, { encoding: 'utf8', env: WITH_SBIN, ...options });
const lines = (text) => text.trim().split('\n');
const title = await encodedTitle();

const isRoot = process.getuid() === 0;
const AS_ORDINARY_USER = isRoot ? ['setpriv', '--reuid=nobody', '--regid=nogroup', '--clear-groups'] : [];
const owner = isRoot ? ['nobody', 'nogroup'] : ['-un', '-gn'].map((flag) => output('id', [flag]).trim());

function makeOpenFolder(t) {
  const folder = makeFolder(t);
  chmodSync(folder, 0o755);
  return folder;
}

function unpack(t, file = serverPackage) {
  const root = makeOpenFolder(t);
  output('dpkg-deb', ['--extract', file, root]);
  return root;
}

async function serveTitle(t, program, flags) {
  const cwd = makeOpenFolder(t);
  cpSync(title.folder, join(cwd, 'title'), { recursive: true });
  output('chmod', ['-R', 'a+rX', cwd]);
  const command = [...AS_ORDINARY_USER, program, '--origin', 'title', '--listen', '127.0.0.1:0', ...flags];
  const run = await startProgram(t, command, { cwd });
  const [, port] = await eventually(() => /listening on http:\S+:(\d+)\s/.exec(run.log) ?? assert.fail(run.log));
  assert.doesNotMatch(readFileSync(`/proc/${run.pid}/status`, 'utf8'), /^Uid:\s+0\s/m);
  return Object.assign(new Client('127.0.0.1', Number(port)), { pid: run.pid });
}

async function assertPlays(t, node) {
  const browser = await launchBrowser();
  atEnd(t, () => browser.close());
  const { page, faults } = await openPage(t, browser);
  for (const path of [title.path, title.playlist]) {
    await page.goto(`${node.url}/_ripple/player?mpd=${path}&kbps=300`);
    await videoReaches(page, ({ time, frames, audioBytes }) => time > 1 && frames > 12 && audioBytes > 0);
  }
  await page.goto(`${node.url}/_ripple/`);
  await textMatches(page, '#hit-ratio-detail', /of [1-9]\d* requests/);
  await page.locator('#throughput-chart canvas').waitFor();
  assert.deepEqual(faults, []);
}

test('the package plays the title for an ordinary user, with its example configuration', async (t) => {
  const root = unpack(t);
  const flags = ['--config', join(root, 'etc/ripplecache/ripplecache.ini')];
  await assertPlays(t, await serveTitle(t, join(root, 'usr/bin/ripplecache'), flags));
});

test('what a clone installs plays the title for an ordinary user', async (t) => {
  const root = makeOpenFolder(t);
  cpSync(join(products, 'from-clone/usr'), root, { recursive: true });
  output('chmod', ['-R', 'a+rX', root]);
  await assertPlays(t, await serveTitle(t, join(root, 'bin/ripplecache'), []));
});

test('the tarball holds every committed file, and building leaves the clone clean', () => {
  const git = (...flags) => output('git', flags, { cwd: join(products, 'clone') });
  const packed = new Set(lines(output('tar', ['-tf', product(/\.tar\.gz$/)])).map((path) => path.replace(/^[^/]*\//, '')));
  const missing = lines(git('ls-files')).filter((path) => !packed.has(path) && !/(^|\/)\.git\w+$/.test(path));
  assert.deepEqual(missing, []);
  assert.equal(git('status', '--porcelain'), '');
});

test('the manual page has every option, and the example configuration names only real ones', (t) => {
  const root = unpack(t);
  const options = output(join(root, 'usr/bin/ripplecache'), ['--help']).match(/(?<=^ {2}--)[\w-]+/gm);
  const page = output('man', ['--local-file', join(root, 'usr/share/man/man1/ripplecache.1.gz')]);
  assert.deepEqual(/^OPTIONS$(.*)^COMMANDS$/ms.exec(page)[1].match(/(?<=^ {7}--)[\w-]+(?= "?[A-Z]|;| on\||$)/gm), options);
  const [settings, site] = readFileSync(join(root, 'etc/ripplecache/ripplecache.ini'), 'utf8').split(/^(?=#\[site )/m);
  assert.deepEqual(settings.match(/(?<=^#?)[\w-]+(?= =)/gm).filter((key) => !options.includes(key)), []);
  writeFileSync(join(root, 'site.ini'), settings + site.replace(/^#/gm, ''));
  output(join(root, 'usr/bin/ripplecache'), ['--config', join(root, 'site.ini'), '--check']);
});

test("only the simulator's package brings in the solver", () => {
  const broughtIn = (file) => output('dpkg-deb', ['--field', file, 'Pre-Depends', 'Depends', 'Recommends']);
  assert.match(broughtIn(serverPackage), /libmicrohttpd/);
  assert.doesNotMatch(broughtIn(serverPackage), /coinor|blas|lapack|ripplecache-sim/);
  assert.match(broughtIn(simulatorPackage), /coinor-libcbc/);
  assert.doesNotMatch(broughtIn(simulatorPackage), /ripplecache/);
});

test("the simulator's package runs one of its scenarios, and has its manual page", (t) => {
  const root = unpack(t, simulatorPackage);
  const flags = ['--scenario', join(root, 'usr/share/ripplecache/scenarios/scaled-one.json'), '--scheme', 'lru', '--json'];
  const share = JSON.parse(output(join(root, 'usr/bin/ripplecache-sim'), flags)).origin_byte_share;
  assert.ok(share > 0 && share < 1, `${share}`);
  assert.match(output('man', ['--local-file', join(root, 'usr/share/man/man1/ripplecache-sim.1.gz')]), /--scenario/);
});

test('the packages upgrade the one that held both programs, in either order', (t) => {
  const contents = unpack(t);
  output('dpkg-deb', ['--extract', simulatorPackage, contents]);
  mkdirSync(join(contents, 'DEBIAN'), 0o755);
  const control = 'Package: ripplecache\nVersion: 0.1.0\nArchitecture: all\nMaintainer: none\nDescription: both\n';
  writeFileSync(join(contents, 'DEBIAN/control'), control);
  const earlier = join(makeFolder(t), 'earlier.deb');
  output('dpkg-deb', ['-Znone', '--build', contents, earlier]);

  for (const order of [[serverPackage, simulatorPackage], [simulatorPackage, serverPackage]]) {
    const root = makeFolder(t, { 'var/lib/dpkg/status': '' });
    const dpkg = (...flags) =>
      output('dpkg', [`--root=${root}`, '--log=/dev/null', '--force-not-root', ...flags], { stdio: 'pipe' });
    dpkg('--install', earlier);
    assert.throws(() => dpkg('--unpack', simulatorPackage), /breaks ripplecache/);
    // Not configured, since this root has no libraries and no shell.
    dpkg('--auto-deconfigure', '--unpack', ...order);
    assert.deepEqual(lines(dpkg('--search', '/usr/bin/*')).sort(), [
      'ripplecache-sim: /usr/bin/ripplecache-sim',
      'ripplecache: /usr/bin/ripplecache',
    ]);
    assert.deepEqual(readdirSync(join(root, 'usr/bin')), ['ripplecache', 'ripplecache-sim']);
  }
});

test('systemd accepts the unit, which is not restarted for lack of an origin', (t) => {
  const root = unpack(t);
  const unit = adapt(join(root, 'lib/systemd/system/ripplecache.service'), [
    ['/usr/bin/', `${root}/usr/bin/`],
    ['/etc/', `${root}/etc/`],
  ]);
  const file = join(root, 'ripplecache.service');
  writeFileSync(file, unit);
  const verified = spawnSync('systemd-analyze', ['verify', '--man=no', file], { encoding: 'utf8' });
  assert.equal(verified.status, 0, verified.stderr);
  // An unknown setting is only a warning.
  assert.doesNotMatch(verified.stderr, /ripplecache/);
  output('systemd-analyze', ['security', '--offline=yes', '--threshold=20', file]);

  const setting = (name) => new RegExp(`^${name}=(.*)$`, 'm').exec(unit)[1];
  const [program, ...flags] = setting('ExecStart').split(' ');
  const started = spawnSync(program, flags, { encoding: 'utf8', timeout: 20_000 });
  assert.match(started.stderr, /origin/);
  assert.equal(started.status, Number(setting('RestartPreventExitStatus')));
});

test('the package does not start the service when installed, and stops it when removed', () => {
  const actions = (script) => output('dpkg-deb', ['--info', serverPackage, script]).match(/(?<=deb-systemd-invoke )\S+/g);
  assert.deepEqual(actions('postinst'), ['try-restart']);
  assert.deepEqual(actions('prerm'), ['stop']);
});

test('after logrotate, requests go to a new access log', async (t) => {
  const root = unpack(t);
  const logs = join(root, 'logs');
  mkdirSync(logs, 0o750);
  output('chown', [owner.join(':'), logs]);
  const log = join(logs, 'access.log');
  const node = await serveTitle(t, join(root, 'usr/bin/ripplecache'), ['--access-log', log]);
  const logged = (path) =>
    eventually(async () => {
      await node.get(path);
      return readFileSync(log, 'utf8').includes(path);
    });
  await logged('/init-0.m4s');

  // No systemd runs here, so this stands in for it.
  const systemctl = `#!/bin/sh\ncase "$*" in kill*--signal=HUP*) kill -HUP ${node.pid} ;; esac\n`;
  writeFileSync(join(root, 'systemctl'), systemctl, { mode: 0o755 });
  const rules = adapt(join(root, 'etc/logrotate.d/ripplecache'), [
    ['/var/log/ripplecache', logs],
    ['su ripplecache ripplecache', `su ${owner.join(' ')}`],
    ['systemctl', join(root, 'systemctl')],
  ]);
  writeFileSync(join(root, 'rules'), rules, { mode: 0o644 });
  output('logrotate', ['--force', '--state', 'state', 'rules'], { cwd: root });

  await logged('/init-1.m4s');
  assert.match(readFileSync(`${log}.1`, 'utf8'), /init-0/);
});

test('lintian finds no error in the packages', () => {
  const flags = ['--fail-on', 'error', serverPackage, simulatorPackage];
  const { status, stdout, stderr } = spawnSync('lintian', flags, { encoding: 'utf8' });
  assert.equal(status, 0, stdout + stderr);
});
