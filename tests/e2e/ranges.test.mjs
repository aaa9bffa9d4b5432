import assert from 'node:assert/strict';
import { test } from 'node:test';
import {
  CACHEABLE,
  MANIFEST_TYPE,
  MiB,
  assertBody,
  manifestOf,
  reply,
  seededBody,
  serve,
  startEdge,
} from './harness/index.mjs';
import { testEachLayout } from './harness/layouts.mjs';

const VERSIONED = { ...CACHEABLE, etag: '"v1"' };
const slice = (index) => `bytes=${index * MiB}-${(index + 1) * MiB - 1}`;

async function assertRange(node, path, body, [range, first, last]) {
  const response = await node.get(path, { range: `bytes=${range}` });
  assert.equal(response.status, 206, range);
  assert.equal(response.headers['content-range'], `bytes ${first}-${last}/${body.length}`);
  assertBody(response, body.subarray(first, last + 1));
  return response;
}

function rangesOf(size) {
  const end = size - 1;
  return [
    ['0-0', 0, 0],
    ['10-499', 10, 499],
    [`7-${size - 9}`, 7, size - 9],
    ['0-', 0, end],
    [`${size - 100}-`, size - 100, end],
    ['-100', size - 100, end],
    [`-${2 * size}`, 0, end],
    [`${end}-${2 * size}`, end, end],
  ];
}

for (const size of [1000, 2.5 * MiB]) {
  const body = seededBody('ranges', size);

  test(`ranges of a stored body of ${size} bytes are hits`, async (t) => {
    const { origin, node } = await startEdge(t, { '/a.mp4': serve(body, VERSIONED) });
    await node.get('/a.mp4');
    for (const range of rangesOf(size)) await assertRange(node, '/a.mp4', body, range);
    assert.equal(origin.requests.length, 1);
  });

  test(`ranges of a cold body of ${size} bytes are right, and never pass for the whole`, async (t) => {
    const { node } = await startEdge(t, { '*': serve(body, VERSIONED) });
    for (const [index, range] of rangesOf(size).entries()) {
      await assertRange(node, `/${index}.mp4`, body, range);
      assertBody(await node.get(`/${index}.mp4`), body);
    }
  });

  test(`a range past the end of ${size} bytes is 416, cold or stored`, async (t) => {
    const { node } = await startEdge(t, { '/a.mp4': serve(body, VERSIONED) });
    for (const first of [size, 10 * MiB, size]) {
      const response = await node.get('/a.mp4', { range: `bytes=${first}-` });
      assert.deepEqual([response.status, response.headers['content-range']], [416, `bytes */${size}`]);
      if (first > size) assertBody(await node.get('/a.mp4'), body);
    }
  });
}

test('a malformed range, or one whose If-Range fails, gives the whole body', async (t) => {
  const body = seededBody('whole', 1.5 * MiB);
  const { node } = await startEdge(t, { '*': serve(body, VERSIONED) });
  await node.get('/stored.mp4');
  const ignored = [
    { range: 'lines=1-2' },
    { range: 'bytes=a-b' },
    { range: 'bytes=0-1', 'if-range': '"v0"' },
    { range: 'bytes=0-1', 'if-range': 'W/"v1"' },
  ];
  for (const [index, headers] of ignored.entries()) {
    assertBody(await node.get('/stored.mp4', headers), body);
    assertBody(await node.get(`/cold-${index}.mp4`, headers), body);
  }
  assert.equal((await node.get('/stored.mp4', { range: 'bytes=0-1', 'if-range': '"v1"' })).status, 206);
});

test('a cold range is fetched as aligned slices, which later ranges share', async (t) => {
  const body = seededBody('slices', 8 * MiB);
  const { origin, node } = await startEdge(t, { '/a.mp4': serve(body, VERSIONED) });
  const read = (first, last) => assertRange(node, '/a.mp4', body, [`${first}-${last}`, first, last]);
  await read(3 * MiB - 10, 3 * MiB + 10);
  assert.equal((await read(2 * MiB, 4 * MiB - 1)).outcome, 'hit');
  assert.deepEqual(
    origin.requests.map(({ headers }) => headers.range),
    [`bytes=${2 * MiB}-${4 * MiB - 1}`],
  );
});

test('a single-file title is cacheable by slices with no caching headers', async (t) => {
  const body = seededBody('single', 3 * MiB);
  const manifest = manifestOf(`<Representation id="v" bandwidth="1000000"><BaseURL>v.mp4</BaseURL>
    <SegmentBase indexRange="800-999"><Initialization range="0-799"/></SegmentBase></Representation>`);
  const { origin, node } = await startEdge(t, {
    '/a.mpd': serve(manifest, MANIFEST_TYPE),
    '/v.mp4': serve(body),
  });
  await node.get('/a.mpd');
  await node.statsReach({ catalog: { titles: 1 } });
  for (const range of [
    ['0-799', 0, 799],
    ['800-999', 800, 999],
    ['1000-99999', 1000, 99999],
  ]) {
    await assertRange(node, '/v.mp4', body, range);
  }
  assert.deepEqual(
    origin.requestsFor('/v.mp4').map(({ headers }) => headers.range),
    [slice(0)],
  );
});

