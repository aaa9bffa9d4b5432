// A private bucket: s3rver, which checks no version 4 signature, behind a gate that checks them as S3 does.
import { createHash, createHmac } from 'node:crypto';
import http from 'node:http';
import S3rver from 's3rver';
import { reply, startOrigin } from './origin.mjs';
import { atEnd, makeFolder } from './support.mjs';

export const BUCKET_KEYS = { id: 'S3RVER', secret: 'hunter2/secret+key', token: `hunter3/${'t'.repeat(900)}+=` };
export const REGION = 'eu-west-1';

export const credentialsFile = ({ id, secret, token }) =>
  `[default]\naws_access_key_id = ${id}\naws_secret_access_key = ${secret}\naws_session_token = ${token}\n`;

const escapeKey = (key) =>
  encodeURIComponent(key).replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`).replaceAll('%2F', '/');

/** S3 takes a plus in the path for a space, and signs the key that results. */
function isSigned({ method, url, headers }, { id, secret, token }) {
  const [, given, scope, names, signature] = /^AWS4-HMAC-SHA256 Credential=([^/]+)\/(.+),SignedHeaders=(.+),Signature=(\w+)$/.exec(headers.authorization) ?? [];
  if (given !== id || headers['x-amz-security-token'] !== token || !scope.endsWith(`/${REGION}/s3/aws4_request`)) return false;
  if (Object.keys(headers).some((name) => /^(host$|x-amz-)/.test(name) && !names.split(';').includes(name))) return false;
  const [path, query = ''] = url.split('?');
  const fields = names.split(';').sort().map((name) => `${name}:${headers[name]}\n`);
  const key = escapeKey(decodeURIComponent(path.replaceAll('+', ' ')));
  const canonical = [method, key, query, fields.join(''), names, headers['x-amz-content-sha256']].join('\n');
  const message = ['AWS4-HMAC-SHA256', headers['x-amz-date'], scope, createHash('sha256').update(canonical).digest('hex')];
  const mac = (withKey, part) => createHmac('sha256', withKey).update(part).digest();
  return [...scope.split('/'), message.join('\n')].reduce(mac, `AWS4${secret}`).toString('hex') === signature;
}

const refusal = (code, detail = '') =>
  reply(403, `<Error><Code>${code}</Code>${detail}</Error>`, { 'content-type': 'application/xml', 'x-amz-request-id': '1' });

/** An origin with the bucket `films`, holding `objects` by key. The test may change its `keys`, or `put` more. */
export async function startBucket(t, objects) {
  const store = new S3rver({ address: '127.0.0.1', port: 0, silent: true, directory: makeFolder(t), configureBuckets: [{ name: 'films' }] });
  const { port } = await store.run();
  atEnd(t, () => store.close());
  const send = (options, onAnswer) => http.request({ host: '127.0.0.1', port, agent: false, ...options }, onAnswer);
  const bucket = await startOrigin(t, {
    '*': (request, response) => {
      const { method, url: path, headers } = request;
      if (!isSigned(request, bucket.keys)) return refusal('SignatureDoesNotMatch', JSON.stringify(headers))(request, response);
      const onAnswer = (answer) => {
        if (answer.statusCode !== 404) return answer.pipe(response.writeHead(answer.statusCode, answer.headers));
        answer.resume();
        refusal('AccessDenied')(request, response);
      };
      send({ method, path, headers }, onAnswer).end();
    },
  });
  bucket.keys = BUCKET_KEYS;
  bucket.put = (key, body) =>
    new Promise((done) => {
      const headers = { 'x-amz-meta-owner': 'studio' };
      send({ method: 'PUT', path: `/films/${escapeKey(key)}`, headers }, (answer) => answer.resume().on('end', done)).end(body);
    });
  for (const [key, body] of Object.entries(objects)) await bucket.put(key, body);
  return bucket;
}
