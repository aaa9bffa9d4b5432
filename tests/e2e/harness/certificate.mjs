import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { makeFolder } from './support.mjs';

/** A server's `certificate`, as `{ key, cert }`, and the file of the new authority that signed it. */
export function issueCertificate(t, subjectAltName) {
  const cwd = makeFolder(t);
  const issue = (name, ...extras) => {
    const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', `${name}.key`];
    const certificate = ['-x509', '-days', '2', '-subj', `/CN=${name}`, '-out', `${name}.pem`];
    execFileSync('openssl', ['req', ...key, ...certificate, ...extras], { cwd, stdio: 'pipe' });
  };
  issue('authority');
  const extensions = ['-addext', `subjectAltName=${subjectAltName}`, '-addext', 'basicConstraints=CA:FALSE'];
  issue('server', '-CA', 'authority.pem', '-CAkey', 'authority.key', ...extensions);
  const certificate = { key: readFileSync(join(cwd, 'server.key')), cert: readFileSync(join(cwd, 'server.pem')) };
  return { certificate, authorityFile: join(cwd, 'authority.pem') };
}

/** The same in files, as a node's `options` and as `ini` lines, with the `authority` that a client is to trust. */
export function makeIdentity(t, subjectAltName = 'IP:127.0.0.1') {
  const { certificate, authorityFile } = issueCertificate(t, subjectAltName);
  const folder = makeFolder(t, certificate);
  const options = { tlsCertFile: join(folder, 'cert'), tlsKeyFile: join(folder, 'key') };
  const ini = `tls-cert-file = ${options.tlsCertFile}\ntls-key-file = ${options.tlsKeyFile}\n`;
  return { options, ini, certificate, authorityFile, authority: readFileSync(authorityFile) };
}
