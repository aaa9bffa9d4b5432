// An argument that the key ignores must not reach other viewers in a manifest.
import assert from 'node:assert/strict';
import { gzipSync } from 'node:zlib';
import { CACHEABLE, makeTitle, serve, together } from './harness/index.mjs';
import { testEachLayout } from './harness/layouts.mjs';

const title = makeTitle();
const OPTIONS = { ignoreArgument: 'token' };
const VIEWERS = ['alice', 'bob', 'carol', 'dave'];

const formats = {
  [title.path]: (token) => title.manifest.replaceAll('.m4s', `.m4s?token=${token}`),
  '/film/index.m3u8': (token) => `#EXTM3U\n#EXTINF:4,\nv0/1.m4s?token=${token}\n`,
};

const repeating = (write, packed) => (request, response) => {
  const body = write(new URLSearchParams(request.url.split('?')[1]).get('token'));
  serve(packed ? gzipSync(body) : body, { ...CACHEABLE, ...(packed && { 'content-encoding': 'gzip' }) })(request, response);
};

for (const [path, write] of Object.entries(formats)) {
  for (const packed of [false, true])
    testEachLayout(`each viewer's ${packed ? 'gzip ' : ''}${path} has their own token`, async (start) => {
      const { node } = await start({ [path]: repeating(write, packed) }, OPTIONS);
      const check = async (token) => {
        const { text } = await node.get(`${path}?token=${token}`, { 'accept-encoding': 'gzip' });
        assert.equal(text, write(token));
      };
      await together(VIEWERS.length, (index) => check(VIEWERS[index]));
      for (const token of VIEWERS) await check(token);
    });

  testEachLayout(`a ${path} that repeats no token is shared`, async (start) => {
    const { origin, node } = await start({ [path]: serve(write('public'), CACHEABLE) }, OPTIONS);
    for (const token of VIEWERS) assert.equal((await node.get(`${path}?token=${token}`)).text, write('public'));
    assert.equal(origin.count(path), 1);
  });
}

testEachLayout('the segments of a manifest with tokens are known and shared', async (start) => {
  const { origin, node } = await start({ ...title.routes, [title.path]: repeating(formats[title.path]) }, OPTIONS);
  for (const token of VIEWERS) {
    await node.get(`${title.path}?token=${token}`);
    assert.match((await node.get(`${title.segment(1)}?token=${token}`)).headers['cmsd-static'], /br=1000/);
  }
  assert.equal(origin.count(title.segment(1)), 1);
  await node.statsReach({ catalog: { titles: 1 } });
});
