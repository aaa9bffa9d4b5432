import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { CACHEABLE, CUT, MANIFEST_TYPE, assertBody, eventually, gate, heldUntil, inSteps, seededBody, serve, startEdge } from './harness/index.mjs';
import { delayed, fillInTurn, numbersFrom, play } from './harness/viewing.mjs';

const [LOW, TOP] = [100, 400];
const GAP = 10;
const MANIFEST = '/film/manifest.mpd';
const segment = (kbps, number) => `/film/${kbps}/${number}.m4s`;
const bodyOf = (kbps) => seededBody(kbps, kbps * 250);
const body = bodyOf(TOP);
const LENGTH = { 'content-length': body.length };

const manifest = `<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" type="static" mediaPresentationDuration="PT60S"><Period>
<AdaptationSet contentType="video" mimeType="video/mp4"><SegmentTemplate duration="2" media="$RepresentationID$/$Number$.m4s"/>
${[LOW, TOP].map((kbps) => `<Representation id="${kbps}" bandwidth="${kbps * 1000}"/>`).join('')}
</AdaptationSet></Period></MPD>`;

/**
 * The origin has taken 2.4 s over 2 s of the top rung, and all of that rung is cached but the gap. So a miss should
 * wait for a third of its body. `steps` is how the origin sends that one.
 */
async function startBeforeGap(t, steps, options) {
  const [timed, ...untimed] = numbersFrom(1, 30).filter((number) => number !== GAP).map((number) => segment(TOP, number));
  const { node, origin } = await startEdge(t, {
    ...delayed({ [timed]: serve(body) }, () => 2400),
    ...Object.fromEntries(untimed.map((path) => [path, serve(body, CACHEABLE)])),
    [MANIFEST]: serve(manifest, MANIFEST_TYPE),
    [segment(TOP, GAP)]: inSteps(steps, LENGTH),
    [segment(LOW, GAP)]: serve(bodyOf(LOW)),
  }, options);
  // Only what a known manifest lists is timed.
  await fillInTurn(node, untimed);
  await node.get(MANIFEST);
  await fillInTurn(node, [timed]);
  const playToGap = (from, headers) => play(node, numbersFrom(from, GAP - 1).map((number) => segment(TOP, number)), headers);
  return { node, origin, playToGap };
}

const [opening, middle, rest] = [body.subarray(0, 100), body.subarray(100, body.length / 2), body.subarray(body.length / 2)];

describe('a head start', { concurrency: true }, () => {
  test('holds a miss back until the rest can flow fast enough, and no longer', async (t) => {
    const [more, end] = [gate(), gate()];
    const { node, playToGap } = await startBeforeGap(t, [opening, more, middle, end, rest]);
    await playToGap(1);
    const asking = node.stream(segment(TOP, GAP));
    await node.statsReach({ qoe: { head_starts: 1 } });
    assert.equal(await Promise.race([asking, sleep(200, 'held')]), 'held');
    more.open();
    const viewer = await asking;
    end.open();
    assertBody(await viewer.finish(), body);
    await node.statsReach({ requests: { misses: 31, hits: 9 } });
  });

  test('ends on time when the origin slows, so that the player can see it', async (t) => {
    const [more, end] = [gate(), gate()];
    const { node, playToGap } = await startBeforeGap(t, [opening, more, body.subarray(100, 200), end, body.subarray(200)]);
    await playToGap(1);
    const asking = node.stream(segment(TOP, GAP));
    await node.statsReach({ qoe: { head_starts: 1 } });
    await sleep(1600);
    more.open();
    const viewer = await asking;
    end.open();
    assertBody(await viewer.finish(), body);
  });

  test('ends when the origin fails', async (t) => {
    const cut = gate();
    const { node, playToGap } = await startBeforeGap(t, [opening, cut, CUT]);
    await playToGap(1);
    const asking = node.stream(segment(TOP, GAP));
    await node.statsReach({ qoe: { head_starts: 1 } });
    cut.open();
    assert.equal(await (await asking).ended, false);
  });

  for (const [name, from, headers, options] of [
    ['to a viewer with little buffered', GAP - 1],
    ['to a cache', 1, { via: '1.1 below' }],
    ['with --head-start off', 1, {}, { headStart: 'off' }],
  ])
    test(`is not given ${name}`, async (t) => {
      const end = gate();
      const { node, playToGap } = await startBeforeGap(t, [opening, end, middle, rest], options);
      await playToGap(from, headers);
      const viewer = await node.stream(segment(TOP, GAP), { headers });
      end.open();
      assertBody(await viewer.finish(), body);
      assert.equal((await node.stats()).qoe.head_starts, 0);
    });
});

describe('on a tight link', { concurrency: true }, () => {
  test('a fetch that its viewer gave up for another bitrate ends, unless somebody else waits for it', async (t) => {
    const { node } = await startBeforeGap(t, [opening, gate()]);
    const as = (name) => ({ 'user-agent': name });
    const viewers = { first: await node.stream(segment(TOP, GAP), { headers: as('first') }), second: await node.stream(segment(TOP, GAP), { headers: as('second') }) };
    for (const [name, givenUp] of [['first', 0], ['second', 1]]) {
      viewers[name].abort();
      await viewers[name].ended;
      await node.get(segment(LOW, GAP), as(name));
      assert.equal((await node.stats()).upstream.given_up, givenUp);
    }
  });

  test('a prefetch gives way when its viewer switches to a bitrate that is cached', async (t) => {
    const { node, origin, playToGap } = await startBeforeGap(t, [], { prefetch: 4 });
    origin.routes[segment(TOP, GAP)] = heldUntil(gate(), serve(body));
    origin.routes[segment(LOW, GAP - 1)] = delayed({ slow: serve(bodyOf(LOW)) }, () => 600).slow;
    await fillInTurn(node, [segment(LOW, GAP - 1)]);
    await playToGap(GAP - 3);
    await eventually(() => origin.requests.some(({ url }) => url === segment(TOP, GAP)));
    assert.equal((await node.get(segment(LOW, GAP - 1))).outcome, 'hit');
    await node.statsReach({ prefetch: { wasted: 1 } });
  });
});
