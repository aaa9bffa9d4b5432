// The packaged unit's system call filter, against the calls that a node really makes.
import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { HTTP1_ONLY } from './harness/http2.mjs';
import { issueCertificate } from './harness/certificate.mjs';
import { CACHEABLE, MiB, buildFolder, cooperates, eventually, fetchAll, makeFolder, makeTitle } from './harness/index.mjs';
import { purge, startTiers } from './harness/index.mjs';
import { runSimulator } from './harness/simulator.mjs';
import { NEEDS_STRACE, traced } from './harness/wrappers.mjs';

const skip =
  NEEDS_STRACE.skip ||
  (spawnSync('systemd-analyze', ['--version']).status !== 0 && 'systemd-analyze is not installed') ||
  (/-[at]san$/.test(buildFolder) && 'a sanitizer makes calls of its own');

function expand(name) {
  if (!name.startsWith('@')) return [name];
  const listing = execFileSync('systemd-analyze', ['syscall-filter', '--no-pager', name], { encoding: 'utf8' });
  return listing.match(/(?<=^ +)[@\w-]+$/gm).flatMap(expand);
}

function allowedCalls() {
  const unit = readFileSync(new URL('../../contrib/debian/ripplecache.service', import.meta.url), 'utf8');
  const allowed = new Set(expand('@default'));
  for (const [, denies, names] of unit.matchAll(/^SystemCallFilter=(~?)(.*)$/gm))
    for (const call of names.split(' ').flatMap(expand)) allowed[denies ? 'delete' : 'add'](call);
  return allowed;
}

function trainModel(t) {
  const scenario = {
    nodes: [{ name: 'core', capacity: 5 }],
    audience: { titles: 30, arrivals_per_second: 1 },
    duration_seconds: 1000,
    forecast: { window_requests: 16, history: 2, horizon: 1, first_units: 4, second_units: 4, batches: 5 },
  };
  const cwd = makeFolder(t, { scenario: JSON.stringify(scenario) });
  const { status, stderr } = runSimulator(['--scenario', 'scenario', '--scheme', 'deepcache', '--train', 'model'], { cwd });
  assert.equal(status, 0, stderr);
  return join(cwd, 'model');
}

test('the unit allows every call of nodes with a disk, TLS, peers, a folder, a model and a reload', { skip: skip || HTTP1_ONLY.skip }, async (t) => {
  const title = makeTitle({ size: 3 * MiB, segments: 2, bandwidths: [1e6], headers: CACHEABLE });
  const { certificate, authorityFile } = issueCertificate(t, 'IP:127.0.0.1,DNS:localhost');
  const folder = makeFolder(t, certificate);
  const { start } = await startTiers(t, {}, { origin: makeFolder(t, title.files), peerCaFile: authorityFile });
  const traces = [traced(t), traced(t)];
  const tls = { tlsCertFile: join(folder, 'cert'), tlsKeyFile: join(folder, 'key') };
  const core = await start('core', { ...tls, policy: 'deepcache', model: trainModel(t) }, { program: traces[0].program });
  core.authority = readFileSync(authorityFile);
  const disk = { cacheDir: join(folder, 'cache'), diskSize: '64M', cacheSize: '1K' };
  const edge = await start(
    'edge',
    { ...disk, parent: `https://localhost:${core.port}`, accessLog: join(folder, 'log'), prefetch: 2 },
    { program: traces[1].program },
  );
  await cooperates(edge);
  const play = (node) => fetchAll(node, Object.keys(title.files), (path) => title.files[path]);
  await play(edge);
  await edge.statsReach({ disk: { state: 'ready', unsaved_objects: 0 } });
  await play(edge);
  await eventually(async () => {
    await play(core);
    return (await core.stats()).model.forecasts > 0;
  });
  assert.equal((await edge.get('/_ripple/overview')).status, 200);
  await purge(edge, { title: title.path });
  for (const node of [edge, core]) {
    node.signal('SIGHUP');
    await node.logged(/reloaded/);
    await node.stop();
  }

  const made = new Set(traces.flatMap(({ calls }) => calls().map((call) => call.split('(')[0])));
  const allowed = allowedCalls();
  assert.deepEqual([...made].filter((call) => !allowed.has(call)), []);
  assert.deepEqual(['mincore', 'fsync', 'sendfile', 'flock'].filter((call) => !made.has(call)), [], 'the test missed a feature');
});
