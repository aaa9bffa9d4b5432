// Power cuts, and disks that fill or refuse.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { HTTP1_ONLY, VIEWERS_USE_HTTP2 } from './harness/http2.mjs';
import { ADMIN_TOKEN, CACHEABLE, KiB, MiB, eventually, fetchAll, holds, makeFolder } from './harness/index.mjs';
import { pathsUnder, purge, seededBody, serve, startTiers } from './harness/index.mjs';
import { NEEDS_MOUNT, NEEDS_STRACE, onSmallFileSystem, traced } from './harness/wrappers.mjs';

const settled = (node) => node.statsReach({ disk: { state: 'ready', unsaved_objects: 0, queued_bytes: 0 } });

/** Each step is a call's name, and words that its line must hold. */
function assertInOrder(calls, steps) {
  let from = 0;
  for (const [name, words] of steps) {
    from = 1 + calls.findIndex((call, index) => index >= from && call.startsWith(name) && call.includes(words));
    assert.ok(from > 0, `no ${name} of ${words} in its place:\n${calls.join('\n')}`);
  }
}

async function startTraced(t) {
  const cacheDir = join(fs.realpathSync(makeFolder(t)), 'cache');
  const { program, calls } = traced(t, 'fsync,/^rename,unlinkat,write,/^send');
  const node = await (await startTiers(t)).start('edge', { cacheDir, diskSize: '8M' }, { program });
  const replaced = (name) => [['fsync', `/${name}.new>`], ['rename', `"${name}"`], ['fsync', `<${cacheDir}>`]];
  return { node, cacheDir, calls, replaced };
}

test('a new folder and its marker are synced before the node serves', NEEDS_STRACE, async (t) => {
  const { cacheDir, calls, replaced } = await startTraced(t);
  const steps = [['fsync', `<${dirname(cacheDir)}>`], ...replaced('ripplecache'), ['write', 'info: l']];
  await eventually(() => assertInOrder(calls(), steps));
});

test('a purge is synced before its answer, and its removals before it is forgotten', VIEWERS_USE_HTTP2 ? HTTP1_ONLY : NEEDS_STRACE, async (t) => {
  const { node, calls, replaced } = await startTraced(t);
  await fetchAll(node, ['/a']);
  await settled(node);
  await purge(node, { path: '/a' });
  await eventually(() => calls().some((call) => /^unlinkat.*"purges"/.test(call)));
  const sincePurge = calls().slice(calls().findIndex((call) => call.includes('/purges.new>')));
  assertInOrder(sincePurge, [...replaced('purges'), ['send', '200 OK']]);
  assertInOrder(calls(), [['unlinkat', '"objects/'], ['fsync', '/objects/'], ['unlinkat', '"purges"']]);
});

const LEFT_BY_A_POWER_CUT = {
  'an empty marker': { ripplecache: '' },
  'half a mark': { ripplecache: '\x01R' },
  'half a marker': { ripplecache: '\x01RPLF\x10\0\0' },
  'a marker of zeros beside other files': { ripplecache: Buffer.alloc(33), demand: '', 'titles/0': '' },
  'a marker that is still a draft': { 'ripplecache.new': '', demand: '' },
};

for (const [remains, files] of Object.entries(LEFT_BY_A_POWER_CUT)) {
  test(`a node starts over ${remains}, and keeps objects there`, async (t) => {
    const node = await (await startTiers(t)).add('edge', { cacheDir: makeFolder(t, files), diskSize: '8M' });
    await fetchAll(node, ['/a']);
    await node.restart();
    assert.ok(await holds(node, '/a'));
  });
}

for (const failing of ['edge', 'core']) {
  test(`a purge that the ${failing} cannot record is an error, until its disk is mended`, async (t) => {
    const cacheDir = makeFolder(t);
    const optionsOf = (name) => (name === failing ? { cacheDir, diskSize: '8M' } : {});
    const { add } = await startTiers(t);
    const core = await add('core', optionsOf('core'));
    const edge = await add('edge', { parent: core, ...optionsOf('edge') });
    await fetchAll(edge, ['/a']);
    fs.mkdirSync(join(cacheDir, 'purges.new'));
    const headers = { authorization: `Bearer ${ADMIN_TOKEN}` };
    const refused = await edge.request('/_ripple/purge?path=/a', { method: 'POST', headers });
    assert.equal(refused.status, 507);
    assert.match(refused.json.error, failing === 'edge' ? /this node's disk/ : /another node's disk/);
    await { edge, core }[failing].logged(/cannot record a purge/);
    for (const node of [edge, core]) assert.equal(await holds(node, '/a'), false);
    fs.rmdirSync(join(cacheDir, 'purges.new'));
    assert.deepEqual((await purge(edge, { path: '/a' })).peers, { reached: 1, pending: 0 });
  });
}

const bodyAt = (path) => seededBody(path, 100 * KiB);

async function startOnSmallDisk(t, mountOptions, options) {
  const { folder, program, seenBy } = onSmallFileSystem(t, mountOptions);
  const { origin, start } = await startTiers(t, { '*': (request, response) => serve(bodyAt(request.url), CACHEABLE)(request, response) });
  const disk = { cacheDir: join(folder, 'cache'), diskSize: '1G', cacheSize: '256K', policy: 'lru' };
  const node = await start('edge', { ...disk, ...options }, { program });
  await settled(node);
  return { origin, node, ballast: join(seenBy(node), 'ballast') };
}

/** Waits until the node holds them all, which is more than its memory can. */
async function assertComesToHold({ origin, node }, paths) {
  await eventually(async () => {
    const before = origin.requests.length;
    await fetchAll(node, paths, bodyAt);
    assert.equal(origin.requests.length, before);
  });
}

for (const [lacking, mountOptions] of Object.entries({ blocks: 'size=4m', inodes: 'size=64m,nr_inodes=120' })) {
  test(`a file system that runs out of ${lacking} before --disk-size is evicted from`, NEEDS_MOUNT, async (t) => {
    const scene = await startOnSmallDisk(t, mountOptions);
    await fetchAll(scene.node, pathsUnder('/old', 80), bodyAt);
    const [, found] = await scene.node.logged(/warning: .* is full at (\d+)K/);
    assert.ok(found > 3 * KiB && found < 6 * KiB, `it found ${found}K`);
    await assertComesToHold(scene, pathsUnder('/new', 10));
    await settled(scene.node);
    await purge(scene.node, { prefix: '/old/' });
    assert.doesNotMatch(scene.node.log, /has room again/);
  });
}

test('room that another program took is given up, and taken back when it is free', NEEDS_MOUNT, async (t) => {
  const scene = await startOnSmallDisk(t, 'size=8m');
  fs.writeFileSync(scene.ballast, Buffer.alloc(6 * MiB));
  await fetchAll(scene.node, pathsUnder('/old', 30), bodyAt);
  await scene.node.logged(/is full at/);
  fs.rmSync(scene.ballast);
  await scene.node.logged(/has room again; the store grows to 7\d{3}K/);
  await assertComesToHold(scene, pathsUnder('/new', 50));
});

test('a file system with no room at all leaves the node its memory', NEEDS_MOUNT, async (t) => {
  const scene = await startOnSmallDisk(t, 'size=1m', { cacheSize: '2M' });
  assert.throws(() => fs.writeFileSync(scene.ballast, Buffer.alloc(MiB)), { code: 'ENOSPC' });
  await fetchAll(scene.node, ['/first'], bodyAt);
  await scene.node.logged(/is full at 0K.* shrinks to 2048K/);
  await assertComesToHold(scene, pathsUnder('/new', 10));
});
