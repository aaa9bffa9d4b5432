// Stats, metrics, the overview and the title map, by site.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { test } from 'node:test';
import { CACHEABLE, cooperates, eventually, gate, heldUntil, purge, serve, startConfigured } from './harness/index.mjs';
import { startOrigin, startTiers, writeConfig } from './harness/index.mjs';
import { liveTitle, startSites, title } from './site-rig.mjs';

const FILMS = { host: 'films.example' };
const byName = ({ sites }) => Object.fromEntries(sites.map((site) => [site.name, site]));
const metricsOf = async (node) => (await node.get('/_ripple/metrics')).text;

function assertAccepted(metrics) {
  const { status, stdout, stderr, error } = spawnSync('promtool', ['check', 'metrics'], { input: metrics });
  assert.equal(status, 0, `${error ?? ''}${stdout}${stderr}`);
  const series = metrics.match(/^\w.* /gm);
  assert.equal(new Set(series).size, series.length, 'a series is repeated');
}

test("each site has its own counters, under the node's names, and they add up to the node's", async (t) => {
  const { origins, add } = await startSites(t);
  const node = await add('edge');
  for (const headers of [FILMS, FILMS, FILMS, {}]) await node.get('/a', headers);
  await node.get('/live/a');
  const stats = await node.statsReach({ requests: { total: 5 }, upstream: { in_flight: 0 } });
  const { films, live, jit } = byName(stats);
  assert.deepEqual(stats.sites.map(({ name, requests }) => [name, requests.total, requests.hits]), [
    ['default', 1, 0], ['films', 3, 2], ['live', 1, 0], ['jit', 0, 0],
  ]);
  assert.deepEqual([films.hosts, films.prefixes, live.hosts, live.prefixes, jit.hosts], [['films.example'], [], [], ['/live/'], ['*.tv.example']]);
  assert.deepEqual(films.origins, [{ role: 'primary', url: origins.films.url, state: 'up' }]);
  assert.deepEqual([films.bytes.served, films.bytes.from_origin], [24, 8]);

  const metrics = await metricsOf(node);
  assertAccepted(metrics);
  for (const group of ['requests', 'responses', 'bytes', 'upstream']) {
    for (const [field, value] of Object.entries(films[group])) {
      assert.equal(stats.sites.reduce((sum, site) => sum + site[group][field], 0), stats[group][field], `${group}.${field}`);
      assert.match(metrics, new RegExp(`^ripplecache_site_${group}_${field}(_total)?\\{site="films"\\} ${value}$`, 'm'));
    }
  }
});

test('origins show their state, fetches in flight are counted, and no secret shows', async (t) => {
  const held = gate();
  const [primary, backup] = [await startOrigin(t), await startOrigin(t, { '*': serve('b', CACHEABLE) })];
  const other = await startOrigin(t, { '*': heldUntil(held, serve('k', CACHEABLE)) });
  const files = { headers: 'X-Key: SECRET-2\n', aws: '[default]\naws_access_key_id = SECRET3\naws_secret_access_key = SECRET4\n', 'a "folder"/x': '' };
  const node = await startConfigured(t, `
[site live]
prefix = /live/
origin = ${primary.url}
backup-origin = ${backup.url}
origin-header = X-Token: SECRET-1
origin-header-file = headers
[path *.key]
origin = ${other.url}
[path *.pem]
origin = ${other.url}
[site bucket]
host = bucket.example
origin = ${backup.url}/bucket
s3-region = eu-west-1
s3-credentials-file = aws
[site folder]
host = folder.example
origin = a "folder"
`, { files });
  const states = async () => byName(await node.stats()).live.origins.map(({ role, url, state }) => [role, url, state]);
  await primary.stop();
  assert.equal((await node.get('/live/1')).text, 'b');
  await node.get('/1', { host: 'bucket.example' });
  assert.deepEqual(await states(), [['primary', primary.url, 'failing'], ['backup', backup.url, 'up'], ['primary', other.url, 'up']]);
  assert.deepEqual(byName(await node.stats()).default.origins, []);
  const metrics = await metricsOf(node);
  assertAccepted(metrics);
  assert.ok(metrics.includes(`ripplecache_site_origin_up{site="live",role="primary",url="${primary.url}"} 0\n`));
  assert.ok(metrics.includes(`ripplecache_site_origin_up{site="live",role="backup",url="${backup.url}"} 1\n`));
  assert.match(metrics, /^ripplecache_site_upstream_failures_total\{site="live"\} 1$/m, 'the alert needs it, though the backup answered');
  for (const route of ['stats', 'metrics', 'overview']) assert.doesNotMatch((await node.get(`/_ripple/${route}`)).text, /SECRET/i);

  const waiting = node.get('/live/a.key');
  await eventually(async () => assert.deepEqual((await node.stats()).sites.map(({ upstream }) => upstream.in_flight), [0, 1, 0, 0]));
  held.open();
  await waiting;
  await primary.start();
  await node.get('/live/2');
  await eventually(async () => assert.equal((await states())[0][2], 'up'));
});

