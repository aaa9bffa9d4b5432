import assert from 'node:assert/strict';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { CACHEABLE, MANIFEST_TYPE, MiB } from './harness/index.mjs';
import { assertBody, gate, makeTitle, manifestOf, serve, startEdge, together } from './harness/index.mjs';

const padded = (size) => manifestOf(' '.repeat(size - manifestOf('').length));

const timelineOf = (entries) =>
  manifestOf(`<Representation id="v" bandwidth="1"><SegmentTemplate media="$Time$.m4s">
    <SegmentTimeline>${'<S d="1"/>'.repeat(entries)}</SegmentTimeline></SegmentTemplate></Representation>`);

for (const [name, make, cause, headers] of [
  ['over 16 MiB', () => padded(16 * MiB + 1), 'larger than 16 MiB'],
  [
    'that unpacks to 4 GiB',
    () => Buffer.concat(Array(4096).fill(gzipSync(Buffer.alloc(MiB, ' ')))),
    'too large once decompressed',
    { 'content-encoding': 'gzip' },
  ],
  ['nested too deep', () => manifestOf('<a>'.repeat(100_000)), 'line 6: elements are nested more than 32 deep'],
  ['with too long a timeline', () => timelineOf(200_001), 'line 7: more than 200000 S elements'],
]) {
  test(`a manifest ${name} is logged, and delivered as it came`, async (t) => {
    const [title, manifest] = [makeTitle(), make()];
    const { node } = await startEdge(t, {
      ...title.routes,
      '/odd.mpd': serve(manifest, { ...MANIFEST_TYPE, ...headers }),
    });
    assertBody(await node.get('/odd.mpd', { 'accept-encoding': 'gzip' }), manifest);
    await node.logged(new RegExp(`cannot read manifest /odd.mpd: ${cause}`));
    await node.get(title.path);
    await node.statsReach({ catalog: { titles: 1, parse_errors: 1 } });
  });
}

test("manifests that find the parser's queue full are delivered, and read on the next request", async (t) => {
  // The largest that is read, and slow to read. All of them arrive whole at the same moment.
  const manifest = Buffer.from(manifestOf('<a/>'.repeat(4_000_000)).padEnd(16 * MiB));
  const lastByte = gate();
  let waiting = 0;
  const { node } = await startEdge(t, {
    '*': (_request, response) => {
      response.writeHead(200, { ...MANIFEST_TYPE, ...CACHEABLE, 'content-length': manifest.length });
      response.write(manifest.subarray(0, -1), () => ++waiting === 6 && lastByte.open());
      lastByte.then(() => response.end(manifest.subarray(-1)));
    },
  });
  for (const response of await together(6, (index) => node.get(`/${index}.mpd`))) assertBody(response, manifest);
  const [, skipped] = await node.logged(/cannot read manifest (\S+): 64 MiB of manifests are already waiting/);
  const { catalog } = await node.stats();
  assert.ok(catalog.manifests >= 4);
  assertBody(await node.get(skipped), manifest);
  await node.statsReach({ catalog: { manifests: catalog.manifests + 1 } });
});
