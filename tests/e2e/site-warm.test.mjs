// `warm`, plans and the replay of logs, where sites have the same paths.
import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { issueCertificate } from './harness/certificate.mjs';
import { ADMIN_TOKEN, MANIFEST_TYPE, fetchAll, makeFolder, pathsUnder, runCommand, serve } from './harness/index.mjs';
import { runSimulator, simulated } from './harness/simulator.mjs';
import { liveTitle, mediaOf, rootedManifest, startSites, title } from './site-rig.mjs';

const media = mediaOf(title);
const TOKEN = ['--admin-token-file', 'token'];
const planOf = (lines) => `ripplecache-plan 1\nexpires ${new Date(Date.now() + 3600_000).toISOString().replace(/\.\d+/, '')}\nnode edge\n${lines.join('\n')}\n`;

/** Gives a folder with the token and `files`, and a way to run `warm` in it. */
function operator(t, files) {
  const cwd = makeFolder(t, { token: ADMIN_TOKEN, ...files });
  async function warm(status, ...words) {
    const run = await runCommand(['warm', ...words], { cwd });
    assert.equal(run.status, status, run.stdout + run.stderr);
    return run.stdout + run.stderr;
  }
  return { cwd, warm };
}

/** Those of `paths` that the node has for viewers of `host`, each checked to be that of the origin `from`. */
async function cached(node, host, from, paths = media) {
  const found = [];
  for (const path of paths) {
    const { status, text } = await node.get(path, { host, 'cache-control': 'only-if-cached' });
    if (status !== 200) continue;
    assert.equal(text, `${from} ${path}`);
    found.push(path);
  }
  return found;
}

test("--host warms one site's title on each node named, and no other site's", async (t) => {
  const { origins, add } = await startSites(t);
  const core = await add('core');
  const edge = await add('edge', { parent: core });
  const output = await operator(t).warm(0, `${core.url}/go`, edge.url + title.path, '--host', 'films.example', ...TOKEN);
  assert.match(output, new RegExp(`:${core.port}:\\n[^]*All of them[^]*:${edge.port}:\\n[^]*All of them`));
  for (const node of [core, edge]) {
    assert.deepEqual(await cached(node, 'films.example', 'films'), media);
    assert.deepEqual(await cached(node, 'other.example', 'default'), []);
  }
  for (const path of media) assert.equal(origins.films.count(path), 1);
  assert.deepEqual(origins.default.requests, []);
});

test("a prefix site needs only its path, and a site's route holds through redirects and the manifest", async (t) => {
  const { origins, add } = await startSites(t);
  const edge = await add('edge');
  const { warm } = operator(t);
  await warm(0, edge.url + liveTitle.path, ...TOKEN);
  assert.deepEqual(await cached(edge, 'any.example', 'live', mediaOf(liveTitle)), mediaOf(liveTitle));
  await warm(0, `${edge.url}/_ripple/site/films/go`, ...TOKEN);
  assert.deepEqual(await cached(edge, 'films.example', 'films'), media);
  assert.deepEqual(origins.default.requests, []);
});

test("where the viewer's Host is in the key, just that Host is warmed, through a parent", async (t) => {
  const { origins, add } = await startSites(t);
  const absolute = rootedManifest.replace('>/film/<', '>https://a.tv.example/film/<');
  origins.jit.routes[title.path] = serve(absolute, MANIFEST_TYPE);
  const edge = await add('edge', { parent: await add('core') });
  await operator(t).warm(0, edge.url + title.path, '--host', 'a.tv.example', ...TOKEN);
  assert.deepEqual(await cached(edge, 'a.tv.example', 'a.tv.example'), media);
  assert.deepEqual(await cached(edge, 'b.tv.example', 'b.tv.example'), []);
  assert.equal((await edge.stats()).bytes.from_origin, 0);
});

