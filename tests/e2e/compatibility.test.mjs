// This build beside an earlier release, which $RIPPLECACHE_EARLIER names.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import {
  CACHEABLE,
  KiB,
  MiB,
  assertBody,
  cooperates,
  eventually,
  fetchAll,
  holds,
  makeFolder,
  makeTitle,
  pathsUnder,
  purge,
  seededBody,
  serve,
  startTiers,
} from './harness/index.mjs';

const earlier = { program: process.env.RIPPLECACHE_EARLIER };
const options = { skip: !earlier.program && 'RIPPLECACHE_EARLIER is not set' };

test("an earlier release's disk is served whole without the origin", options, async (t) => {
  const title = makeTitle({ size: 100 * KiB });
  const file = seededBody('file', 3 * MiB);
  const { origin, start } = await startTiers(t, {
    ...title.routes,
    '/file.mp4': serve(file, { ...CACHEABLE, etag: '"1"' }),
    '/varied': (request, response) =>
      serve(request.headers['accept-language'] ?? '', { ...CACHEABLE, vary: 'Accept-Language' })(request, response),
  });
  const disk = { cacheDir: join(makeFolder(t), 'cache'), diskSize: '64M', manifestTtl: '1h' };
  const readAll = async (node) => {
    await fetchAll(node, Object.keys(title.files), (path) => title.files[path]);
    await fetchAll(node, pathsUnder('/plain', 20));
    assertBody(await node.get('/file.mp4', { range: 'bytes=10-' }), file.subarray(10));
    assert.equal((await node.get('/varied', { 'accept-language': 'de' })).text, 'de');
  };
  const old = await start('edge', disk, earlier);
  await readAll(old);
  await fetchAll(old, ['/purged']);
  await purge(old, { path: '/purged' });
  const { store } = await old.stats();
  await old.stop();
  await origin.stop();

  const node = await start('edge', disk);
  await node.statsReach({ disk: { state: 'ready', damaged: 0 }, store: { objects: store.objects }, catalog: { titles: 1 } });
  await readAll(node);
  assert.equal(await holds(node, '/purged'), false);
  assert.equal((await node.stats()).upstream.requests, 0);
});

for (const older of ['parent', 'child']) {
  test(`tiers cooperate when the ${older} is an earlier release`, options, async (t) => {
    const title = makeTitle({ segments: 60 });
    const { origin, start } = await startTiers(t, title.routes);
    const core = await start('core', { cacheSize: '300K' }, older === 'parent' ? earlier : {});
    const edge = await start('edge', { parent: core, cacheSize: '150K', uploadBudget: '100%' }, older === 'child' ? earlier : {});
    await cooperates(edge);
    const play = (paths) => fetchAll(edge, paths, (path) => title.files[path]);
    const segments = (first, count) => Array.from({ length: count }, (_, index) => title.segment(first + index));
    await play([title.path, ...segments(1, 3)]);
    await eventually(async () => {
      await play(segments(1, 60));
      for (let round = 0; round < 8; round++) await play(segments(1 + (origin.requests.length % 45), 12));
      return (await core.stats()).moves.received > 0;
    });
    assert.ok((await edge.stats()).moves.climbed > 0);

    for (const node of [edge, core]) {
      const { nodes } = (await node.get('/_ripple/overview')).json;
      assert.deepEqual(nodes.map(({ stats }) => stats.node.name).sort(), ['core', 'edge']);
      await play([title.path, title.segment(1)]);
      assert.deepEqual((await purge(node, { title: title.path })).peers, { reached: 1, pending: 0 });
      for (const each of [edge, core]) assert.equal((await each.stats()).store.objects, 0);
    }
  });
}
