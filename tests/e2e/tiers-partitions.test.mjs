import assert from 'node:assert/strict';
import { test } from 'node:test';
import { makeAudience } from './harness/audience.mjs';
import { eventually, startRelay, startTiers } from './harness/index.mjs';

const [LOW, HIGH] = ['video-1000k', 'video-8000k'];

/** Two rungs with equal demand and equal sizes, so that only the bitrate tells them apart. */
async function startTwoRungs(t) {
  const audience = makeAudience(t, { count: 40, bandwidths: [1e6, 8e6] });
  return { audience, ...(await startTiers(t, audience.routes, { cacheSize: '640K' })) };
}

/** A partition's `quota` and `bytes`, as shares of the node's capacity. */
async function sharesOf(node, partition) {
  const { partitions, store } = await node.stats();
  const { quota, bytes } = partitions.find(({ name }) => name === partition);
  return { quota: quota / store.capacity, bytes: bytes / store.capacity };
}

test('high bitrates settle at the edge and low ones toward the core', async (t) => {
  const { audience, addLine } = await startTwoRungs(t);
  const { core, edge } = await addLine();
  await eventually(async () => {
    await audience.watch(edge, 150);
    const [edgeHigh, edgeLow, coreHigh, coreLow] = await Promise.all(
      [edge, core].flatMap((node) => [sharesOf(node, HIGH), sharesOf(node, LOW)]),
    );
    const shares = JSON.stringify({ edgeHigh, edgeLow, coreHigh, coreLow });
    for (const field of ['quota', 'bytes'])
      assert.ok(edgeHigh[field] > 2 * edgeLow[field] && coreLow[field] > coreHigh[field], shares);
  });
});

test('quotas move gradually when a full node gains a parent', async (t) => {
  const { audience, add, start } = await startTwoRungs(t);
  const link = await startRelay(t);
  const edge = await start('edge', { parent: link });
  await audience.watch(edge, 200);
  const alone = (await sharesOf(edge, HIGH)).quota;
  link.target = await add('core');
  let previous = alone;
  let largestStep = 0;
  await eventually(async () => {
    for (let viewer = 0; viewer < 30; viewer++) {
      await audience.watch(edge, 1);
      const { quota } = await sharesOf(edge, HIGH);
      largestStep = Math.max(largestStep, Math.abs(quota - previous));
      previous = quota;
    }
    assert.ok(previous > alone + 0.15, `the quota went from ${alone} to ${previous}`);
  });
  assert.ok(largestStep < 0.15, `one viewer moved the quota by ${largestStep}`);
});

test('a pinned quota holds against the ripple', async (t) => {
  const { audience, add } = await startTwoRungs(t);
  const edge = await add('edge', { parent: await add('core'), quota: `${LOW}=70%` });
  await audience.watch(edge, 300);
  await eventually(async () => {
    await audience.watch(edge, 50);
    const { quota, bytes } = await sharesOf(edge, LOW);
    assert.ok(Math.abs(quota - 0.7) < 0.1 && bytes > 0.55, `a quota of ${quota} holds ${bytes}`);
  });
});
