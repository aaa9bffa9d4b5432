import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { gunzipSync, gzipSync } from 'node:zlib';
import { MANIFEST_TYPE, assertBody, makeFolder, makeTitle, reply, runCommand, serve } from './harness/index.mjs';
import { startEdge, startNode, startOrigin, startTiers } from './harness/index.mjs';
import { testEachLayout } from './harness/layouts.mjs';

const title = makeTitle({ base: '/media/film' });
const PATH = '/pages/film.mpd';
const withBase = (base) => title.manifest.replace('<Period', `<BaseURL>${base}</BaseURL><Period`);
const REWRITTEN = withBase('../media/film/');

async function startAbsolute(t, encode = (xml) => xml, headers = {}) {
  const { origin, node } = await startEdge(t, title.routes);
  origin.routes[PATH] = serve(encode(withBase(`${origin.url}/media/film/`)), { ...MANIFEST_TYPE, ...headers });
  return { origin, node };
}

/** The segment has no caching headers, so only a node whose catalog lists it keeps it. */
async function assertListed(node, path) {
  assertBody(await node.get(path), title.files[path]);
  assert.equal((await node.get(path)).outcome, 'hit');
}

test('every tier serves a manifest that stays on the cache, and knows its segments', async (t) => {
  const { origin, addLine } = await startTiers(t, title.routes, { policy: 'lru' });
  origin.routes[PATH] = serve(withBase(`${origin.url}/media/film/`), MANIFEST_TYPE);
  const { edge, middle, core } = await addLine();
  for (const [index, node] of [edge, middle, core].entries()) {
    assertBody(await node.get(PATH), REWRITTEN);
    await assertListed(node, title.segment(index + 1));
    await node.statsReach({ catalog: { titles: 1, rewrites: node === core ? 1 : 0 } });
  }
});

testEachLayout("a manifest or a redirect that names the origin's host with the other scheme stays on the cache", async (start) => {
  const { origin, node } = await start(title.routes);
  const secure = origin.url.replace('http:', 'https:');
  origin.routes[PATH] = serve(withBase(`${secure}/media/film/`), MANIFEST_TYPE);
  origin.routes['/watch'] = reply(302, '', { location: `${secure}${PATH}?a=1` });
  assertBody(await node.get(PATH), REWRITTEN);
  await assertListed(node, title.segment(1));
  assert.equal((await node.get('/watch')).headers.location, `${PATH}?a=1`);
});

testEachLayout('a redirect to the same path under the other scheme is left alone, since it would loop', async (start) => {
  const { origin, node } = await start({});
  const location = `${origin.url.replace('http:', 'https:')}/watch?a=1`;
  origin.routes['/watch'] = reply(301, '', { location });
  assert.equal((await node.get('/watch?a=1')).headers.location, location);
});

test('a manifest that names only other hosts passes byte for byte, with its strong tag', async (t) => {
  const manifest = withBase('http://elsewhere.test/media/film/');
  const { node } = await startEdge(t, { [PATH]: serve(manifest, { ...MANIFEST_TYPE, etag: '"one"' }) });
  const response = await node.get(PATH);
  assertBody(response, manifest);
  assert.equal(response.headers.etag, '"one"');
});

test('a rewritten manifest has a weak tag and no digest, also once revalidated', async (t) => {
  const headers = { etag: '"one"', 'content-md5': 'AAAA', 'cache-control': 'max-age=0' };
  const { origin, node } = await startAbsolute(t, undefined, headers);
  const first = await node.get(PATH);
  origin.routes[PATH] = (_request, response) => response.writeHead(304, headers).end();
  for (const response of [first, await node.get(PATH)]) {
    assertBody(response, REWRITTEN);
    assert.equal(response.headers.etag, 'W/"one"');
    assert.equal(response.headers['content-md5'], undefined);
  }
});

test('a gzip manifest is rewritten, in the coding that each viewer reads', async (t) => {
  const { node } = await startAbsolute(t, gzipSync, { 'content-encoding': 'gzip' });
  for (let round = 0; round < 2; round++) {
    const packed = await node.get(PATH, { 'accept-encoding': 'gzip' });
    assert.equal(packed.headers['content-encoding'], 'gzip');
    assert.equal(gunzipSync(packed.body).toString(), REWRITTEN);
    const plain = await node.get(PATH);
    assert.equal(plain.headers['content-encoding'], undefined);
    assertBody(plain, REWRITTEN);
  }
});

for (const [name, encode] of Object.entries({
  'a byte-order mark and CRLF': (xml) => Buffer.from(`\ufeff\r\n${xml.replaceAll('\n', '\r\n')}`),
  'UTF-16LE': (xml) => Buffer.from(`\ufeff${xml}`, 'utf16le'),
  'UTF-16BE': (xml) => Buffer.from(`\ufeff${xml}`, 'utf16le').swap16(),
})) {
  test(`a manifest with ${name} is rewritten in kind, and learned`, async (t) => {
    const { node } = await startAbsolute(t, encode);
    assertBody(await node.get(PATH), encode(REWRITTEN));
    await assertListed(node, title.segment(1));
  });
}

test('a root-relative reference is rewritten only when the origin has a path prefix', async (t) => {
  const manifest = withBase('/media/film/');
  const path = join('/media', PATH);
  const origin = await startOrigin(t, { ...title.routes, [path]: serve(manifest, MANIFEST_TYPE) });
  assertBody(await (await startNode(t, { origin })).get(path), manifest);
  const node = await startNode(t, { origin: `${origin.url}/media` });
  assertBody(await node.get(PATH), withBase('../film/'));
  await node.get('/film/v0/1.m4s');
  assert.equal((await node.get('/film/v0/1.m4s')).outcome, 'hit');
});

test("a signed URL's token reaches segments that the manifest names from the root", async (t) => {
  const signingKeyFile = join(makeFolder(t, { key: 'a key for signing the URLs' }), 'key');
  const routes = { ...title.routes, [title.path]: serve(withBase('/media/film/'), MANIFEST_TYPE) };
  const { node } = await startEdge(t, routes, { signingKeyFile });
  const { stdout } = await runCommand(['sign', node.url + title.path, '--signing-key-file', signingKeyFile]);
  const manifest = new URL(stdout.trim());
  const [, base] = /<BaseURL>(.*?)</.exec((await node.get(manifest.pathname)).text);
  assertBody(await node.get(new URL('v0/1.m4s', new URL(base, manifest)).pathname), title.files[title.segment(1)]);
});
