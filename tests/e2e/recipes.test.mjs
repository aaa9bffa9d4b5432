// Runs each config file of docs/nginx.md as it stands, with its addresses pointed at loopback.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { BUCKET_KEYS, credentialsFile, startBucket } from './harness/bucket.mjs';
import { makeIdentity } from './harness/certificate.mjs';
import {
  CACHEABLE, MANIFEST_TYPE, assertBody, eventually, fragment, gate, heldUntil, madeLive, makeTitle, manifestOf, reply, runCommand, serve,
  startConfigured, startOrigin, writeConfig,
} from './harness/index.mjs';

const pageOf = (name) => readFileSync(new URL(`../../docs/${name}`, import.meta.url), 'utf8');
const blockAfter = (page, heading, language) => new RegExp(`# ${heading}\\n.*?\`\`\`${language}\\n(.*?)\`\`\``, 's').exec(pageOf(page))[1];

function startRecipe(t, heading, addresses, options) {
  let ini = blockAfter('nginx.md', heading, 'ini');
  for (const [written, actual] of Object.entries(addresses)) {
    assert.ok(ini.includes(written), `${written} is not in the recipe`);
    ini = ini.replaceAll(written, actual.url ?? actual);
  }
  return startConfigured(t, ini, options);
}

test('a sticky load balancer', async (t) => {
  const title = makeTitle();
  const origin = await startOrigin(t, {
    '*': (request, response) => title.routes[request.url.split('?')[0]](request, response.setHeader('set-cookie', 'LB=1')),
  });
  const node = await startRecipe(t, 'A sticky load balancer', { 'http://packager.internal': origin });
  for (const viewer of ['alice', 'bob']) {
    for (const [path, body] of Object.entries(title.files)) {
      const response = await node.get(`${path}?viewer=${viewer}`, { cookie: `LB=${viewer}` });
      assertBody(response, body);
      assert.equal(response.headers['set-cookie'], undefined);
    }
  }
  assert.equal(origin.requests.length, Object.keys(title.files).length);
});

test('a media server with sessions', async (t) => {
  const noCache = { 'cache-control': 'no-cache' };
  let sessions = 1000;
  const origin = await startOrigin(t, {
    '/vod/manifest.mpd': (request, response) => {
      const listing = `<Representation id="v" bandwidth="2000000"><SegmentTemplate duration="4" media="chunk_w${++sessions}_$Number$.m4s"/></Representation>`;
      reply(200, manifestOf(listing), { ...MANIFEST_TYPE, ...noCache })(request, response);
    },
    '*': (request, response) => reply(200, fragment(/_w\d+_(\d+)/.exec(request.url)[1]), noCache)(request, response),
  });
  const node = await startRecipe(t, 'A media server with sessions', { 'http://media-server.internal': origin }, { prefetch: 2 });
  const open = async () => /chunk_w\d+/.exec((await node.get('/vod/manifest.mpd')).text)[0];
  const viewers = [await open(), await open(), await open()];
  assert.equal(new Set(viewers).size, 3);
  for (const viewer of viewers) {
    for (const number of [1, 2, 3, 4]) {
      const response = await node.get(`/vod/${viewer}_${number}.m4s`);
      assertBody(response, fragment(number));
      assert.match(response.headers['cmsd-static'], /br=2000/);
    }
  }
  assert.deepEqual(origin.requests.slice(3).map(({ path }) => path).sort(), [1, 2, 3, 4].map((number) => `/vod/${viewers[0]}_${number}.m4s`));
  const { catalog, prefetch } = await node.stats();
  assert.deepEqual([catalog.titles, prefetch.used > 0], [1, true]);
});

test('a just-in-time packager', async (t) => {
  const title = makeTitle();
  const origin = await startOrigin(t, {
    [title.path]: (request, response) => {
      const base = `<!-- ${request.headers.host} ${/filter=\w+/.exec(request.url)} --><BaseURL>http://${request.headers.host}/film/</BaseURL>`;
      serve(title.manifest.replace('<Period>', `${base}<Period>`), MANIFEST_TYPE)(request, response);
    },
    '*': (request, response) => reply(200, fragment(request.headers.host))(request, response),
  });
  const node = await startRecipe(t, 'A just-in-time packager', { 'http://packager.internal': origin });
  for (const viewer of ['alice', 'bob']) {
    for (const host of ['a.test', 'b.test:8443']) {
      for (const filter of ['sd', 'hd']) {
        const { text } = await node.get(`${title.path}?viewer=${viewer}&filter=${filter}`, { host });
        assert.ok(text.includes(`<!-- ${host} filter=${filter} --><BaseURL>./</BaseURL>`), text);
      }
      assertBody(await node.get(title.segment(1), { host }), fragment(host));
    }
  }
  assert.equal(origin.requests.length, 6);
});

