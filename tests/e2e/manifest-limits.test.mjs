import assert from 'node:assert/strict';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { CACHEABLE, MANIFEST_TYPE, MiB } from './harness/index.mjs';
import { assertBody, gate, inSteps, makeTitle, manifestOf, serve, startEdge, together } from './harness/index.mjs';
import { testEachLayout } from './harness/layouts.mjs';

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
    assertBody(await node.get('/odd.mpd', headers?.['content-encoding'] && { 'accept-encoding': 'gzip' }), manifest);
    await node.logged(new RegExp(`cannot read manifest /odd.mpd: ${cause}`));
    await node.get(title.path);
    await node.statsReach({ catalog: { titles: 1, parse_errors: 1 } });
  });
}

const CROWD = 40;

/** Serves `body` but for its last byte, which waits for `lastByte`. */
const allButLastByte = (body, lastByte) =>
  inSteps([body.subarray(0, -1), lastByte, body.subarray(-1)], {
    ...MANIFEST_TYPE,
    ...CACHEABLE,
    'content-length': body.length,
  });

testEachLayout("a crowd's large manifests do not keep another title's waiting", async (start) => {
  const large = Buffer.from(timelineOf(15_000));
  const [title, lastByte] = [makeTitle(), gate()];
  const { node, core } = await start({ ...title.routes, '/large.mpd': allButLastByte(large, lastByte) });
  const order = [];
  const get = (path) => node.get(path).finally(() => order.push(path));
  const crowd = together(CROWD, (index) => get(`/large.mpd?viewer=${index}`));
  await (core ?? node).statsReach({ bytes: { from_origin: CROWD * (large.length - 1) } });
  lastByte.open();
  await (core ?? node).statsReach({ bytes: { from_origin: CROWD * large.length } });
  const doneBefore = order.length;
  assertBody(await get(title.path), title.manifest);

  for (const response of await crowd) assertBody(response, large);
  const ahead = order.indexOf(title.path) - doneBefore;
  assert.ok(ahead <= CROWD / 4, `it waited for ${ahead} of them`);
  await node.statsReach({ catalog: { manifests: CROWD + 1, parse_errors: 0 } });
});

testEachLayout("manifests past a path's share of --max-transit-size are passed on, and read later", async (start) => {
  const large = Buffer.from(padded(8 * MiB));
  const [title, lastByte] = [makeTitle(), gate()];
  const { node, core } = await start(
    { ...title.routes, '/large.mpd': allButLastByte(large, lastByte), '/other.mpd': serve(padded(MiB), MANIFEST_TYPE) },
    { maxTransitSize: '32M', manifestTtl: '1h' },
  );
  const crowd = together(CROWD, async (index) => (await node.get(`/large.mpd?viewer=${index}`)).received);
  await (core ?? node).statsReach({ bytes: { from_origin: CROWD * (large.length - 1) } });
  await (core ?? node).logged(/cannot read manifest \/large.mpd: no room within --max-transit-size/);
  for (const path of ['/other.mpd', title.path, title.segment(1)]) {
    await node.get(path);
    assert.equal((await node.get(path)).outcome, 'hit', path);
  }
  lastByte.open();

  assert.deepEqual(await crowd, Array(CROWD).fill(large.length));
  // Two fit at once, and an edge has room again for the two that its parent held back.
  const { manifests } = (await node.stats()).catalog;
  assert.ok(manifests - 2 <= (core ? 4 : 2), `${manifests} were read`);
  assertBody(await node.get('/large.mpd?viewer=late'), large);
  await node.statsReach({ catalog: { manifests: manifests + 1 } });
});
