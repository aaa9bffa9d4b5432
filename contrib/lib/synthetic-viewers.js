// Usage: node synthetic-viewers.js URL SECONDS TITLE...
// Synthetic viewers of the demo's titles, most popular first. They fetch as a player would, but faster, and decode nothing.
import { setTimeout as sleep } from 'node:timers/promises';

const [edge, seconds, ...titles] = process.argv.slice(2);

// These describe what encode-title makes.
const SEGMENT_MS = 2000;
const VIDEO_KILOBITS = [300, 700, 1500, 3000];
const AUDIO = { rung: 4, kilobits: 64 };

/** Each viewer's usual rung. */
const VIEWERS = [3, 3, 3, 2, 2, 1, 1, 0];
const SPEED = 4;
const DIP_CHANCE = 0.05;

/** By Zipf's law. */
function pickTitle() {
  const weights = titles.map((_, rank) => 1 / (rank + 1));
  let remaining = Math.random() * weights.reduce((sum, weight) => sum + weight);
  return titles.find((_, rank) => (remaining -= weights[rank]) <= 0) ?? titles[0];
}

/**
 * @param {string} session
 * @param {number} usualRung
 * @param {boolean} usesHls
 */
async function watchTitle(session, usualRung, usesHls) {
  const title = pickTitle();
  /** @type {(file: string, cmcd: string) => Promise<unknown>} */
  const load = async (file, cmcd) => {
    const query = encodeURIComponent(`${cmcd},sf=${usesHls ? 'h' : 'd'},sid="${session}"`);
    return (await fetch(`${edge}/${title}/${file}?CMCD=${query}`)).arrayBuffer();
  };
  const opened = new Set();
  /** @type {(rung: number, number: number, cmcd: string) => Promise<void>} */
  const loadSegment = async (rung, number, cmcd) => {
    if (!opened.has(rung)) {
      opened.add(rung);
      if (usesHls) await load(`media_${rung}.m3u8`, 'ot=m');
      await load(`init-${rung}.m4s`, 'ot=i');
    }
    await load(`segment-${rung}-${number}.m4s`, cmcd);
  };
  await load(usesHls ? 'master.m3u8' : 'manifest.mpd', 'ot=m');
  // Many leave before the end.
  const segments = Math.ceil(((Number(seconds) * 1000) / SEGMENT_MS) * Math.min(1, 0.3 + Math.random()));
  for (let number = 1; number <= segments; number++) {
    const rung = Math.max(0, usualRung - Number(Math.random() < DIP_CHANCE));
    await loadSegment(rung, number, `br=${VIDEO_KILOBITS[rung]},d=${SEGMENT_MS},ot=v`);
    await loadSegment(AUDIO.rung, number, `br=${AUDIO.kilobits},d=${SEGMENT_MS},ot=a`);
    await sleep(SEGMENT_MS / SPEED);
  }
}

console.log(`${VIEWERS.length} synthetic viewers are watching, half by DASH and half by HLS, at ${SPEED} times normal speed.`);
VIEWERS.forEach(async (usualRung, index) => {
  // The demo invites stopping a tier, which may cut a response.
  for (;;) await watchTitle(`synthetic-${index + 1}`, usualRung, index % 2 === 1).catch(() => sleep(SEGMENT_MS));
});