test("over TLS the certificate must be the viewers' host's, and a signed URL is the site's", async (t) => {
  const { certificate, authorityFile } = issueCertificate(t, 'DNS:films.example');
  const { cwd, warm } = operator(t, { ...certificate, signing: 'a key for signing the URLs' });
  const { origins, add } = await startSites(t);
  const edge = await add('edge');
  await edge.restart({ tlsCertFile: join(cwd, 'cert'), tlsKeyFile: join(cwd, 'key'), signingKeyFile: join(cwd, 'signing') });
  const url = (await runCommand(['sign', edge.url + title.path, '--site', 'films', '--signing-key-file', 'signing'], { cwd })).stdout.trim();
  const trusting = ['--ca-file', authorityFile, ...TOKEN];
  assert.match(await warm(1, url, '--host', 'a.tv.example', ...trusting), /certificate/);
  await warm(0, url, '--host', 'films.example', ...trusting);
  for (const path of media) assert.equal(origins.films.count(path), 1);

  writeFileSync(join(cwd, 'plan'), planOf([`/_ripple/site/films${media[1]}`, `/_ripple/site/default${media[1]}`]));
  assert.match(await warm(0, '--plan', 'plan', url.slice(0, -title.path.length), '--site', 'films', '--host', 'films.example', ...trusting), /Loaded 1 of 1/);
});

for (const accessLogFormat of ['json', 'combined']) {
  test(`a plan from a ${accessLogFormat} log holds each site's own objects`, async (t) => {
    const { cwd, warm } = operator(t, { 'origin/film/manifest.mpd': rootedManifest, 'one.json': JSON.stringify({ nodes: [{ name: 'edge', capacity: 1e6 }] }) });
    const { add } = await startSites(t, { cacheSize: '100K', policy: 'lru' });
    const edge = await add('edge', { accessLog: join(cwd, 'log'), accessLogFormat });
    const watched = [['other.example', 'default', [1, 2]], ['films.example', 'films', [1, 3]], ['a.tv.example', 'a.tv.example', [1, 4]]];
    for (const [host, , numbers] of [...watched, ...watched]) for (const number of numbers) await edge.get(title.segment(number), { host });
    await edge.restart({ accessLog: undefined });

    const manifests = ['origin', '/_ripple/site/films=origin', '/_ripple/site/jit/film/=origin/film/manifest.mpd'].flatMap((each) => ['--manifest', each]);
    simulated(['--log', 'log', ...manifests, '--scenario', 'one.json', '--scheme', 'ripplefinder', '--plan', 'plan'], { cwd });
    const lines = readFileSync(join(cwd, 'plan'), 'utf8').split('\n');
    for (const site of ['default', 'films', 'jit']) {
      for (const line of [`manifest /_ripple/site/${site}${title.path}`, `/_ripple/site/${site}${title.segment(1)}`]) assert.ok(lines.includes(line), line);
    }

    assert.match(await warm(1, '--plan', 'plan', edge.url, ...TOKEN), /no site jit with this path, or .* needs --site-host/);
    // The host that the node is reached by is one site's, and does not capture the default site's objects.
    await warm(0, '--plan', 'plan', edge.url, '--host', 'films.example', '--site-host', 'JIT=a.tv.example', ...TOKEN);
    await fetchAll(edge, pathsUnder('/other', 200), (path) => Buffer.from(`default ${path}`));
    assert.ok((await edge.stats()).store.evictions > 0);
    await edge.statsReach({ store: { held_objects: 6 } });
    for (const [host, from, numbers] of watched) assert.deepEqual(await cached(edge, host, from), numbers.map((number) => title.segment(number)));
  });
}

test("a plan's plain paths go to the site of --host, and --admin holds the same objects", async (t) => {
  const { add } = await startSites(t);
  const edge = await add('edge');
  const { warm } = operator(t, { plan: planOf(['/a', '/b']) });
  const ways = [[['--host', 'films.example'], 'films'], [['--host', 'a.tv.example:8443'], 'a.tv.example:8443'], [['--header', 'Host: b.tv.example'], 'b.tv.example']];
  for (const [index, [flags, from]] of ways.entries()) {
    await warm(0, '--plan', 'plan', edge.url, '--admin', edge.url, ...flags, ...TOKEN);
    await edge.statsReach({ store: { held_objects: 2 * (index + 1), objects: 2 * (index + 1) } });
    assert.deepEqual(await cached(edge, flags[1].replace('Host: ', ''), from, ['/a', '/b']), ['/a', '/b']);
  }
});

