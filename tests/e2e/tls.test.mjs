import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import https from 'node:https';
import { join } from 'node:path';
import { test } from 'node:test';
import tls from 'node:tls';
import { issueCertificate } from './harness/certificate.mjs';
import { CACHEABLE, MiB, assertBody, atEnd, fetchAll, makeFolder, runCommand } from './harness/index.mjs';
import { seededBody, serve, startEdge, startTiers } from './harness/index.mjs';

function makeIdentity(t) {
  const { certificate, authorityFile } = issueCertificate(t, 'IP:127.0.0.1');
  const folder = makeFolder(t, certificate);
  const options = { tlsCertFile: join(folder, 'cert'), tlsKeyFile: join(folder, 'key') };
  return { options, certificate, authorityFile, authority: readFileSync(authorityFile) };
}

test('over TLS, misses, hits and ranges are whole, and the origin is told the scheme', async (t) => {
  const { options, authority } = makeIdentity(t);
  const film = seededBody('film', 3 * MiB);
  const { origin, node } = await startEdge(t, { '/1.m4s': serve(film, CACHEABLE) }, options);
  node.authority = authority;
  for (let i = 0; i < 3; i++) assertBody(await node.get('/1.m4s'), film);
  assertBody(await node.get('/1.m4s', { range: 'bytes=70000-200000' }), film.subarray(70000, 200001));
  assert.deepEqual(origin.requests.map((request) => request.headers['x-forwarded-proto']), ['https']);
  assert.match(node.log, /listening on https:/);
});

test('a session can be resumed, and TLS 1.1 is refused', async (t) => {
  const { options, authority } = makeIdentity(t);
  const { node } = await startEdge(t, {}, options);
  const open = (extras) => {
    const socket = tls.connect({ host: node.host, port: node.port, ca: authority, ...extras }).resume();
    atEnd(t, () => socket.destroy());
    return socket;
  };
  const [session] = await once(open(), 'session');
  const again = open({ session });
  await once(again, 'secureConnect');
  assert.ok(again.isSessionReused());
  const old = open({ minVersion: 'TLSv1', maxVersion: 'TLSv1.1', ciphers: 'DEFAULT@SECLEVEL=0' });
  await assert.rejects(once(old, 'secureConnect'));
});

test('SIGHUP presents a renewed certificate and keeps the open connections', async (t) => {
  const [first, second] = [makeIdentity(t), makeIdentity(t)];
  const { node } = await startEdge(t, { '*': serve('fine', CACHEABLE) }, first.options);
  const agent = new https.Agent({ keepAlive: true });
  atEnd(t, () => agent.destroy());
  node.authority = first.authority;
  const before = await node.request('/a', { agent });

  writeFileSync(first.options.tlsCertFile, second.certificate.cert);
  node.signal('SIGHUP');
  await node.logged(/cannot reload.*do not match/);
  assertBody(await node.get('/a'), 'fine');

  writeFileSync(first.options.tlsKeyFile, second.certificate.key);
  node.signal('SIGHUP');
  await node.logged(/reloaded/);
  assert.equal((await node.request('/a', { agent })).localPort, before.localPort);
  node.authority = second.authority;
  assert.equal((await node.get('/a')).outcome, 'hit');
});

test('--check finds a file that is no certificate', async (t) => {
  const { options } = makeIdentity(t);
  const flags = { origin: 'http://127.0.0.1:1', ...options, tlsCertFile: options.tlsKeyFile, check: true };
  const { status, stderr } = await runCommand(flags);
  assert.notEqual(status, 0);
  assert.match(stderr, /^ripplecache: cannot use \S+key for TLS: .+\n$/);
});

test('tiers cooperate over TLS, and a parent that cannot be verified is passed by', async (t) => {
  const { options, authorityFile, authority } = makeIdentity(t);
  const { add, start } = await startTiers(t);
  const core = Object.assign(await start('core', options), { authority });
  await fetchAll(await add('edge', { parent: core, peerCaFile: authorityFile }), ['/a']);
  const wary = await start('wary', { parent: core, peerCaFile: makeIdentity(t).authorityFile });
  await wary.logged(/parent https:\S+ is down: .*certificate/);
  await fetchAll(wary, ['/b']);
  await core.statsReach({ requests: { total: 1 } });
});
