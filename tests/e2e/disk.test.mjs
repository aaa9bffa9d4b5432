import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { VIEWERS_USE_HTTP2 } from './harness/http2.mjs';
import {
  CACHEABLE,
  KiB,
  MANIFEST_TYPE,
  MiB,
  assertBody,
  cooperates,
  eventually,
  fetchAll,
  heldAmong,
  holds,
  makeFolder,
  makeTitle,
  pathsUnder,
  purge,
  reply,
  runCommand,
  seededBody,
  seesPeer,
  serve,
  startRelay,
  startTiers,
  together,
} from './harness/index.mjs';

const SIZES = { empty: 0, small: 5 * KiB, edge: 64 * KiB, large: 300 * KiB };
const bodyAt = (path) => seededBody(path, SIZES[path.split('/')[1]]);
const serveBySize = (request, response) => serve(bodyAt(request.url), CACHEABLE)(request, response);
const mixed = (count) => Object.keys(SIZES).flatMap((size) => pathsUnder(`/${size}`, count));

async function startWithDisk(t, routes, options) {
  const cacheDir = join(makeFolder(t), 'made', 'cache');
  const { origin, start } = await startTiers(t, { '*': serveBySize, ...routes });
  const node = await start('edge', { cacheDir, diskSize: '64M', cacheSize: '1M', workers: 2, ...options });
  return { origin, node, cacheDir };
}

const settled = (node) => node.statsReach({ disk: { state: 'ready', unsaved_objects: 0, queued_bytes: 0 } });

async function crash(node, changes) {
  await node.stop('SIGKILL');
  await node.start(changes);
}

function filesIn(folder) {
  return fs.readdirSync(folder, { withFileTypes: true }).flatMap((each) => {
    const path = join(folder, each.name);
    return each.isDirectory() ? filesIn(path) : [path];
  });
}

const contentsOf = (folder) => filesIn(folder).map((file) => [file, fs.readFileSync(file)]);

function recordOf(cacheDir, path) {
  return filesIn(join(cacheDir, 'objects')).find((file) => fs.readFileSync(file).includes(path));
}

function flipByte(file, offset) {
  const bytes = fs.readFileSync(file);
  bytes[offset < 0 ? bytes.length + offset : offset] ^= 0x40;
  fs.writeFileSync(file, bytes);
}

/** Leftovers of a crash, which the reload must clear before it comes to most records. */
function slowDownReload(cacheDir) {
  const bucket = join(cacheDir, 'objects', '00');
  const leftover = (index) => join(bucket, `${index.toString(16).padStart(16, '0')}-${'0'.repeat(16)}`);
  fs.mkdirSync(bucket, { recursive: true });
  fs.writeFileSync(leftover(0), '');
  for (let index = 1; index < 30_000; index++) fs.linkSync(leftover(0), leftover(index));
}

test('a disk holds far more than memory, and sends large bodies from their files', async (t) => {
  const { origin, node } = await startWithDisk(t);
  const paths = mixed(20);
  await fetchAll(node, paths, bodyAt);
  await settled(node);
  await fetchAll(node, paths, bodyAt);
  assertBody(await node.get('/large/0', { range: 'bytes=70000-' }), bodyAt('/large/0').subarray(70000));
  const { store, disk, bytes } = await node.stats();
  assert.equal(origin.requests.length, paths.length);
  assert.equal(store.capacity, 64 * MiB);
  assert.ok(disk.memory_bytes <= MiB && (VIEWERS_USE_HTTP2 || bytes.sendfile > 15 * SIZES.large), JSON.stringify({ disk, bytes }));
});

