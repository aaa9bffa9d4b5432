import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { test } from 'node:test';
import { issueCertificate } from './harness/certificate.mjs';
import { ADMIN_TOKEN, CACHEABLE, KiB, MANIFEST_TYPE, MiB, buildFolder, fetchAll, heldAmong } from './harness/index.mjs';
import { makeFolder, makeTitle, manifestOf, reply, runCommand, seededBody, serve } from './harness/index.mjs';
import { startEdge, startOrigin, startTiers } from './harness/index.mjs';

const title = makeTitle({ segments: 20 });
const mediaOf = ({ files, path }) => Object.keys(files).filter((each) => each !== path);
const fileOf = (t, contents) => join(makeFolder(t, { file: contents }), 'file');

async function warm(expectedStatus, url, ...flags) {
  const { status, stdout, stderr } = await runCommand(['warm', url, ...flags]);
  assert.equal(status, expectedStatus, stdout + stderr);
  return stdout + stderr;
}

test('a title is loaded once, with plain lines of progress', async (t) => {
  const { origin, node } = await startEdge(t, { ...title.routes, '/go': reply(302, '', { location: title.path }) });
  const output = await warm(0, `${node.url}/go`);
  assert.match(output, /^100% {2}42 of 42 objects.*\nLoaded 42 of 42.*\nAll of them are in the cache/m);
  await fetchAll(node, mediaOf(title), (path) => title.files[path]);
  for (const path of mediaOf(title)) assert.equal(origin.count(path), 1);
});

test('a terminal gets a progress bar', async (t) => {
  const { node } = await startEdge(t, {}, { origin: makeFolder(t, title.files) });
  const command = `./ripplecache warm ${node.url}${title.path}`;
  assert.match(String(execFileSync('script', ['-qec', command, '/dev/null'], { cwd: buildFolder })), /\r\[#{30}\] 100%/);
});

test('bitrates and minutes narrow what is loaded', async (t) => {
  const { node } = await startEdge(t, title.routes);
  await warm(0, node.url + title.path, '--minutes', '1', '--max-bitrate', '1000');
  assert.deepEqual(await heldAmong(node, mediaOf(title)), mediaOf(title).slice(0, 16));
  assert.match(await warm(1, node.url + title.path, '--min-bitrate', '6000'), /no video lies within/);
});

test('a single file is loaded as far as its index says the minutes go', async (t) => {
  const references = Array.from({ length: 6 }, () => [700 * KiB, 30_000, 0x90000000]).flat();
  const index = Buffer.from(Uint32Array.from([104, 0x73696478, 0, 1, 1000, 0, 0, 6, ...references]).buffer).swap32();
  const file = Buffer.concat([index, seededBody(1, 4200 * KiB)]);
  const manifest = manifestOf('<Representation bandwidth="1"><BaseURL>v.mp4</BaseURL><SegmentBase indexRange="0-103"/></Representation>', 180);
  const { origin, node } = await startEdge(t, { '/v.mp4': serve(file, { ...CACHEABLE, etag: '"v"' }), '/m.mpd': serve(manifest, MANIFEST_TYPE) });
  assert.match(await warm(0, `${node.url}/m.mpd`, '--minutes', '1'), /Loaded 2 of 2/);
  await node.statsReach({ bytes: { from_origin: 2 * MiB + manifest.length } });
  assert.match(await warm(0, `${node.url}/m.mpd`), /Loaded 5 of 5/);
  assert.equal(origin.count('/v.mp4'), 5);
});

test('a signed URL works over TLS with an own authority', async (t) => {
  const { certificate, authorityFile } = issueCertificate(t, 'IP:127.0.0.1');
  const [signingKeyFile, adminTokenFile] = [fileOf(t, 'a key for signing the URLs'), fileOf(t, ADMIN_TOKEN)];
  const tls = { tlsCertFile: fileOf(t, certificate.cert), tlsKeyFile: fileOf(t, certificate.key) };
  const { node } = await startEdge(t, title.routes, { ...tls, signingKeyFile, adminTokenFile });
  const url = (await runCommand(['sign', node.url + title.path, '--signing-key-file', signingKeyFile])).stdout.trim();
  assert.match(await warm(1, url), /certificate/);
  assert.match(await warm(1, node.url + title.path, '--ca-file', authorityFile), /answered 403/);
  await warm(0, url, '--ca-file', authorityFile, '--admin-token-file', adminTokenFile);
});

test('a header that the cache keys on warms the variant that viewers ask for', async (t) => {
  const { node } = await startEdge(t, title.routes, { cors: 'origin' });
  await warm(0, node.url + title.path, '--header', 'Origin: https://tv.example');
  assert.equal((await node.get(title.segment(3), { origin: 'https://tv.example' })).outcome, 'hit');
});

test('nothing is asked of another host', async (t) => {
  const other = await startOrigin(t);
  const { node } = await startEdge(t, {
    ...title.routes,
    [title.segment(2)]: reply(302, '', { location: `${other.url}/2.m4s` }),
    '/away.mpd': serve(title.manifest.replace('<Period>', `<Period><BaseURL>${other.url}/</BaseURL>`), MANIFEST_TYPE),
  });
  assert.match(await warm(1, node.url + title.path), /1 failed[^]*v0\/2.m4s: it redirects away/);
  assert.match(await warm(1, `${node.url}/away.mpd`), /none of its segments is on this node/);
  assert.deepEqual(other.requests, []);
});

test('a full cache keeps a premiere only when it is told to expect viewers', async (t) => {
  const shape = { bandwidths: [5e6], size: 32 * KiB };
  const regular = makeTitle({ ...shape, base: '/regular', segments: 140 });
  const premiere = makeTitle({ ...shape, base: '/premiere', segments: 30 });
  const { add } = await startTiers(t, { ...regular.routes, ...premiere.routes });
  const node = await add('edge', { cacheSize: '4M' });
  for (let i = 0; i < 8; i++) await fetchAll(node, Object.keys(regular.files), (path) => regular.files[path]);
  const url = node.url + premiere.path;
  assert.match(await warm(3, url), /did not stay[^]*--admin-token-file/);
  assert.match(await warm(1, url, '--admin-token-file', fileOf(t, 'not-the-token-of-this-node')), /refused the admin token/);
  await warm(0, url, '--admin-token-file', fileOf(t, ADMIN_TOKEN));
  await fetchAll(node, Object.keys(regular.files), (path) => regular.files[path]);
  assert.deepEqual(await heldAmong(node, mediaOf(premiere)), mediaOf(premiere));
});

test('bad usage, and what is no title on demand, are named', async (t) => {
  const live = title.manifest.replace('"static"', '"dynamic" availabilityStartTime="2020-01-01T00:00:00Z"');
  const { node } = await startEdge(t, { '/live.mpd': serve(live, MANIFEST_TYPE) });
  assert.match(await warm(2, 'film.mpd'), /needs a URL/);
  assert.match(await warm(2, node.url, '--parallel', '0'), /--parallel/);
  assert.match(await warm(2, node.url, '--viewers', '5'), /needs --admin-token-file/);
  assert.match(await warm(1, `${node.url}/live.mpd`), /live stream/);
  assert.match(await warm(1, `${node.url}/none.mpd`), /answered 404/);
});
