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
  // One that is slow to read holds the parser, while large ones that are quick to refuse arrive behind it.
  const slow = gzipSync(manifestOf('<a/>'.repeat(1_000_000)).padEnd(16 * MiB));
  const large = Buffer.from('<html/>'.padEnd(16 * MiB));
  const [almostSent, lastByte] = [gate(), gate()];
  let waiting = 0;
  const { node } = await startEdge(t, {
    '/slow.mpd': serve(slow, MANIFEST_TYPE),
    '*': (_request, response) => {
      response.writeHead(200, { ...MANIFEST_TYPE, ...CACHEABLE, 'content-length': large.length });
      response.write(large.subarray(0, -1), () => ++waiting === 4 && almostSent.open());
      lastByte.then(() => response.end(large.subarray(-1)));
    },
  });
  const behind = together(4, (index) => node.get(`/${index}.mpd`));
  await almostSent;
  await node.statsReach({ bytes: { from_origin: 4 * (large.length - 1) } });
  const ahead = node.get('/slow.mpd');
  await node.statsReach({ bytes: { from_origin: 4 * (large.length - 1) + slow.length } });
  lastByte.open();

  for (const response of await behind) assertBody(response, large);
  assertBody(await ahead, slow);
  const [, skipped] = await node.logged(/cannot read manifest (\S+): 64 MiB of manifests are already waiting/);
  await node.get(skipped);
  await node.logged(new RegExp(`${skipped}: line 1: the root element is <html>`));
  await node.statsReach({ catalog: { manifests: 1 } });
});
