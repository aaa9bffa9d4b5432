import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { renameSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import {
  KiB,
  assertBody,
  bodyAt,
  cooperates,
  eventually,
  fetchAll,
  holds,
  makeFolder,
  parseCacheStatus,
  pathsUnder,
  seesPeer,
  startRelay,
  startTiers,
  together,
} from './harness/index.mjs';

const PATHS = pathsUnder('/key', 120);

/** The name of the parent that each of PATHS is fetched through. */
async function ownersSeenBy(edge) {
  const owners = [];
  for (const path of PATHS) owners.push(parseCacheStatus((await edge.get(path)).headers['cache-status'])[0].name);
  return owners;
}

function assertShared(owners, names) {
  for (const name of names) {
    const owned = owners.filter((owner) => owner === name).length;
    assert.ok(owned > owners.length / names.length / 3, `${name} has ${owned} of ${owners.length} keys`);
  }
}

test('parents share the keys alike for every edge, and a new one takes keys only for itself', async (t) => {
  const { origin, add } = await startTiers(t);
  const parents = await together(4, (index) => add(`core-${index}`));
  const three = parents.slice(0, 3);
  const before = await ownersSeenBy(await add('first', { parent: three }));
  assertShared(before, ['core-0', 'core-1', 'core-2']);
  assert.deepEqual(await ownersSeenBy(await add('second', { parent: [...three].reverse() })), before);
  assert.equal(origin.requests.length, PATHS.length);

  const after = await ownersSeenBy(await add('third', { parent: parents }));
  const moved = after.filter((owner, index) => owner !== before[index]);
  assert.deepEqual([...new Set(moved)], ['core-3']);
  assert.ok(moved.length < PATHS.length / 2, `${moved.length} keys moved`);
});

const nameWrapper = spawnSync('pkg-config', ['--libs', 'nss_wrapper'], { encoding: 'utf8' }).stdout?.trim();
const skip = !nameWrapper && !process.env.CI && 'libnss-wrapper is not installed';

test('the addresses of one name share the keys, and the tier grows when the name does', { skip }, async (t) => {
  const { add, start } = await startTiers(t);
  const addresses = ['127.0.0.2', '127.0.0.3', '127.0.0.4'];
  let port = 0;
  for (const [index, host] of addresses.entries())
    ({ port } = await startRelay(t, await add(`core-${index}`), { host, port }));
  const hosts = join(makeFolder(t), 'hosts');
  const publish = (count) => {
    const lines = addresses.slice(0, count).map((address) => `${address} cores.test\n`);
    writeFileSync(`${hosts}.new`, lines.join(''));
    // The wrapper reads the file again only when its time differs by a whole second.
    utimesSync(`${hosts}.new`, count, count);
    renameSync(`${hosts}.new`, hosts);
  };
  const env = {
    LD_PRELOAD: nameWrapper,
    NSS_WRAPPER_HOSTS: hosts,
    // The sanitizers refuse deep binding, and expect to be loaded first.
    NSS_WRAPPER_DISABLE_DEEPBIND: '1',
    ASAN_OPTIONS: `${process.env.ASAN_OPTIONS ?? ''}:verify_asan_link_order=0`,
  };
  publish(2);
  const edge = await start('edge', { parent: `http://cores.test:${port}`, cacheSize: '1K' }, { env });
  await cooperates(edge, 2);
  assertShared(await ownersSeenBy(edge), ['core-0', 'core-1']);
  publish(3);
  await cooperates(edge, 3);
  assertShared(await ownersSeenBy(edge), ['core-0', 'core-1', 'core-2']);
});

/** An edge with a near sibling that holds PATHS, and a distant origin. */
async function startSiblings(t) {
  const tiers = await startTiers(t);
  const holder = await tiers.add('holder');
  await fetchAll(holder, PATHS);
  const serveAtOnce = tiers.origin.routes['*'];
  tiers.origin.routes['*'] = (request, response) => setTimeout(serveAtOnce, 30, request, response);
  const link = await startRelay(t, holder);
  const edge = await tiers.add('edge', { sibling: link });
  const unasked = [...PATHS];
  await eventually(async () => {
    await fetchAll(edge, [unasked.pop()]);
    return (await edge.stats()).upstream.sibling_hits > 0;
  });
  return { origin: tiers.origin, holder, link, edge, unasked };
}

test('a miss goes to the sibling that holds the object, and no other miss does', async (t) => {
  const { origin, link, edge, unasked } = await startSiblings(t);
  const held = unasked.slice(0, 10);
  await fetchAll(edge, held);
  for (const path of held) assert.equal(origin.count(path), 1);
  assert.ok((await seesPeer(edge, { relation: 'sibling' })).bytes_received >= 88 * KiB);

  await Promise.all(pathsUnder('/absent', 40).map((path) => fetchAll(edge, [path])));
  const mistaken = link.requests.filter(({ url }) => url.startsWith('/absent')).length;
  assert.ok(mistaken <= 4, `the sibling was asked for ${mistaken} of 40 objects that it lacks`);
});

test('a sibling that has lost an object does not fetch it for the asker', async (t) => {
  const { holder, link, edge, unasked } = await startSiblings(t);
  link.filter = ({ url }) => (url.startsWith('/_ripple/') ? 'withhold' : 'pass');
  await holder.restart();
  assertBody(await edge.get(unasked[0]), bodyAt(unasked[0]));
  assert.ok(!(await holds(holder, unasked[0])));
});

test('a sibling that is down costs viewers nothing', async (t) => {
  const { link, edge, unasked } = await startSiblings(t);
  link.cut();
  await fetchAll(edge, unasked.slice(0, 3));
  await seesPeer(edge, { relation: 'sibling', state: 'down' });
});
