import assert from 'node:assert/strict';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import tls from 'node:tls';
import { makeIdentity } from './harness/certificate.mjs';
import { makeFolder, runCommand, startConfigured, writeConfig } from './harness/index.mjs';

const origin = 'http://127.0.0.1:1';
const site = (name, lines, identity) => `[site ${name}]\norigin = ${origin}\n${lines}\n${identity?.ini ?? ''}`;
/** Each is known by the one name in it. */
const identities = (t, ...names) => names.map((name) => makeIdentity(t, `DNS:${name}`));

/** Makes one request, and gives the name in the `certificate`, the `session`, and whether it was `resumed`. */
async function visit(node, servername, extras) {
  const socket = tls.connect({ host: node.host, port: node.port, servername, rejectUnauthorized: false, ...extras });
  const seen = {};
  socket.on('session', (session) => (seen.session = session));
  await once(socket, 'secureConnect');
  seen.certificate = socket.getPeerCertificate().subjectaltname?.replace('DNS:', '');
  seen.group = socket.getEphemeralKeyInfo().name;
  seen.resumed = socket.isSessionReused();
  socket.resume().write('GET /_ripple/health HTTP/1.0\r\n\r\n');
  await once(socket, 'close');
  return seen;
}

async function assertCertificates(node, expected) {
  for (const [name, certificate] of Object.entries(expected)) {
    assert.equal((await visit(node, name)).certificate, certificate, `for "${name}"`);
  }
}

test("the name that a client asks for chooses the site's certificate", async (t) => {
  const [top, films, shorts, live] = identities(t, 'top', 'films', 'shorts', 'live');
  const sites = [
    site('films', 'host = films.example, *.films.example', films),
    site('shorts', 'host = shorts.films.example', shorts),
    site('news', 'host = news.example, live.example'),
    site('live', 'host = live.example\nprefix = /live/', live),
  ];
  await assertCertificates(await startConfigured(t, top.ini + sites.join('')), {
    'films.example': 'films',
    'FILMS.Example': 'films',
    'a.films.example': 'films',
    'shorts.films.example': 'shorts',
    'news.example': 'top',
    'live.example': 'live',
    'otherfilms.example': 'top',
    '': 'top',
  });
});

test("with none at the top level, the first site's certificate is the default, and --listen is HTTPS", async (t) => {
  const [a, b] = identities(t, 'a', 'b');
  const node = await startConfigured(t, site('bare', 'host = bare') + site('a', 'host = a', a) + site('b', 'host = b', b));
  assert.match(node.log, /listening on https:/);
  await assertCertificates(node, { a: 'a', b: 'b', bare: 'a', unknown: 'a', '': 'a' });
});

for (const maxVersion of ['TLSv1.2', 'TLSv1.3']) {
  test(`a ${maxVersion} session resumes under its own certificate alone`, async (t) => {
    const [a, b] = identities(t, 'a', 'b');
    const node = await startConfigured(t, site('a', 'host = a', a) + site('b', 'host = b', b));
    for (const [own, other] of ['ab', 'ba']) {
      const { session } = await visit(node, own, { maxVersion });
      assert.equal((await visit(node, own, { maxVersion, session })).resumed, true);
      const { resumed, certificate } = await visit(node, other, { maxVersion, session });
      assert.deepEqual({ resumed, certificate }, { resumed: false, certificate: other });
    }
  });
}

test('a client that has to say hello twice gets its certificate, and can resume', async (t) => {
  const [a, b] = identities(t, 'a', 'b');
  /* The client's first hello has a key for this group alone. */
  const folder = makeFolder(t, { priorities: '[overrides]\ntls-disabled-group = group-x25519\n' });
  const env = { GNUTLS_SYSTEM_PRIORITY_FILE: join(folder, 'priorities') };
  const node = await startConfigured(t, site('a', 'host = a', a) + site('b', 'host = b', b), { env });
  const ecdhCurve = 'X25519:P-256';
  const { certificate, session, group } = await visit(node, 'b', { ecdhCurve });
  assert.deepEqual([certificate, group], ['b', 'prime256v1']);
  assert.equal((await visit(node, 'b', { ecdhCurve, session })).resumed, true);
});

test('a reload takes all the certificates or none, and names the bad file', async (t) => {
  const [a, b, renewed, added] = identities(t, 'a', 'b', 'renewed', 'added');
  const ini = site('a', 'host = a', a) + site('b', 'host = b', b);
  const node = await startConfigured(t, ini);
  writeFileSync(a.options.tlsCertFile, renewed.certificate.cert);
  writeFileSync(a.options.tlsKeyFile, renewed.certificate.key);
  writeFileSync(b.options.tlsCertFile, added.certificate.cert);
  node.signal('SIGHUP');
  await node.logged(new RegExp(`cannot reload.*${b.options.tlsCertFile}.*do not match`));
  await assertCertificates(node, { a: 'a', b: 'b' });

  writeFileSync(b.options.tlsCertFile, b.certificate.cert);
  await node.reload(ini + site('c', 'host = c', added));
  await assertCertificates(node, { a: 'renewed', b: 'b', c: 'added' });
});

test("--check reads every site's certificate", async (t) => {
  const [a, b] = identities(t, 'a', 'b');
  const config = writeConfig(t, a.ini + site('a', 'host = a') + site('b', 'host = b', b));
  assert.equal((await runCommand({ config, check: true })).status, 0);
  writeFileSync(b.options.tlsCertFile, 'no certificate');
  const { status, stderr } = await runCommand({ config, check: true });
  assert.equal(status, 2);
  assert.match(stderr, new RegExp(`^ripplecache: cannot use ${b.options.tlsCertFile} for TLS: .+\n$`));
});
