import assert from 'node:assert/strict';
import { test } from 'node:test';
import {
  CACHEABLE,
  KiB,
  PATIENCE_MS,
  assertBody,
  bodyAt,
  cooperates,
  eventually,
  fetchAll,
  gate,
  inSteps,
  pathsUnder,
  reply,
  seededBody,
  seesPeer,
  serve,
  startRelay,
  startTiers,
  together,
} from './harness/index.mjs';

const QUICK = { peerTimeout: '500ms' };

/** Half of each body comes late, so that a failure finds transfers under way. */
function serveInHalves(request, response) {
  const body = bodyAt(request.url);
  const headers = { ...CACHEABLE, etag: `"${request.url}"` };
  if (request.headers.range) return serve(body, headers)(request, response);
  const steps = [body.subarray(0, 4 * KiB), new Promise((done) => setTimeout(done, 10)), body.subarray(4 * KiB)];
  return inSteps(steps, { ...headers, 'accept-ranges': 'bytes', 'content-length': body.length })(request, response);
}

const upsets = {
  killing: { begin: (node) => node.stop('SIGKILL'), end: (node) => node.start() },
  freezing: { begin: (node) => node.signal('SIGSTOP'), end: (node) => node.signal('SIGCONT') },
  restarting: { begin: (node) => node.stop(), end: (node) => node.start() },
};

for (const [upset, { begin, end }] of Object.entries(upsets)) {
  test(`${upset} a middle tier under load gives viewers no error and no wrong byte`, async (t) => {
    const { addLine } = await startTiers(t, { '*': serveInHalves }, QUICK);
    const { middle, edge } = await addLine({ cacheSize: '256K', workers: 2 });
    let served = 0;
    let playing = true;
    const viewers = together(8, async (viewer) => {
      for (let step = viewer % 4; playing; step += 3, served++) await fetchAll(edge, [`/${step % 200}`]);
    });
    const serveMore = async () => {
      const goal = served + 100;
      await eventually(() => served >= goal || !playing);
    };
    const operator = async () => {
      await serveMore();
      await begin(middle);
      await seesPeer(edge, { relation: 'parent', state: 'down' });
      await serveMore();
      await end(middle);
      const { requests } = await seesPeer(edge, { relation: 'parent', state: 'up', cooperating: true });
      await serveMore();
      assert.ok((await seesPeer(edge, { relation: 'parent' })).requests > requests);
    };
    const results = await Promise.allSettled(
      [viewers, operator()].map((work) => work.finally(() => (playing = false))),
    );
    for (const { reason } of results) assert.ifError(reason);
  });
}

test('a request fails over to another parent, then to the origin', async (t) => {
  const { add } = await startTiers(t, {}, QUICK);
  const links = await together(2, async (index) => startRelay(t, await add(`core-${index}`)));
  const edge = await add('edge', { parent: links });
  links[0].stall();
  await Promise.all(pathsUnder('/a', 20).map((path) => fetchAll(edge, [path])));
  const { upstream, bytes } = await edge.stats();
  assert.ok(upstream.failovers > 0);
  assert.equal(bytes.from_origin, 0);
  links[1].cut();
  await fetchAll(edge, ['/b']);
  await edge.statsReach({ bytes: { from_origin: 8 * KiB } });
  links.forEach((link) => link.mend());
  await cooperates(edge, 2);
});

test('a parent that hangs does not keep a node from starting, and is used once it answers', async (t) => {
  const { add, start } = await startTiers(t);
  const core = await add('core');
  core.signal('SIGSTOP');
  const edge = await start('edge', { parent: core, peerTimeout: '1m' });
  assert.equal((await edge.get('/_ripple/health')).status, 200);
  core.signal('SIGCONT');
  await cooperates(edge);
  assert.match((await edge.get('/a')).headers['cache-status'], /^core;.*, edge;/);
});

test("an origin's own error passes down once, and marks no parent down", async (t) => {
  const { origin, addLine } = await startTiers(t, { '/404': reply(404), '/500': reply(500), '/502': reply(502) });
  const { edge } = await addLine();
  for (const status of [404, 500, 502]) {
    assert.equal((await edge.get(`/${status}`)).status, status);
    assert.equal(origin.count(`/${status}`), 1);
  }
  assert.equal((await edge.stats()).peers[0].state, 'up');
});

const BODY = seededBody('whole', 256 * KiB);
const LONG_AGO = 'Mon, 01 Jan 2024 00:00:00 GMT';

/** Kills the parent when the viewer has half the body. From then on the origin answers with `later`. */
async function loseParentMidway(t, validators, later) {
  const headers = { ...CACHEABLE, ...validators, 'accept-ranges': 'bytes', 'content-length': BODY.length };
  const { origin, add } = await startTiers(t, { '/a': inSteps([BODY.subarray(0, 128 * KiB), gate()], headers) });
  const parent = await add('core');
  const edge = await add('edge', { parent });
  const viewer = await edge.stream('/a');
  await eventually(() => viewer.received === 128 * KiB);
  origin.routes['/a'] = later;
  await parent.stop('SIGKILL');
  return { origin, edge, viewer };
}

for (const validators of [{ etag: '"one"' }, { 'last-modified': LONG_AGO }]) {
  test(`a transfer that dies midway resumes by range when its ${Object.keys(validators)} matches`, async (t) => {
    const { origin, edge, viewer } = await loseParentMidway(
      t,
      validators,
      serve(BODY, { ...CACHEABLE, ...validators }),
    );
    assertBody(await viewer.finish(), BODY);
    assert.equal(origin.bytes, BODY.length);
    await edge.statsReach({ upstream: { resumes: 1 } });
    const again = await edge.get('/a');
    assertBody(again, BODY);
    assert.equal(again.outcome, 'hit');
  });
}

test('a body with no validator is fetched again, and goes on if it begins the same', async (t) => {
  const { viewer } = await loseParentMidway(t, {}, serve(BODY, CACHEABLE));
  assertBody(await viewer.finish(), BODY);
});

const changes = {
  'differs and has no validator': [{}, {}],
  'differs under a weak validator': [{ etag: 'W/"one"' }, { etag: 'W/"one"' }],
  'has changed': [{ etag: '"one"' }, { etag: '"two"' }],
};

for (const [change, [before, after]] of Object.entries(changes)) {
  test(`a body that ${change} is cut rather than spliced`, async (t) => {
    const other = seededBody('other', BODY.length);
    const { edge, viewer } = await loseParentMidway(t, before, serve(other, { ...CACHEABLE, ...after }));
    let whole;
    viewer.ended.then((ending) => (whole = ending));
    await eventually(() => whole !== undefined, PATIENCE_MS / 2);
    assert.equal(whole, false);
    assertBody(viewer, BODY.subarray(0, 128 * KiB));
    assertBody(await edge.get('/a'), other);
  });
}