test('with --listen-admin, viewers are announced and holds made on that port', async (t) => {
  const { add } = await startSites(t);
  const edge = await add('edge', { listenAdmin: '127.0.0.1:0' });
  const admin = await edge.adminClient();
  const { warm } = operator(t, { plan: planOf(['/_ripple/site/jit/a', '/_ripple/site/films/a', '/_ripple/site/default/a']) });
  const flags = ['--host', 'a.tv.example', ...TOKEN];
  assert.match(await warm(1, edge.url + title.path, ...flags), /give --admin/);
  await warm(0, edge.url + title.path, '--admin', admin.url, ...flags);
  assert.deepEqual(await cached(edge, 'a.tv.example', 'a.tv.example'), media);
  assert.match(await warm(1, '--plan', 'plan', edge.url, ...flags), /give --admin/);
  await warm(0, '--plan', 'plan', edge.url, '--admin', admin.url, ...flags);
  assert.equal((await admin.get('/_ripple/stats')).json.store.held_objects, 3);
  for (const [host, from] of [['a.tv.example', 'a.tv.example'], ['films.example', 'films'], ['other.example', 'default']])
    assert.deepEqual(await cached(edge, host, from, ['/a']), ['/a']);
});

test('bad usage is named', async (t) => {
  const edge = await (await startSites(t)).add('edge');
  const { warm } = operator(t, { plan: planOf(['/a']) });
  const planned = ['--plan', 'plan', ...TOKEN];
  for (const [status, flags, message] of [
    [2, ['--host', 'https://films.example'], /--host: give a host with no scheme/],
    [2, ['--host', 'films.example:port'], /--host: give a host/],
    [2, ['--site', 'films'], /need --plan/],
    [2, ['--admin', edge.url], /--admin needs --admin-token-file/],
    [2, [...planned, '--admin', `${edge.url}/_ripple`], /--admin: give a URL with no path/],
    [2, [...planned, edge.url, '--admin', edge.url], /--admin once for each node/],
    [2, [...planned, '--site-host', 'a.tv.example'], /--site-host: give a site's name and a host/],
    [1, [...planned, '--site', 'films'], /it has nothing of site "films"/],
  ]) assert.match(await warm(status, edge.url, ...flags), message);
});

test("a log's second field is a site only if it says so", (t) => {
  const line = (second) =>
    `192.0.2.7 ${second} - [20/Dec/2026:10:15:02 +0000] "GET /film/v0/1.m4s HTTP/1.1" 200 1000 "-" "player"\n`;
  const json = (site) => `${JSON.stringify({ time: '2026-12-20T10:15:02.000Z', method: 'GET', path: '/film/v0/1.m4s', status: 200, bytes: 1000, site })}\n`;
  const replay = (log) => {
    const cwd = makeFolder(t, { log });
    const { stdout, stderr } = runSimulator(['--log', 'log', '--scheme', 'lru', '--cache-size', '1M', '--json'], { cwd });
    return { stderr, isHit: JSON.parse(stdout).origin_byte_share === 0 };
  };
  const same = [line('-'), line('frank'), line('site'), json(undefined), json('default'), json('-')];
  for (const second of same) assert.equal(replay(line('-') + second).isHit, true, second);
  for (const second of [line('site=films'), json('films')]) assert.equal(replay(line('-') + second).isHit, false, second);
  assert.equal(replay(line('site=films') + json('films')).isHit, true);
  assert.match(replay(line('-') + json('a/b') + line('-')).stderr, /log:2: "site" is not a site's name/);
});
