// A manifest adds knowledge, and cannot take any away.
import assert from 'node:assert/strict';
import {
  CACHEABLE,
  MANIFEST_TYPE,
  eventually,
  madeLive,
  makeTitle,
  manifestOf,
  reply,
  serve,
} from './harness/index.mjs';
import { testEachLayout } from './harness/layouts.mjs';

const STARTED = Date.now() - 60_000;
const VIDEO = { 'content-type': 'video/mp4', ...CACHEABLE };

function liveManifest({ start = STARTED, query = '', extra = '' } = {}) {
  const live = `type="dynamic" availabilityStartTime="${new Date(start).toISOString()}" minimumUpdatePeriod="PT0.2S"`;
  const template = `<SegmentTemplate duration="4" media="seg-$Number$.m4s${query}"/>`;
  return manifestOf(`<Representation id="v" bandwidth="1000000">${template}</Representation>`)
    .replace(/type="static" mediaPresentationDuration="\w+"/, live)
    .replace('</MPD>', `${extra}</MPD>`);
}

function listing(urls) {
  const list = urls.map((url) => `<SegmentURL media="${url}"/>`).join('');
  return manifestOf(`<Representation bandwidth="7000"><SegmentList duration="4">${list}</SegmentList></Representation>`);
}

/** Serves what `make` gives for the request's arguments. */
const byQuery = (make) => (request, response) =>
  reply(200, make(new URL(request.url, 'http://origin').searchParams), MANIFEST_TYPE)(request, response);

/** Waits until the node has read the manifest from the origin again. */
async function refresh({ origin, node }, url) {
  const fetches = () => origin.requests.filter((request) => request.url === url).length;
  const before = fetches();
  await eventually(async () => (await node.get(url)) && fetches() > before);
}

testEachLayout('channels that differ only by query restart alone', async (start) => {
  const starts = { 1: STARTED, 2: STARTED + 1000 };
  const layout = await start({
    '/live.mpd': byQuery((query) => liveManifest({ start: starts[query.get('ch')], query: `?ch=${query.get('ch')}` })),
    '/seg-1.m4s': serve('old', VIDEO),
  });
  const play = async (channel) => {
    await refresh(layout, `/live.mpd?ch=${channel}`);
    return (await layout.node.get(`/seg-1.m4s?ch=${channel}`)).text;
  };
  assert.deepEqual([await play(1), await play(2)], ['old', 'old']);
  layout.origin.routes['/seg-1.m4s'] = serve('new', VIDEO);
  assert.deepEqual([await play(1), await play(2)], ['old', 'old']);
  starts[2] += 1000;
  assert.deepEqual([await play(2), await play(1)], ['new', 'old']);
});

testEachLayout("a start-over leaves its channel's segments alone", async (start) => {
  const layout = await start({
    '/live.mpd': byQuery((query) => liveManifest({ start: STARTED + 100 * Number(query.get('start')) })),
    '/seg-1.m4s': serve('one', VIDEO),
  });
  for (const query of ['', '?start=120', '', '?start=120']) {
    await refresh(layout, `/live.mpd${query}`);
    await layout.node.get('/seg-1.m4s');
  }
  assert.equal(layout.origin.count('/seg-1.m4s'), 1);
});

for (const [name, viewers] of [['token', ['a']], ['viewer', ['a', 'b']]]) {
  testEachLayout(`a restart is seen through a viewer with a new ?${name}`, async (start) => {
    const { origin, node } = await start({
      '/live.mpd': serve(liveManifest(), MANIFEST_TYPE),
      '/seg-1.m4s': serve('old', VIDEO),
    });
    for (const viewer of viewers) await node.get(`/live.mpd?${name}=${viewer}`);
    await node.get('/seg-1.m4s');
    origin.routes['/live.mpd'] = serve(liveManifest({ start: STARTED + 1000 }), MANIFEST_TYPE);
    origin.routes['/seg-1.m4s'] = serve('new', VIDEO);
    await node.get(`/live.mpd?${name}=c`);
    assert.equal((await node.get('/seg-1.m4s')).text, 'new');
    await node.statsReach({ catalog: { titles: 1 } });
  });
}

for (const path of ['/b/live.mpd', '/b/play']) {
  testEachLayout(`a manifest that lists ${path} and its segments has no effect on them`, async (start) => {
    const layout = await start({
      '/a/m.mpd': serve(listing([path, '/b/seg-1.m4s']), MANIFEST_TYPE),
      [path]: serve(liveManifest(), MANIFEST_TYPE),
      '/b/seg-1.m4s': serve('one', VIDEO),
    });
    await layout.node.get(path);
    await layout.node.get('/a/m.mpd');
    assert.match((await layout.node.get('/b/seg-1.m4s')).headers['cmsd-static'], /^br=1000,.*st=l/);
    for (let round = 0; round < 2; round++) await refresh(layout, path);
  });

  testEachLayout(`${path} is still a manifest when it is its own clock`, async (start) => {
    const extra = `<UTCTiming schemeIdUri="urn:mpeg:dash:utc:http-head:2014" value="${path}"/>`;
    const layout = await start({
      [path]: serve(liveManifest({ extra }), MANIFEST_TYPE),
      '/b/seg-1.m4s': serve('old', VIDEO),
    });
    const { origin, node } = layout;
    await node.get(path);
    await node.get('/b/seg-1.m4s');
    origin.routes[path] = serve(liveManifest({ extra, start: STARTED + 1000 }), MANIFEST_TYPE);
    origin.routes['/b/seg-1.m4s'] = serve('new', VIDEO);
    await refresh(layout, path);
    assert.equal((await node.get('/b/seg-1.m4s')).text, 'new');
    assert.equal((await node.get(path, { origin: 'http://site.test' })).headers['access-control-allow-origin'], '*');
  });
}