test('a private bucket', async (t) => {
  const title = makeTitle();
  const bucket = await startBucket(t, Object.fromEntries(Object.entries(title.files).map(([path, body]) => [path.slice(1), body])));
  const files = { 'aws-credentials': credentialsFile(BUCKET_KEYS) };
  const node = await startRecipe(t, 'A private bucket', { 'https://films.s3.eu-west-1.amazonaws.com': `${bucket.url}/films` }, { files });
  for (let round = 0; round < 2; round++) {
    for (const [path, body] of Object.entries(title.files)) assertBody(await node.get(path), body);
  }
  assert.equal((await node.request(title.segment(1), { method: 'DELETE' })).status, 405);
  assert.equal(bucket.requests.length, Object.keys(title.files).length);
});

test('three origins, with HTTP and HTTPS', async (t) => {
  const addresses = { ':80\n': '127.0.0.1:0\n', ':443': '127.0.0.1:0' };
  for (const name of ['vod', 'catch-up', 'packager'])
    addresses[`http://${name}.internal`] = await startOrigin(t, { '*': reply(200, name, CACHEABLE) });
  const identities = { films: makeIdentity(t, 'DNS:films.example'), tv: makeIdentity(t, 'DNS:tv.example') };
  const files = {};
  for (const [name, { certificate }] of Object.entries(identities))
    Object.assign(files, { [`${name}.pem`]: certificate.cert, [`${name}.key`]: certificate.key });
  const node = await startRecipe(t, 'Three origins, with HTTP and HTTPS', addresses, { files });
  for (const [name, path, origin, second] of [
    ['films', '/live/a', 'vod', 'hit'],
    ['tv', '/a', 'catch-up', 'hit'],
    ['tv', '/live/a', 'packager', 'hit'],
    ['tv', '/live/a.key', 'packager', 'bypass'],
  ]) {
    const headers = { host: `${name}.example` };
    assert.equal((await node.get(path, headers)).text, origin);
    const secure = await (await node.tlsClient(identities[name].authority)).get(path, headers);
    assert.deepEqual([secure.text, secure.outcome], [origin, second]);
    assert.equal((await node.request(path, { method: 'DELETE', headers })).status, 405);
  }
});

test('a primary and a backup live packager', async (t) => {
  const title = makeTitle({ segments: 8 });
  const manifest = madeLive(title.manifest, { period: 0 });
  const routes = { ...title.routes, [title.path]: serve(manifest, { ...MANIFEST_TYPE, ...CACHEABLE }) };
  const [primary, backup] = [await startOrigin(t, routes), await startOrigin(t, routes)];
  const addresses = { 'http://packager-1.internal': primary, 'http://packager-2.internal': backup };
  const node = await startRecipe(t, 'A primary and a backup live packager', addresses);
  const play = async (number) => {
    assertBody(await node.get(title.path), manifest);
    assertBody(await node.get(title.segment(number)), title.files[title.segment(number)]);
    return backup.count(title.segment(number)) ? 'backup' : 'primary';
  };
  assert.equal(await play(1), 'primary');
  primary.routes = { '*': reply(503) };
  assert.equal(await play(2), 'backup');
  await primary.stop();
  assert.equal(await play(3), 'backup');
  primary.routes = routes;
  await primary.start();
  await eventually(async () => (await play(4)) === 'primary');
  primary.routes = { '*': heldUntil(gate(), reply(200)) };
  assert.equal(await play(5), 'backup');
  assert.equal((await node.get(title.segment(1))).outcome, 'hit');
});

test('the example of explain is what it prints', async (t) => {
  const config = writeConfig(t, blockAfter('sites.md', 'Sites and rules', 'ini'));
  const [command, ...printed] = blockAfter('sites.md', 'Explaining a URL', 'console').split('\n');
  const { stdout } = await runCommand(command.replace('edge.ini', config).split(' ').slice(2));
  assert.ok(stdout.startsWith(printed.join('\n')), stdout);
});