test('an origin that ignores ranges still gives the right bytes', async (t) => {
  const body = seededBody('plain', 2.5 * MiB);
  const { node } = await startEdge(t, { '*': reply(200, body, CACHEABLE) });
  for (const [index, range] of rangesOf(body.length).entries()) {
    await assertRange(node, `/${index}.mp4`, body, range);
  }
});

test('an uncacheable file is served by range', async (t) => {
  const body = seededBody('private', 2.5 * MiB);
  const { node } = await startEdge(t, { '/a.mp4': serve(body, { 'cache-control': 'no-store' }) });
  for (const range of rangesOf(body.length)) await assertRange(node, '/a.mp4', body, range);
  assert.equal((await node.stats()).store.objects, 0);
});

test('slices of two versions of a file are never joined', async (t) => {
  const [before, after] = ['before', 'after'].map((seed) => seededBody(seed, 2 * MiB));
  const { origin, node } = await startEdge(t, { '/a.mp4': serve(before, VERSIONED) });
  await node.get('/a.mp4', { range: 'bytes=0-9' });
  origin.routes['/a.mp4'] = serve(after, { ...CACHEABLE, etag: '"v2"' });
  const spanning = await node.stream('/a.mp4', { headers: { range: 'bytes=0-' } });
  if (await spanning.ended) assertBody(spanning, after);
  await assertRange(node, '/a.mp4', after, ['0-', 0, after.length - 1]);
});

test('a slice at the wrong offset keeps its own Content-Range and is not stored', async (t) => {
  const wrong = reply(206, seededBody('wrong', MiB), {
    ...VERSIONED,
    'content-range': `bytes 0-${MiB - 1}/${4 * MiB}`,
  });
  const { node } = await startEdge(t, { '/a.mp4': wrong });
  const response = await node.get('/a.mp4', { range: slice(1) });
  assert.match(response.headers['content-range'], /^bytes 0-/);
  assert.equal((await node.stats()).store.objects, 0);
});

testEachLayout('a cold range of 12 MB is one request, and only what is missing is asked for', async (start) => {
  const body = seededBody('run', 20 * MiB);
  const { origin, node } = await start({ '/a.mp4': serve(body, VERSIONED) });
  const read = (first, last) => assertRange(node, '/a.mp4', body, [`${first}-${last}`, first, last]);
  await read(MiB + 5, MiB + 12e6);
  await read(0, 15 * MiB);
  assert.equal((await read(0, 16 * MiB - 1)).outcome, 'hit');
  assert.deepEqual(
    origin.requests.map(({ headers }) => headers.range),
    [`bytes=${MiB}-${13 * MiB - 1}`, slice(0), `bytes=${13 * MiB}-${16 * MiB - 1}`],
  );
});

testEachLayout('mirrors that differ only in their ETags give whole ranges', async (start) => {
  const body = seededBody('mirrors', 8 * MiB);
  let turn = 0;
  const mirrored = (request, response) => serve(body, { ...VERSIONED, etag: `"mirror-${turn++ % 2}"` })(request, response);
  const { node } = await start({ '/a.mp4': mirrored });
  for (const [first, last] of [[0, 3e6], [2e6, 5e6], [7e6, 7.1e6], [0, 8e6], [5e6, 8e6]])
    await assertRange(node, '/a.mp4', body, [`${first}-${last}`, first, last]);
});

testEachLayout('a run that the origin cuts keeps its whole slices, and one that is private is passed', async (start) => {
  const body = seededBody('cut run', 5 * MiB);
  const { origin, node } = await start({ '/own.mp4': serve(body, { ...VERSIONED, 'cache-control': 'private' }) });
  origin.routes['/a.mp4'] = (_request, response) => {
    origin.routes['/a.mp4'] = serve(body, VERSIONED);
    response.writeHead(206, { ...VERSIONED, 'content-length': body.length, 'content-range': `bytes 0-${body.length - 1}/${body.length}` });
    response.write(body.subarray(0, 1.5 * MiB), () => response.socket.end());
  };
  await (await node.stream('/a.mp4', { headers: { range: 'bytes=7-' } })).ended;
  for (const path of ['/a.mp4', '/own.mp4']) await assertRange(node, path, body, ['7-', 7, body.length - 1]);
  assert.ok(origin.requestsFor('/a.mp4').slice(1).every(({ headers }) => !headers.range.startsWith('bytes=0-')));
});
