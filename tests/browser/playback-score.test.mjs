// The playback benchmark's measuring: its players, on a short title, and its score.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { encodePaddedTitle, startFileOrigin } from '../../contrib/bench/parts/padded-title.js';
import { launchBrowser, openPlayer, players } from '../../contrib/bench/parts/player.js';
import { withScope } from '../../contrib/bench/parts/scope.js';
import { figuresOf, meetsTarget } from '../../contrib/bench/parts/score.js';

test('each player plays the padded title, and its segments are recognised', (t) =>
  withScope(async () => {
    const title = { segments: 2, segmentSeconds: 1, ladderKbps: [300], audioKbps: 64 };
    const origin = await startFileOrigin(await encodePaddedTitle(title));
    const browser = await launchBrowser();
    t.after(() => browser.close());
    for (const name of Object.keys(players)) {
      const { shownKbps, startupMs } = await (await openPlayer(browser, name, origin, title))();
      assert.deepEqual(shownKbps, [300, 300], name);
      assert.ok(startupMs > 0, name);
    }
  }));

test('the score charges for changes of bitrate and for stalls', () => {
  const { score, kbps, switches } = figuresOf({ shownKbps: [1000, 3000, 3000, 1000], stalls: 1, stallMs: 500, startupMs: 9 }, 3000);
  assert.deepEqual([score, kbps, switches], [(8000 - 4000 - 1500) / 4, 2000, 2]);
});

test('a target needs the score, even over a negative one, and no more stalls', () => {
  const meets = (score, stalls, base) => meetsTarget([{ score, stalls }], [{ score: base, stalls: 0 }], 1.25, ['stalls']);
  assert.deepEqual([meets(125, 0, 100), meets(124, 0, 100), meets(200, 1, 100)], [true, false, false]);
  assert.deepEqual([meets(-75, 0, -100), meets(-110, 0, -100)], [true, false]);
});