testEachLayout('a patch and a steering server get CORS, and take nothing from a segment', async (start) => {
  const extra = `<PatchLocation>patch?at=1</PatchLocation><PatchLocation>seg-1.m4s</PatchLocation>
    <ContentSteering>/steer</ContentSteering>`;
  const { node } = await start({
    '/b/live.mpd': serve(liveManifest({ extra }), MANIFEST_TYPE),
    '*': serve('{}', { 'content-type': 'text/plain' }),
  });
  await node.get('/b/live.mpd');
  const allowed = async (url) => (await node.get(url, { origin: 'http://site.test' })).headers['access-control-allow-origin'];
  assert.equal(await allowed('/b/patch?at=2'), '*');
  assert.equal(await allowed('/steer?_DASH_pathway=a'), '*');
  assert.equal(await allowed('/b/other'), undefined);
  assert.match((await node.get('/b/seg-1.m4s')).headers['cmsd-static'], /st=l/);
});

/** Every other path is a copy of the manifest. */
async function playInSmallCatalog(start) {
  const title = makeTitle();
  const { origin, node } = await start(
    { ...title.routes, '*': serve(title.manifest, MANIFEST_TYPE) },
    { catalogSize: '64K' },
  );
  await node.get(title.path);
  await node.get(title.segment(1));
  return { title, origin, node };
}

/** With no caching headers, a segment is kept only if it is listed. */
async function assertStillListed({ title, origin, node }) {
  for (let round = 0; round < 2; round++) await node.get(title.segment(2));
  assert.equal(origin.count(title.segment(2)), 1);
}

testEachLayout('manifests that nobody plays do not push a played title out of the catalog', async (start) => {
  const played = await playInSmallCatalog(start);
  const { node } = played;
  for (let viewer = 0; viewer < 100; viewer++) await node.get(`/viewer-${viewer}/manifest.mpd`);
  assert.ok((await node.stats()).catalog.titles < 50);
  await assertStillListed(played);
});

testEachLayout("looking at a title's map does not count as playing it", async (start) => {
  const played = await playInSmallCatalog(start);
  const { node } = played;
  for (let i = 0; i < 100; i++) {
    await node.get(`/${i}/manifest.mpd`);
    assert.equal((await node.get(`/_ripple/title?path=/${i}/manifest.mpd`)).status, 200);
  }
  await assertStillListed(played);
});

testEachLayout('the segments of a title that is packaged again in place are revalidated', async (start) => {
  const [before, after] = [[1e6], [2e6]].map((bandwidths) => makeTitle({ bandwidths }));
  const tagged = (text) => serve(text, { etag: `"${text}"`, 'cache-control': 'max-age=86400' });
  const manifest = (title) => serve(title.manifest, { ...MANIFEST_TYPE, 'cache-control': 'no-cache' });
  const [changed, same] = [before.segment(1), before.segment(2)];
  const { origin, node } = await start({ [before.path]: manifest(before), [changed]: tagged('old'), [same]: tagged('same') });
  for (const path of [before.path, changed, same]) await node.get(path);
  Object.assign(origin.routes, { [before.path]: manifest(after), [changed]: tagged('new') });
  await node.get(before.path);
  assert.deepEqual([(await node.get(changed)).text, (await node.get(same)).text], ['new', 'same']);
  assert.deepEqual(origin.requestsFor(same).map(({ status }) => status), [200, 304]);
});

for (const [claim, xml] of Object.entries({
  segment: (manifest) => manifest.replace(/initialization="[^"]+"/, 'initialization="/api/me"'),
  patch: (manifest) => madeLive(manifest).replace('<Period', '<PatchLocation>/api/me</PatchLocation><Period'),
})) {
  testEachLayout(`a page that a manifest calls its ${claim} stays each viewer's own`, async (start) => {
    const { origin, node } = await start({ '/a/m.mpd': serve(xml(makeTitle().manifest), MANIFEST_TYPE) });
    await node.get('/a/m.mpd');
    for (const type of [{ 'content-type': 'application/json' }, { 'content-type': 'text/plain' }, {}]) {
      origin.routes['/api/me'] = (request, response) => serve(request.headers.cookie ?? 'nobody', type)(request, response);
      for (const cookie of [undefined, 'id=a', 'id=b', undefined])
        assert.equal((await node.get('/api/me', cookie && { cookie })).text, cookie ?? 'nobody');
    }
  });
}
