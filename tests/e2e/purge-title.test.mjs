// A purge by title takes all that the title lists, or says that it could not.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { ADMIN_TOKEN, CACHEABLE, MANIFEST_TYPE, assertBody, cooperates, eventually, fetchAll } from './harness/index.mjs';
import { gate, heldAmong, inSteps, makeFolder, makeTitle, purge, serve, startTiers } from './harness/index.mjs';
import { testEachLayout } from './harness/layouts.mjs';

const film = makeTitle({ headers: CACHEABLE });
const other = makeTitle({ base: '/other', headers: CACHEABLE });
const segments = [film.init(), film.segment(1), film.segment(2, 1)];
const manifestRoute = (xml, control = 'max-age=3600') => serve(xml, { ...MANIFEST_TYPE, 'cache-control': control });
const routes = { ...film.routes, ...other.routes, [film.path]: manifestRoute(film.manifest), '/film/second.mpd': manifestRoute(film.manifest) };

const play = (node, paths) => fetchAll(node, paths, (path) => film.files[path] ?? other.files[path] ?? film.files[film.path]);

async function assertGone(nodes, paths = segments) {
  for (const node of nodes.filter(Boolean)) assert.deepEqual(await heldAmong(node, paths), []);
}

/** Feeds the catalog other titles, and plays them, until it has turned over. */
async function crowdCatalog(origin, node) {
  origin.routes['*'] = manifestRoute(film.manifest, 'no-store');
  let count = 0;
  await eventually(async () => {
    for (let i = 0; i < 20; i++, count++) {
      await node.get(`/crowd/${count}/manifest.mpd`);
      await node.head(`/crowd/${count}/v0/1.m4s`);
    }
    return count > 4 * (await node.stats()).catalog.titles;
  });
}

for (const order of [[film.path, '/film/second.mpd'], ['/film/second.mpd', film.path]]) {
  for (const title of order) {
    testEachLayout(`segments that two manifests list go with ${title}, read ${title === order[0] ? 'first' : 'last'}`, async (start) => {
      const { node, core } = await start(routes);
      await play(node, [...order, ...segments]);
      const answer = await purge(node, { title });
      await assertGone([node, core]);
      assert.equal(answer.title, 'known');
    });
  }
}

testEachLayout('segments that came before their manifest go, and those of no title stay', async (start) => {
  const { node, core } = await start(routes);
  await play(node, [...segments, other.segment(1), film.path]);
  await purge(core ?? node, { title: film.path });
  await assertGone([node, core]);
  assert.equal((await heldAmong(node, [other.segment(1)])).length, 1);
});

testEachLayout('segments go whose listed query is not part of the key', async (start) => {
  const manifest = film.manifest.replaceAll(/(?<=\.m4s|\.mp4)"/g, '?token=1"');
  const { node, core } = await start({ ...routes, [film.path]: manifestRoute(manifest) }, { ignoreArgument: 'token' });
  for (const path of [...segments, film.path]) await node.get(`${path}?token=1`);
  await purge(node, { title: film.path });
  await assertGone([node, core]);
});

testEachLayout('a fill that began before the manifest was read is not stored', async (start) => {
  const rest = gate();
  const path = film.segment(1);
  const { origin, node } = await start({ ...routes, [path]: inSteps(['o', rest, 'ld'], { ...CACHEABLE, 'content-length': 3 }) });
  const early = await node.stream(path);
  await play(node, [film.path]);
  origin.routes[path] = serve('new', CACHEABLE);
  await purge(node, { title: film.path });
  rest.open();
  assertBody(await early.finish(), 'old');
  assertBody(await node.get(path), 'new');
});

testEachLayout('a title that has left the catalog is read again from its stored manifest', async (start) => {
  const { origin, node, core } = await start(routes, { catalogSize: '64K' });
  await play(node, [segments[0], `${film.path}?viewer=1`, ...segments]);
  await crowdCatalog(origin, node);
  const answer = await purge(node, { title: film.path });
  await assertGone([node, core]);
  assert.equal(answer.title, 'known');
});

testEachLayout('a title that has left the catalog and the store is said to be unknown', async (start) => {
  const { origin, node, core } = await start({ ...routes, [film.path]: manifestRoute(film.manifest, 'no-store') }, { catalogSize: '64K' });
  await play(node, [film.path, ...segments]);
  for (const each of [node, core].filter(Boolean)) await crowdCatalog(origin, each);
  const headers = { authorization: `Bearer ${ADMIN_TOKEN}` };
  const { status, json } = await node.request(`/_ripple/purge?title=${film.path}`, { method: 'POST', headers });
  assert.deepEqual([status, json.title, json.purged], [404, 'unknown', 0]);
  assert.match(json.error, /purge them by prefix/);
});

test('the answer says when a node two tiers away does not know the title', async (t) => {
  const { add, addLine } = await startTiers(t, routes);
  const { core, middle, edge } = await addLine();
  await play(edge, [film.path]);
  assert.equal((await purge(core, { title: film.path })).title, 'known');
  const stranger = await add('stranger', { parent: middle });
  await play(stranger, segments);
  for (const node of [core, stranger]) assert.equal((await purge(node, { title: film.path })).title, 'partly unknown');
});

const earlier = { program: process.env.RIPPLECACHE_EARLIER };

test('an earlier release drops what bears the title, and is not vouched for', { skip: !earlier.program && 'RIPPLECACHE_EARLIER is not set' }, async (t) => {
  const { start } = await startTiers(t, routes);
  const core = await start('core', {}, earlier);
  const edge = await start('edge', { parent: core });
  await cooperates(edge);
  await play(edge, [film.path, ...segments]);
  const { title, peers } = await purge(edge, { title: film.path });
  assert.deepEqual({ title, peers }, { title: 'partly unknown', peers: { reached: 1, pending: 0 } });
  await assertGone([edge, core]);
});

/** Leftovers of a crash, which the reload must clear before it comes to most records. */
function slowDownReload(cacheDir) {
  const bucket = join(cacheDir, 'objects', '00');
  const leftover = (index) => join(bucket, `${index.toString(16).padStart(16, '0')}-${'0'.repeat(16)}`);
  fs.mkdirSync(bucket, { recursive: true });
  fs.writeFileSync(leftover(0), '');
  for (let index = 1; index < 30_000; index++) fs.linkSync(leftover(0), leftover(index));
}

for (const lost of ['never', 'before the purge', 'after the purge']) {
  test(`records that are not yet reloaded go, through a crash, with the saved catalog lost ${lost}`, async (t) => {
    const cacheDir = makeFolder(t);
    const loseCatalog = (when) => lost === when && fs.rmSync(join(cacheDir, 'titles'), { recursive: true, force: true });
    const node = await (await startTiers(t, routes)).add('edge', { cacheDir, diskSize: '8M' });
    const kept = [other.path, other.segment(1)];
    await play(node, [...segments, film.path, ...kept]);
    await node.stop();
    slowDownReload(cacheDir);
    loseCatalog('before the purge');
    await node.start();
    await purge(node, { title: film.path });
    await node.stop('SIGKILL');
    loseCatalog('after the purge');
    await node.start();
    assert.deepEqual(await heldAmong(node, [film.path, ...segments, ...kept]), kept);
  });
}