test('bodies and slices are served from disk when memory has room for none', async (t) => {
  const film = seededBody('film', 3 * MiB + 9);
  const routes = { '/film.mp4': serve(film, { ...CACHEABLE, etag: '"1"' }) };
  const { origin, node } = await startWithDisk(t, routes, { cacheSize: '1K' });
  assertBody(await node.get('/film.mp4', { range: 'bytes=5-' }), film.subarray(5));
  await fetchAll(node, mixed(1), bodyAt);
  await settled(node);
  const asked = origin.requests.length;
  await crash(node);
  for (const hit of await together(8, () => node.get('/film.mp4'))) assertBody(hit, film);
  assert.equal((await node.stats()).disk.reads, 4, 'each slice is read once for all its viewers');
  await together(8, () => fetchAll(node, mixed(1), bodyAt));
  assert.equal(origin.requests.length, asked);
});

test('kill -9 amid fills loses nothing that is two seconds old, and spoils nothing', async (t) => {
  const { origin, node } = await startWithDisk(t, {}, { diskSize: '1G', cacheSize: '8M' });
  const completed = [];
  const filling = together(4, async (lane) => {
    for (let index = 0; ; index++) {
      const path = `/${Object.keys(SIZES)[lane]}/${index}`;
      if (!(await node.get(path).catch(() => null))) return;
      completed.push({ path, at: Date.now() });
      await sleep(15);
    }
  });
  await eventually(() => completed.length > 20 && Date.now() - completed[20].at > 2500);
  const killedAt = Date.now();
  await node.stop('SIGKILL');
  await filling;
  await node.start();
  await fetchAll(node, completed.map(({ path }) => path), bodyAt);
  for (const { path, at } of completed) if (killedAt - at > 2000) assert.equal(origin.count(path), 1, path);
});

test('revalidated freshness and variants survive a crash', async (t) => {
  const expiring = (request, response) => {
    const lifetime = request.headers['if-none-match'] ? 3600 : 1;
    serve(bodyAt(request.url), { etag: '"1"', 'cache-control': `max-age=${lifetime}` })(request, response);
  };
  const varying = (request, response) =>
    reply(200, request.headers['x-kind'], { ...CACHEABLE, vary: 'x-kind' })(request, response);
  const routes = { '/small/a': expiring, '/large/a': expiring, '/varies': varying };
  const { origin, node } = await startWithDisk(t, routes, { cacheSize: '1K' });
  for (const kind of ['one', 'two']) await node.get('/varies', { 'x-kind': kind });
  await eventually(async () => {
    await fetchAll(node, ['/small/a', '/large/a'], bodyAt);
    return origin.requests.filter(({ status }) => status === 304).length === 2;
  });
  await settled(node);
  await origin.stop();
  await crash(node);
  for (const path of ['/small/a', '/large/a']) assert.equal((await node.get(path)).outcome, 'hit');
  await fetchAll(node, ['/small/a', '/large/a'], bodyAt);
  for (const kind of ['one', 'two']) assertBody(await node.get('/varies', { 'x-kind': kind }), kind);
});

const DAMAGE = {
  '/small/head': (record) => flipByte(record, 40),
  '/small/length': (record) => flipByte(record, 8),
  '/small/body': (record) => flipByte(record, -1),
  '/small/torn': (record) => fs.truncateSync(record, 3000),
  '/small/emptied': (record) => fs.truncateSync(record, 0),
  '/large/body': (record) => flipByte(`${record}.body`, 200_000),
  '/large/torn': (record) => fs.truncateSync(`${record}.body`, 100_000),
  '/large/lost': (record) => fs.rmSync(`${record}.body`),
};

for (const stopped of [true, false]) {
  test(`records damaged while the node is ${stopped ? 'down' : 'up'} are fetched again`, async (t) => {
    const { origin, node, cacheDir } = await startWithDisk(t, {}, { cacheSize: '1K' });
    const paths = [...Object.keys(DAMAGE), '/small/sound'];
    await fetchAll(node, paths, bodyAt);
    await settled(node);
    await sleep(20); // file times are only as fine as the kernel's tick
    if (stopped) await node.stop();
    const records = Object.keys(DAMAGE).map((path) => recordOf(cacheDir, path));
    Object.values(DAMAGE).forEach((spoil, index) => spoil(records[index]));
    if (stopped) {
      for (const name of ['ripplecache', 'demand']) flipByte(join(cacheDir, name), 2);
      await node.start();
    }
    await fetchAll(node, paths, bodyAt);
    // A running node has each head in memory, and never reads it.
    const damaged = stopped ? 8 : 6;
    await node.statsReach({ disk: { damaged } });
    assert.equal(origin.requests.length, paths.length + damaged);
  });
}

