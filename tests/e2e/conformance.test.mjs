// Runs Mark Nottingham's http-cache-tests (https://cache-tests.fyi/) through one node.
import assert from 'node:assert/strict';
import { execFile, spawn } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { atEnd, buildFolder, eventually, makeFolder, startNode } from './harness/index.mjs';

const SUITE = fileURLToPath(new URL('../../node_modules/http-cache-tests', import.meta.url));
const BOOKKEEPING = ['Test-ID', 'Test-Name', 'Req-Num'];

// The suite's origin would listen on every interface.
const LOOPBACK_ONLY = `const { Server } = require('node:net');
const { listen } = Server.prototype;
Server.prototype.listen = function () { return listen.call(this, 0, '127.0.0.1'); };`;

async function startSuiteOrigin(t) {
  const folder = makeFolder(t, { 'loopback.cjs': LOOPBACK_ONLY });
  const settings = { npm_config_protocol: 'http', npm_config_port: '0', npm_config_pidfile: join(folder, 'pid') };
  const child = spawn(process.execPath, ['--require', join(folder, 'loopback.cjs'), 'server/server.mjs'], {
    cwd: SUITE,
    env: settings,
    stdio: ['ignore', 'pipe', 'ignore'],
  });
  atEnd(t, () => child.kill('SIGKILL'));
  let output = '';
  child.stdout.on('data', (chunk) => (output += chunk));
  return (await eventually(() => /(http:\/\/127\.0\.0\.1:\d+)\//.exec(output)))[1];
}

/** A test passes only if those that it depends on do. Tests for browsers alone are left out. */
async function score(results) {
  const groups = [
    ...(await import(join(SUITE, 'tests/index.mjs'))).default,
    (await import(join(SUITE, 'tests/surrogate-control.mjs'))).default,
  ];
  const all = groups.flatMap((group) => group.tests).filter((each) => !each.browser_only);
  const passes = (id) => results[id] === true && (all.find((each) => each.id === id).depends_on ?? []).every(passes);
  const tally = (kind) => {
    const ids = all.filter((each) => (each.kind ?? 'required') === kind).map((each) => each.id);
    return { passed: ids.filter(passes).length, failed: ids.filter((id) => !passes(id)) };
  };
  return { required: tally('required'), optimal: tally('optimal') };
}

async function runSuite(t, options) {
  const node = await startNode(t, { origin: await startSuiteOrigin(t), ...options });
  const { stdout } = await promisify(execFile)(process.execPath, ['--no-warnings', 'cli.mjs'], {
    cwd: SUITE,
    env: { npm_config_base: node.url, npm_package_config_id: '' },
    timeout: 120_000,
  });
  const results = JSON.parse(stdout);
  const { required, optimal } = await score(results);
  t.diagnostic(`required: ${required.passed} pass, ${required.failed.length} fail`);
  t.diagnostic(`optimal: ${optimal.passed} pass, ${optimal.failed.length} fail`);
  return { results, required, optimal };
}

function excusedInManual() {
  const manual = readFileSync(new URL('../../docs/caching.md', import.meta.url), 'utf8');
  const firstCells = manual.split('| test | why |')[1].match(/^\| `[^|]+/gm);
  return firstCells.flatMap((cell) => cell.match(/(?<=`)[\w=-]+(?=`)/g));
}

// The suite's lifetimes of a second or two leave no room for a sanitizer's slowness.
const skip = /-[at]san$/.test(buildFolder)
  ? 'it runs on the plain build'
  : !existsSync(SUITE) && !process.env.CI && 'http-cache-tests is not installed';

test('with its own headers trusted, http-cache-tests fails only the tests that the manual lists', { skip }, async (t) => {
  const { results, required, optimal } = await runSuite(t, { trustHeader: BOOKKEEPING });
  assert.ok(required.passed >= 150, `only ${required.passed} required tests pass`);
  assert.ok(optimal.passed >= 81, `only ${optimal.passed} optimal tests pass`);
  const excused = excusedInManual();
  const unexplained = required.failed.filter((id) => !excused.includes(id));
  assert.deepEqual(
    unexplained.map((id) => `${id}: ${results[id]}`),
    [],
  );
  assert.deepEqual(
    excused.filter((id) => !required.failed.includes(id)),
    [],
    'the manual lists tests that pass',
  );
});
