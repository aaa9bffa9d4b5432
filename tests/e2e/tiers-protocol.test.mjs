import assert from 'node:assert/strict';
import http from 'node:http';
import { join } from 'node:path';
import { test } from 'node:test';
import { issueCertificate } from './harness/certificate.mjs';
import {
  ADMIN_TOKEN,
  CACHEABLE,
  PEER_SECRET,
  assertBody,
  bodyAt,
  eventually,
  fetchAll,
  holds,
  linesWith,
  makeFolder,
  pathsUnder,
  peerHeadersIn,
  purge,
  resend,
  seesPeer,
  serve,
  startConfigured,
  startOrigin,
  startRelay,
  startTiers,
} from './harness/index.mjs';
import { interceptUpload, startFullEdge } from './harness/uploads.mjs';

const isPeerMessage = ({ url }) => url.startsWith('/_ripple/peer/') && !url.endsWith('/hello');
const assertRefused = (status, what) => assert.ok(status >= 400 && status < 500, `${what} gave ${status}`);

test('neither the secret nor the admin token crosses a link', async (t) => {
  const { edge, parent, link, displace } = await startFullEdge(t);
  await eventually(async () => {
    await displace();
    return (await parent.stats()).moves.received > 0;
  });
  await purge(edge, { prefix: '/' });
  const { traffic } = link;
  assert.ok(link.requests.some(isPeerMessage));
  for (const secret of [PEER_SECRET, ADMIN_TOKEN])
    for (const encoding of ['latin1', 'hex', 'base64', 'base64url'])
      assert.ok(!traffic.includes(Buffer.from(secret).toString(encoding).slice(0, 20)), `${secret} in ${encoding}`);
});

test('an upload is bound to its key, headers and body, and is taken once', async (t) => {
  const scene = await startFullEdge(t);
  const { parent } = scene;
  const upload = await interceptUpload(scene);
  const rewrite = (from, to) => {
    const swap = (text) => text.replaceAll(from, to);
    assert.ok((upload.head + upload.body.toString('latin1')).includes(from), `the upload has no ${from}`);
    return {
      ...upload,
      url: swap(upload.url),
      headers: Object.fromEntries(Object.entries(upload.headers).map(([name, value]) => [name, swap(value)])),
      body: Buffer.from(swap(upload.body.toString('latin1')), 'latin1'),
    };
  };
  const unsigned = Object.entries(upload.headers).filter(([name]) => !name.startsWith('ripple-'));
  const altered = {
    'another key': rewrite('former', 'farmer'),
    'another lifetime': rewrite('max-age=3600', 'max-age=9999'),
    'another body': rewrite(bodyAt(upload.path).toString('latin1', 100, 108), '12345678'),
    'no peer headers': { ...upload, headers: Object.fromEntries(unsigned) },
  };
  for (const [change, request] of Object.entries(altered)) assertRefused(await resend(parent, request), change);
  assert.ok(!(await holds(parent, upload.path)));

  assert.ok((await resend(parent, upload)) < 300);
  await eventually(() => holds(parent, upload.path));
  assertRefused(await resend(parent, upload), 'a replay');
  await parent.restart();
  assertRefused(await resend(parent, upload), 'a replay after a restart');
  assert.ok(!(await holds(parent, upload.path)));
});

test('peer headers reach neither viewers nor the origin, whoever sends them', async (t) => {
  const { origin, add } = await startTiers(t, {
    '/marked': serve('marked', { ...CACHEABLE, 'ripple-peer': 'origin' }),
  });
  const core = await add('core');
  const link = await startRelay(t, core);
  const edge = await add('edge', { parent: link });
  const responses = [await edge.get('/a'), await edge.get('/a'), await core.get('/a'), await edge.get('/marked')];

  const { headers } = link.requests.find(({ url }) => url === '/a');
  const copied = Object.fromEntries(peerHeadersIn(headers).map((name) => [name, headers[name]]));
  assert.notDeepEqual(copied, {});
  for (const [index, node] of [edge, core].entries()) {
    const forged = { ...copied, 'ripple-anything': 'from-a-viewer' };
    const response = await node.get(`/b${index}`, forged);
    assertBody(response, bodyAt(`/b${index}`));
    responses.push(response, await node.request('/form', { method: 'POST', headers: forged, body: 'x' }));
  }
  assert.ok(!link.traffic.includes('from-a-viewer'));
  for (const message of [...responses, ...origin.requests]) assert.deepEqual(peerHeadersIn(message.headers), []);
});

