import assert from 'node:assert/strict';
import { test } from 'node:test';
import { CACHEABLE, KiB, MANIFEST_TYPE, MiB } from './harness/index.mjs';
import { assertBody, manifestOf, seededBody, serve, startEdge } from './harness/index.mjs';

function box(type, content) {
  const header = Buffer.from(`size${type}`);
  header.writeUInt32BE(8 + content.length);
  return Buffer.concat([header, content]);
}

/** A header of `headerBytes`, an index, and ten subsegments. */
async function startFile(t, { headerBytes = KiB, subsegmentBytes = 300 * KiB, named = true } = {}) {
  const references = Array.from({ length: 10 }, () => [subsegmentBytes, 2000, 0x90000000]);
  const words = [0, 1, 1000, 0, 0, references.length, ...references.flat()];
  const index = box('sidx', Buffer.from(Uint32Array.from(words).buffer).swap32());
  const file = Buffer.concat([box('moov', Buffer.alloc(headerBytes - 8)), index, seededBody(1, 10 * subsegmentBytes)]);
  const range = `${headerBytes}-${headerBytes + index.length - 1}`;
  const manifest = manifestOf(`<Representation id="v" bandwidth="1000000"><BaseURL>v.mp4</BaseURL>
    ${named ? `<SegmentBase indexRange="${range}"/>` : ''}</Representation>`);
  const routes = { '/v.mp4': serve(file, { ...CACHEABLE, etag: '"v"' }), '*': serve(manifest, MANIFEST_TYPE) };
  const { origin, node } = await startEdge(t, routes);
  const fetchIndex = async () => assertBody(await node.get('/v.mp4', { range: `bytes=${range}` }), index);
  return { origin, node, fetchIndex };
}

for (const [name, shape] of Object.entries({
  'in the first slice': {},
  'of a file smaller than a slice': { subsegmentBytes: KiB },
  'that the manifest does not point to': { named: false },
  'across two slices': { headerBytes: MiB - 50 },
})) {
  test(`an index ${name} is read when a viewer fetches it`, async (t) => {
    const { node, fetchIndex } = await startFile(t, shape);
    await node.get('/film.mpd');
    const before = await node.statsReach({ catalog: { titles: 1, indexes: 0 } });
    await fetchIndex();
    const after = await node.statsReach({ catalog: { indexes: 1 } });
    assert.ok(after.catalog.bytes > before.catalog.bytes);
  });

  test(`an index ${name} is read from the store for each later manifest`, async (t) => {
    const { origin, node, fetchIndex } = await startFile(t, shape);
    await fetchIndex();
    const fetches = origin.count('/v.mp4');
    for (const viewer of [1, 2]) {
      await node.get(`/film.mpd?viewer=${viewer}`);
      await node.statsReach({ catalog: { titles: 1, indexes: viewer } });
    }
    assert.equal(origin.count('/v.mp4'), fetches);
  });
}
