import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { test } from 'node:test';
import { eventually, makeTitle, seesPeer, startTiers } from './harness/index.mjs';

const title = makeTitle({ base: '/"film"' });

async function startPlayed(t) {
  const { middle, edge } = await (await startTiers(t, title.routes)).addLine();
  for (const node of [middle, edge])
    for (const path of [title.path, title.segment(1), title.segment(1), title.segment(2, 1)]) await node.get(path);
  await seesPeer(middle, { relation: 'child', state: 'up' });
  return middle;
}

async function scrape(node) {
  const lines = (await node.get('/_ripple/metrics')).text.split('\n').filter((line) => /^\w/.test(line));
  const samples = new Map(lines.map((line) => /^ripplecache_(.*) (\S+)$/.exec(line)).map(([, name, value]) => [name, Number(value)]));
  assert.equal(samples.size, lines.length, 'a series is repeated');
  return samples;
}

test('promtool finds nothing wrong with the metrics', async (t) => {
  const node = await startPlayed(t);
  const text = await eventually(async () => {
    const metrics = (await node.get('/_ripple/metrics')).text;
    assert.match(metrics, /path="\/(\\"|%22)film/);
    return metrics;
  });
  const { status, stdout, stderr, error } = spawnSync('promtool', ['check', 'metrics'], { input: text });
  assert.equal(status, 0, `${error ?? ''}${stdout}${stderr}`);
});

test('the metrics have the values of the stats', async (t) => {
  const node = await startPlayed(t);
  await eventually(async () => {
    const [stats, samples] = [await node.stats(), await scrape(node)];
    assert.ok(stats.requests.hits > 0);
    for (const [group, fields] of Object.entries(stats)) {
      if (Array.isArray(fields) || ['node', 'latency'].includes(group)) continue;
      for (const [field, value] of Object.entries(fields)) {
        if (typeof value !== 'number') continue;
        const name = `${group}_${field.replace(/_kbps$/, '_bytes_per_second')}`;
        assert.equal(samples.get(`${name}_total`) ?? samples.get(name), field.endsWith('_kbps') ? value * 125 : value, name);
      }
    }
    for (const { name, bytes } of stats.partitions) assert.equal(samples.get(`partitions_bytes{name="${name}"}`), bytes);
    assert.equal(samples.get('latency_seconds_bucket{le="+Inf"}'), stats.latency.count);
    for (const { le_ms: bound, count } of stats.latency.buckets)
      assert.equal(samples.get(`latency_seconds_bucket{le="${bound / 1000}"}`), count);
    assert.equal(samples.get('disk_state{state="off"}'), 1);
    assert.equal([...samples.keys()].filter((name) => /^peers_state.*state="up"/.test(name)).length, 2);
  });
});