for (const reloading of [false, true]) {
  test(`what is purged or invalidated ${reloading ? 'during' : 'after'} a reload stays gone`, async (t) => {
    const { origin, node, cacheDir } = await startWithDisk(t);
    const [purged, kept] = [pathsUnder('/small/purged', 30), pathsUnder('/small/kept', 30)];
    await fetchAll(node, [...purged, ...kept, '/large/changed'], bodyAt);
    await node.stop();
    if (reloading) slowDownReload(cacheDir);
    await node.start();
    if (!reloading) await settled(node);
    await Promise.all([
      purge(node, { prefix: '/small/purged/' }),
      node.request('/large/changed', { method: 'POST', body: 'new' }),
    ]);
    await crash(node);
    await fetchAll(node, kept, bodyAt);
    assert.equal(origin.requests.length, 62);
    assert.deepEqual(await heldAmong(node, [...purged, '/large/changed']), []);
    await fetchAll(node, [purged[0]], bodyAt);
    await settled(node);
    await crash(node);
    assert.deepEqual(await heldAmong(node, purged), [purged[0]]);
    await eventually(() => filesIn(join(cacheDir, 'objects')).length === kept.length + 1);
  });
}

test('a smaller disk keeps what was popular before the crash', async (t) => {
  const { node, cacheDir } = await startWithDisk(t);
  const [popular, others] = [pathsUnder('/edge/popular', 5), pathsUnder('/edge/other', 80)];
  await fetchAll(node, [...others, ...Array(8).fill(popular).flat()], bodyAt);
  await settled(node);
  for (let saves = 0; saves < 2; saves++) {
    fs.rmSync(join(cacheDir, 'demand'), { force: true });
    await eventually(async () => (await holds(node, popular[0])) && fs.existsSync(join(cacheDir, 'demand')));
  }
  await crash(node, { diskSize: '1M' });
  await settled(node);
  assert.deepEqual(await heldAmong(node, popular), popular);
  const sizes = () => filesIn(join(cacheDir, 'objects')).map((file) => fs.statSync(file).size);
  await eventually(() => sizes().reduce((sum, size) => sum + size) <= MiB);
});

const titleIsSaved = (cacheDir) => eventually(() => /^\w+$/.test(fs.readdirSync(join(cacheDir, 'titles'))[0] ?? ''));

test('the catalog survives, though its manifest could not be stored', async (t) => {
  const title = makeTitle();
  const uncacheable = serve(title.manifest, { ...MANIFEST_TYPE, 'cache-control': 'no-store' });
  const { node, cacheDir } = await startWithDisk(t, { ...title.routes, [title.path]: uncacheable });
  await node.get(title.path);
  await titleIsSaved(cacheDir);
  await crash(node);
  await node.get(title.segment(1));
  const { catalog, partitions } = await node.stats();
  assert.equal(catalog.titles, 1);
  assert.match(partitions.find(({ objects }) => objects).name, /^video/);
});

test("an encoder's restart during the node's own is noticed", async (t) => {
  const title = makeTitle();
  const liveRoutes = (secondsAgo) => {
    const start = new Date(Date.now() - secondsAgo * 1000).toISOString();
    const live = `type="dynamic" minimumUpdatePeriod="PT2S" availabilityStartTime="${start}"`;
    const manifest = title.manifest.replace(/type="static" \S+/, live);
    return {
      [title.path]: serve(manifest, { ...MANIFEST_TYPE, 'cache-control': 'no-store' }),
      [title.segment(1)]: serve(`started ${secondsAgo} s ago`, CACHEABLE),
    };
  };
  const { origin, node, cacheDir } = await startWithDisk(t, liveRoutes(60));
  await node.get(title.path);
  await node.get(title.segment(1));
  await Promise.all([settled(node), titleIsSaved(cacheDir)]);
  await crash(node);
  assert.ok(await holds(node, title.segment(1)));
  Object.assign(origin.routes, liveRoutes(10));
  await node.get(title.path);
  assertBody(await node.get(title.segment(1)), 'started 10 s ago');
});

