// An operator whose hit ratio is zero can see why.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { CACHEABLE, KiB, MiB, fragment, linesWith, reply, serve, startEdge } from './harness/index.mjs';

const forCookie = (request, response) => (request.headers.cookie ? serve('video', CACHEABLE) : reply(403))(request, response);

/** By reason: the origin's answer, and the request's headers. */
const reasons = {
  'set-cookie': [serve('a', { ...CACHEABLE, 'set-cookie': 'a=1' })],
  private: [serve('a', { 'cache-control': 'private' })],
  'no-store': [serve('a', { 'cache-control': 'no-store' })],
  authorization: [serve('a', CACHEABLE), { authorization: 'Basic YTpi' }],
  vary: [serve('a', { ...CACHEABLE, vary: '*' })],
  'no-lifetime': [serve('a')],
  'too-large': [reply(200, Buffer.alloc(2 * MiB), CACHEABLE)],
  gated: [forCookie, { cookie: 'id=1' }],
  torn: [serve(fragment('torn').subarray(0, KiB), CACHEABLE)],
};

test('each reason is counted, named in Cache-Status, and logged once with a remedy', async (t) => {
  const { origin, node } = await startEdge(t, {}, { maxObjectSize: '1M' });
  for (const [reason, [route, headers]] of Object.entries(reasons)) {
    origin.routes[`/${reason}/a.m4s`] = route;
    for (let round = 0; round < 2; round++) {
      const { cache } = await node.get(`/${reason}/a.m4s?secret=1`, headers);
      // A torn body may show only after its head has gone out.
      if (reason !== 'torn' || !cache.stored) assert.deepEqual([cache.detail, cache.stored], [reason, undefined]);
    }
    const field = reason.replace('-', '_');
    await node.statsReach({ not_stored: { [field]: 2 } });
    await node.logged(new RegExp(`/${reason}/a.m4s is not stored \\(${reason}\\): .+; .+`));
    assert.equal(linesWith(node, `(${reason})`).length, 1);
    assert.match((await node.get('/_ripple/metrics')).text, new RegExp(`not_stored_${field}\\w*(\\{.*\\})? 2\\n`));
  }
  assert.doesNotMatch(node.log, /secret/);
});

test("responses are counted by class, and upstream's errors apart", async (t) => {
  const { origin, node } = await startEdge(t, { '*': (request, response) => reply(Number(request.url.slice(1)))(request, response) });
  for (const status of [200, 200, 302, 403, 404, 404, 500]) await node.get(`/${status}`);
  await origin.stop();
  await node.get('/200');
  await node.statsReach({
    responses: { status_2xx: 2, status_3xx: 1, status_4xx: 3, status_5xx: 2 },
    upstream: { status_4xx: 3, status_5xx: 1, failures: 1 },
    not_stored: { no_lifetime: 3 },
  });
});
