// Copies of a segment under other queries do not share its worth.
import assert from 'node:assert/strict';
import { KiB, MANIFEST_TYPE, MiB, makeTitle, manifestOf, seededBody, serve } from './harness/index.mjs';
import { testEachLayout } from './harness/layouts.mjs';
import { numbersFrom, play } from './harness/viewing.mjs';

const SEGMENTS = 20;
const titles = numbersFrom(1, 4).map((number) => makeTitle({ base: `/film${number}`, segments: SEGMENTS }));
const watched = titles.flatMap((title) => numbersFrom(1, SEGMENTS).map((number) => title.segment(number)));

const representation = (addressing) => `<Representation id="v" bandwidth="1000000">${addressing}</Representation>`;
const floods = {
  'an on-demand segment': { path: titles[0].segment(1), manifest: titles[0].manifest },
  'a live segment': {
    path: '/other/1.m4s',
    manifest: manifestOf(representation('<SegmentTemplate duration="4" media="$Number$.m4s"/>')).replace(
      /type="static" \S+/,
      `type="dynamic" availabilityStartTime="${new Date(Date.now() - 8000).toISOString()}"`,
    ),
  },
  'a slice of a single file': {
    path: '/other/file.mp4',
    manifest: manifestOf(representation('<BaseURL>file.mp4</BaseURL><SegmentBase indexRange="0-99"/>')),
    headers: { range: 'bytes=1048576-1048675' },
  },
};

const routes = Object.assign({}, ...titles.map((title) => title.routes), {
  '/other/1.m4s': serve(seededBody('live', 8 * KiB)),
  '/other/file.mp4': serve(seededBody('file', MiB + 8 * KiB), { etag: '"1"' }),
});

for (const [what, { path, manifest, headers }] of Object.entries(floods))
  for (const policy of ['ripple', 'streamcache'])
    testEachLayout(`under ${policy}, viewers keep hitting while ${what} gets ever new queries`, async (start) => {
      const { origin, node } = await start(
        { ...routes, '/other/m.mpd': serve(manifest, MANIFEST_TYPE) },
        { policy, cacheSize: '1M' },
      );
      await play(node, ['/other/m.mpd', ...titles.map((title) => title.path), ...watched, ...watched]);
      for (const sid of numbersFrom(1, 300)) assert.ok((await node.get(`${path}?sid=${sid}`, headers)).status < 300);
      const before = origin.requests.length;
      await play(node, watched);
      const misses = origin.requests.length - before;
      assert.ok(misses <= watched.length / 10, `${misses} of ${watched.length} came from the origin`);
    });
