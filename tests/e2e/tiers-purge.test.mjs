import assert from 'node:assert/strict';
import { test } from 'node:test';
import {
  ADMIN_TOKEN,
  CACHEABLE,
  assertBody,
  cooperates,
  eventually,
  fetchAll,
  gate,
  heldAmong,
  holds,
  inSteps,
  makeTitle,
  purge,
  resend,
  seesPeer,
  serve,
  startTiers,
} from './harness/index.mjs';
import { interceptUpload, startFullEdge } from './harness/uploads.mjs';

test('a purge at any node reaches every tier, branch and sibling', async (t) => {
  const { add, addLine } = await startTiers(t);
  const { core, middle, edge } = await addLine();
  const nodes = [core, middle, edge, await add('cousin', { parent: core }), await add('beside', { sibling: edge })];
  for (const [index, first] of nodes.entries()) {
    const [gone, kept] = [`/${index}`, `/${index}-kept`];
    for (const node of nodes) await fetchAll(node, [gone, kept]);
    const { purged, peers } = await purge(first, { path: gone });
    assert.ok(purged >= 1 && peers.reached >= 1 && peers.pending === 0, JSON.stringify({ purged, peers }));
    for (const node of nodes) assert.deepEqual(await heldAmong(node, [gone, kept]), [kept]);
  }
  for (const node of nodes) await node.statsReach({ store: { purged: nodes.length } });
});

test('a prefix or a title is purged from every tier, and nothing else is', async (t) => {
  const titles = ['/film', '/film-2', '/show'].map((base) => makeTitle({ base, headers: CACHEABLE }));
  const [film, sequel, show] = titles.map((title) => Object.keys(title.files));
  const { addLine } = await startTiers(t, Object.assign({}, ...titles.map((title) => title.routes)));
  const line = await addLine();
  for (const title of titles) await fetchAll(line.edge, Object.keys(title.files), (path) => title.files[path]);
  const assertHeld = async (expected) => {
    for (const node of Object.values(line))
      assert.deepEqual(await heldAmong(node, [...film, ...sequel, ...show]), expected);
  };
  await purge(line.core, { prefix: '/show/' });
  await assertHeld([...film, ...sequel]);
  await purge(line.middle, { title: titles[0].path });
  await assertHeld(sequel);
});

test('a purge needs the token, POST and one target', async (t) => {
  const node = await (await startTiers(t)).add('edge');
  await fetchAll(node, ['/a']);
  const statusOf = async (query, token = ADMIN_TOKEN, method = 'POST') =>
    (
      await node.request(`/_ripple/purge${query}`, {
        method,
        headers: token ? { authorization: `Bearer ${token}` } : {},
      })
    ).status;
  assert.equal(await statusOf('?path=/a', ''), 401);
  assert.equal(await statusOf('?path=/a', 'a-guess'), 401);
  assert.equal(await statusOf('?path=/a', ADMIN_TOKEN, 'GET'), 405);
  for (const query of ['', '?prefix=', '?path=a', '?path=/a&prefix=/']) assert.equal(await statusOf(query), 400, query);
  assert.ok(await holds(node, '/a'));
});

const outages = {
  frozen: { begin: (node) => node.signal('SIGSTOP'), end: (node) => node.signal('SIGCONT') },
  'cut off': {
    begin: (_node, links) => links.forEach((link) => link.cut()),
    end: (_node, links) => links.forEach((link) => link.mend()),
  },
};

for (const [outage, { begin, end }] of Object.entries(outages)) {
  for (const absent of ['core', 'edge']) {
    test(`a purge catches up with the ${absent} that was ${outage}`, async (t) => {
      const { origin, addBehindRelay } = await startTiers(
        t,
        { '/a': serve('old', CACHEABLE) },
        { peerTimeout: '500ms' },
      );
      const core = await addBehindRelay('core');
      const edge = await addBehindRelay('edge', { parent: core.door });
      const [away, present] = absent === 'core' ? [core, edge] : [edge, core];
      await edge.get('/a');
      begin(away, [core.door, edge.door]);
      origin.routes['/a'] = serve('new', CACHEABLE);
      assert.equal((await purge(present, { path: '/a' })).peers.pending, 1);
      end(away, [core.door, edge.door]);
      // The node that took the purge must not learn the old body again from the one that missed it.
      assertBody(await present.get('/a'), 'new');
      await away.statsReach({ store: { purged: 1 } });
      assertBody(await away.get('/a'), 'new');
    });
  }
}

test('a node that restarts does not spread old purges over newer objects', async (t) => {
  const { addLine } = await startTiers(t);
  const { core, middle, edge } = await addLine();
  await purge(edge, { path: '/a' });
  await fetchAll(edge, ['/a']);
  await middle.restart();
  await cooperates(middle);
  await seesPeer(middle, { name: 'edge' });
  await eventually(async () => (await purge(edge, { path: '/other' })).peers.pending === 0);
  for (const node of [core, edge]) assert.ok(await holds(node, '/a'));
});

test('a fill in flight does not bring a purged object back, nor take on new viewers', async (t) => {
  const rest = gate();
  const { origin, addLine } = await startTiers(t, {
    '/a': inSteps(['o', rest, 'ld'], { ...CACHEABLE, 'content-length': 3 }),
  });
  const line = await addLine();
  const early = await line.edge.stream('/a');
  origin.routes['/a'] = serve('new', CACHEABLE);
  await purge(line.middle, { path: '/a' });
  assertBody(await line.edge.get('/a'), 'new');
  rest.open();
  assertBody(await early.finish(), 'old');
  for (const node of Object.values(line)) {
    await node.statsReach({ upstream: { in_flight: 0 } });
    assertBody(await node.get('/a'), 'new');
  }
});

for (const place of ['edge', 'parent']) {
  test(`an upload in flight does not undo a purge at the ${place}`, async (t) => {
    const scene = await startFullEdge(t);
    const upload = await interceptUpload(scene);
    await purge(scene[place], { path: upload.path });
    await resend(scene.parent, upload);
    await scene.parent.statsReach({ moves: { received: 0, refused: 1 } });
    assert.ok(!(await holds(scene.parent, upload.path)));
  });
}