test("a title names its site, and its path and site are arguments for the admin routes", async (t) => {
  const node = await (await startSites(t)).add('edge');
  const audiences = [{}, FILMS, { host: 'a.tv.example' }];
  for (const [index, headers] of audiences.entries()) {
    for (const path of [title.path, title.segment(index + 1)]) await node.get(path, { ...headers, 'user-agent': `viewer ${index}` });
  }
  for (const path of [liveTitle.path, liveTitle.segment(4)]) await node.get(path, { 'user-agent': 'viewer 3' });
  const titles = await eventually(async () => {
    const { qoe } = await node.stats();
    assert.equal(qoe.titles.length, 4);
    return qoe.titles;
  });
  assert.deepEqual([...(await metricsOf(node)).matchAll(/^ripplecache_qoe_titles_viewers\{id="\w+",path="[^"]+"\}/gm)].length, 4, 'labels changed');
  for (const [index, name] of ['default', 'films', 'jit', 'live'].entries()) {
    const { id, path, site } = titles.find((each) => each.site === name);
    const map = (await node.get(`/_ripple/title?${new URLSearchParams({ path })}`)).json;
    assert.deepEqual([map.id, map.site, map.path], [id, site, path]);
    assert.deepEqual(map.rungs[0].cells, [0, 1, 2, 3].map((position) => (position === index ? 0 : -1)));
    assert.equal((await purge(node, { title: path, site })).purged, 2);
  }
});

test("the overview has this node's 256 sites whole, and a summary of its peers'", async (t) => {
  const { origin, add } = await startTiers(t);
  const names = Array.from({ length: 256 }, (_, index) => `${index}`.padEnd(64, 'x'));
  const config = writeConfig(t, names.map((name, index) => `[site ${name}]\nprefix = /${index}/\norigin = ${origin.url}\n`).join(''));
  const core = await add('core', { config });
  const middle = await add('middle', { config, parent: core });
  const edge = await add('edge', { config, parent: middle });
  for (const index of names.keys()) await edge.get(`/${index}/a`);
  await eventually(async () => {
    const { nodes } = (await edge.get('/_ripple/overview')).json;
    const statsOf = (name) => nodes.find((node) => node.name === name).stats;
    assert.deepEqual(statsOf('edge').sites, (await edge.stats()).sites);
    assert.deepEqual(statsOf('core').sites, names.map((name) => ({ name, origins: [], bytes: { served: 8192, from_origin: 8192, from_peers: 0 } })));
    assert.ok(JSON.stringify(statsOf('core')).length * 128 < 12 * 2 ** 20, '128 such nodes do not fit in an answer');
  });
  assertAccepted(await metricsOf(edge));
});

const earlier = { program: process.env.RIPPLECACHE_EARLIER };

test("an earlier release and a node with sites are in each other's overview", { skip: !earlier.program && 'RIPPLECACHE_EARLIER is not set' }, async (t) => {
  const { origin, start } = await startTiers(t);
  const sites = Array.from({ length: 256 }, (_, index) => `[site s${index}]\nprefix = /${index}/\norigin = ${origin.url}\n`);
  const old = await start('old', {}, earlier);
  const edge = await start('edge', { config: writeConfig(t, sites.join('')), parent: old });
  await cooperates(edge);
  for (const index of sites.keys()) await edge.get(`/${index}/a`);
  for (const [node, count] of [[edge, 257], [old, 256]]) {
    await eventually(async () => {
      const { nodes } = (await node.get('/_ripple/overview')).json;
      const seen = Object.fromEntries(nodes.map(({ name, stats }) => [name, [stats?.node.name, stats?.sites?.length]]));
      assert.deepEqual(seen, { old: ['old', undefined], edge: ['edge', count] });
    });
  }
  const families = async (node) => (await metricsOf(node)).match(/^# TYPE .*/gm);
  const current = await families(edge);
  assert.deepEqual((await families(old)).filter((line) => !current.includes(line) && !line.includes('_peers_')), []);
});