test('no peer message is taken from a viewer', async (t) => {
  const { add } = await startTiers(t);
  const core = await add('core');
  const link = await startRelay(t, core);
  await purge(await add('edge', { parent: link }), { path: '/a' });
  const messages = link.requests.filter(isPeerMessage);
  assert.ok(messages.length > 0);
  for (const message of messages) assertRefused(await resend(core, { ...message, headers: {} }), message.url);
});

/** A proxy that knows nothing of ripplecache, and passes every header on. */
function startForeignProxy(t, origin) {
  const forward = ({ url, method, headers, body }, response) => {
    const outgoing = http.request(origin.url + url, { method, headers, agent: false }, (incoming) =>
      incoming.pipe(response.writeHead(incoming.statusCode, incoming.headers)),
    );
    outgoing.on('error', () => response.destroy()).end(body);
  };
  return startOrigin(t, { '*': forward });
}

const strangers = {
  'no secret': async (_t, { start }) => ({
    parent: await start('core', { peerSecretFile: undefined }),
    peerSecretFile: undefined,
  }),
  'a parent with no secret': async (_t, { start }) => ({ parent: await start('core', { peerSecretFile: undefined }) }),
  'a wrong secret': async (t, { start }) => ({
    parent: await start('core'),
    peerSecretFile: join(makeFolder(t, { secret: 'the-secret-of-another-hierarchy' }), 'secret'),
  }),
  'some other cache as the parent': async (t, { origin }) => ({ parent: await startForeignProxy(t, origin) }),
};

for (const [situation, arrange] of Object.entries(strangers)) {
  test(`with ${situation}, plain chaining works and the log says so once`, async (t) => {
    const tiers = await startTiers(t);
    const options = await arrange(t, tiers);
    const link = await startRelay(t, { host: '127.0.0.1', port: options.parent.port });
    const edge = await tiers.start('edge', { ...options, parent: link });
    await edge.logged(/plain chaining/);
    const paths = pathsUnder('/a', 5);
    await fetchAll(edge, [...paths, ...paths]);
    assert.deepEqual(
      link.requests.map(({ url }) => url).filter((url) => paths.includes(url)),
      paths,
    );
    for (const path of paths) assert.deepEqual(peerHeadersIn(tiers.origin.requestsFor(path)[0].headers), []);

    // Another ripplecache is greeted again and again, which must not repeat the line.
    const sent = link.requests.length;
    if (options.parent.pid) await eventually(() => link.requests.length > sent);
    await seesPeer(edge, { relation: 'parent', state: 'up', cooperating: false });
    assert.equal(linesWith(edge, 'plain chaining').length, 1);
  });
}

test('viewers do not wait for a parent that leaves its bookkeeping unanswered', async (t) => {
  const { edge, link, displace } = await startFullEdge(t, { peerTimeout: '1m', upstreamTimeout: '1m' });
  let withheld = 0;
  link.filter = (request) => (isPeerMessage(request) && ++withheld ? 'withhold' : 'pass');
  await eventually(() => withheld > 0);
  for (let round = 0; round < 5; round++) await displace();
  assert.equal((await edge.stats()).upstream.failovers, 0);
});

test('an HTTPS parent is used only when its authority is trusted', async (t) => {
  const { add, start } = await startTiers(t);
  const { certificate, authorityFile } = issueCertificate(t, 'IP:127.0.0.1');
  const parent = await startRelay(t, await add('core'), { certificate });
  const trusting = await add('trusting', { parent, peerCaFile: authorityFile });
  assert.match((await trusting.get('/a')).headers['cache-status'], /^core;/);

  const doubting = await start('doubting', { parent, originCaFile: authorityFile });
  await seesPeer(doubting, { state: 'down' });
  assert.match((await doubting.get('/a')).headers['cache-status'], /^doubting;/);
});

test('a reload that takes the secret away leaves a node chaining plainly', async (t) => {
  const { origin, add } = await startTiers(t);
  const core = await add('core');
  const plain = `origin = ${origin.url}\nparent = ${core.url}\n`;
  const edge = await startConfigured(t, `${plain}peer-secret-file = secret\n`, { files: { secret: PEER_SECRET } });
  await seesPeer(edge, { relation: 'parent', cooperating: true });
  // Until the next health check, the parent still counts as cooperating.
  await edge.reload(plain);
  await fetchAll(edge, ['/a']);
  assert.equal((await edge.get('/_ripple/overview')).status, 200);
  assert.equal(await holds(core, '/a'), true);
  await seesPeer(edge, { relation: 'parent', state: 'up', cooperating: false });
});