test("another origin's bodies are never served", async (t) => {
  const { node } = await startWithDisk(t);
  await fetchAll(node, ['/small/a'], bodyAt);
  const { origin } = await startTiers(t, { '*': serve('other', CACHEABLE) });
  await node.restart({ origin });
  assertBody(await node.get('/small/a'), 'other');
  assert.match(node.log, /written for another origin/);
});

test('a folder in use, with foreign files or of a newer version is refused and left untouched', async (t) => {
  const { origin, node, cacheDir } = await startWithDisk(t);
  const refuses = async (folder, cause) => {
    const before = contentsOf(folder);
    const { status, stderr } = await runCommand({ origin, listen: '127.0.0.1:0', cacheDir: folder, diskSize: '1M' });
    assert.equal(status, 1);
    assert.match(stderr, new RegExp(`^ripplecache: --cache-dir .*${cause}.*\n$`));
    assert.deepEqual(contentsOf(folder), before);
  };
  await refuses(cacheDir, 'in use by another node');
  await refuses(makeFolder(t, { 'notes.txt': 'mine' }), 'holds notes.txt');
  await refuses(makeFolder(t, { 'objects/photo': 'mine' }), 'holds objects');
  await refuses(makeFolder(t, { ripplecache: 'a program' }), 'holds ripplecache');
  await refuses(makeFolder(t, { ripplecache: '\x02RPLF', unknown: '' }), 'format version 2');
  await node.restart({ cacheDir: makeFolder(t, { 'lost+found/1': '' }) });
});

test('a full disk degrades to memory, and recovers by itself', async (t) => {
  const { origin, node } = await startWithDisk(t);
  const limitFiles = (size) => execFileSync('prlimit', [`--pid=${node.pid}`, `--fsize=${size}:`]);
  limitFiles(1000);
  await fetchAll(node, pathsUnder('/large', 10), bodyAt);
  await node.logged(/warning: cannot write to .*: File too large/);
  await fetchAll(node, ['/small/a', '/small/a'], bodyAt);
  await eventually(async () => {
    const { disk } = await node.stats();
    return disk.state === 'failing' && disk.unsaved_dropped > 0 && disk.memory_bytes <= MiB;
  });
  limitFiles('unlimited');
  await node.logged(/can be written again/);
  await settled(node);
  await crash(node);
  await fetchAll(node, ['/small/a'], bodyAt);
  assert.equal(origin.count('/small/a'), 1);
});

for (const size of ['small', 'large']) {
  test(`${size} victims drop from a child's disk to its parent's, and survive there`, async (t) => {
    const { origin, start, add } = await startTiers(t, { '*': serveBySize }, { cacheSize: '1K' });
    const link = await startRelay(t);
    const diskSize = 26 * (SIZES[size] + 4 * KiB);
    const edge = await start('edge', { parent: link, cacheDir: makeFolder(t), diskSize, uploadBudget: '100%' });
    const former = pathsUnder(`/${size}/former`, 20);
    await seesPeer(edge, { state: 'down' });
    await fetchAll(edge, [...former, ...former, ...former], bodyAt);
    const parent = (link.target = await add('core', { cacheDir: makeFolder(t), diskSize: '256M' }));
    await cooperates(edge);
    await eventually(async () => {
      await fetchAll(edge, pathsUnder(`/${size}/newer`, 30), bodyAt);
      return (await heldAmong(parent, former)).length > 0;
    });
    const uploaded = await heldAmong(parent, former);
    await settled(parent);
    await crash(parent);
    await fetchAll(parent, uploaded, bodyAt);
    for (const path of uploaded) assert.equal(origin.count(path), 1);
  });
}
