// The cases that compare ripplecache with itself, as one thing grows.
import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { segmentPath } from '../parts/origin.js';
import { round } from '../parts/report.js';
import { besideClients, cores, fetchOnce, OURS, pin, startContender, statsOf } from './contenders.js';
import { startFileOrigin } from './origin.js';
import { HOT_TITLE, KIB, MIB, missesOver, ROOM } from './throughput.js';
import { compete, ratioOf, shrunk } from './turns.js';

/**
 * @typedef {import('./turns.js').Options} Options
 * @typedef {import('./turns.js').Entrant} Entrant
 */

/** The most that a cost may grow and still be called flat. */
const FLAT = 1.3;
const MAX_METADATA_BYTES = 512;
const TINY_BYTES = 128;
const REFRESH_SECONDS = 2;

/**
 * @param {Options} options
 * @param {{label: string, bytes: number, load: Entrant['load'], flags?: Record<string, string | number>}} variant
 * @returns {Promise<Entrant>}
 */
async function enter(options, { label, bytes, load, flags }) {
  const origin = await startFileOrigin(bytes, load.segments);
  return { label, origin, load, server: await startContender(OURS, options, origin, { ...ROOM, flags }) };
}

/** Two rows; the second has its CPU per request relative to the first. @param {Entrant[]} pair @param {Options} options */
async function compareCost(pair, options) {
  const rows = await compete(pair, options);
  const growth = ratioOf(rows[0], rows[1], 'per_cpu_second');
  Object.assign(rows[1], { cpu_growth: round(growth, 2), at_most: FLAT, met: growth <= FLAT });
  return rows;
}

/** @param {number} count @param {string} things */
const counted = (count, things) => `${count.toLocaleString('en-US')} ${things}`;

/** @param {Options} options */
async function objects(options) {
  const segments = 1000;
  const fewTitles = shrunk(100, options);
  const pair = [];
  for (const titles of [fewTitles, 10 * fewTitles]) {
    const label = counted(titles * segments, 'objects');
    const flags = { 'cache-size': '4G' };
    pair.push(await enter(options, { label, bytes: TINY_BYTES, load: { pattern: 'uniform', titles, segments }, flags }));
  }
  const [few, many] = await compareCost(pair, options);
  const path = segmentPath(fewTitles, 0, segments / 2);
  const { headers } = await fetchOnce(pair[0].origin.url + path);
  // Each name is followed by ": ", and each value by a line end.
  const headerBytes = headers.reduce((sum, text) => sum + text.length + 2, 0);
  const each = ((Number(many.memory_mib) - Number(few.memory_mib)) * MIB) / (9 * fewTitles * segments);
  const metadata = Math.round(each - TINY_BYTES - path.length - headerBytes);
  const met = Boolean(many.met) && metadata <= MAX_METADATA_BYTES;
  return [few, { ...many, bytes_each: Math.round(each), metadata_bytes: metadata, metadata_at_most: MAX_METADATA_BYTES, met }];
}

/** @param {(titles: number, most: number, options: Options) => Entrant['load']} loadFor */
const overTitles = (loadFor) => async (/** @type {Options} */ options) => {
  const few = shrunk(1000, options);
  const pair = [];
  for (const titles of [few, 10 * few]) {
    const load = loadFor(titles, 10 * few, options);
    pair.push(await enter(options, { label: counted(titles, 'titles'), bytes: 4 * KIB, load, flags: { 'catalog-size': '256M' } }));
  }
  return compareCost(pair, options);
};

/**
 * A live manifest of the last 24 hours. Durations alternate, so that each segment needs its own element.
 * @param {number} nowMs
 */
function dayOfTimeline(nowMs) {
  const [pairMs, count] = [4000, 43200];
  const first = Math.floor(nowMs / (pairMs / 2)) - count;
  const entries = Array.from({ length: count }, (_, i) => {
    const odd = (first + i) % 2;
    return `<S ${i ? '' : `t="${first * (pairMs / 2) + odd * 5}" `}d="${odd ? 1995 : 2005}"/>`;
  });
  return `<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" type="dynamic" availabilityStartTime="1970-01-01T00:00:00Z"
 publishTime="${new Date(nowMs).toISOString()}" minimumUpdatePeriod="PT${REFRESH_SECONDS}S" timeShiftBufferDepth="PT24H">
<Period id="0" start="PT0S"><AdaptationSet contentType="video" mimeType="video/mp4">
<SegmentTemplate media="live/$RepresentationID$/$Time$.m4s" timescale="1000"><SegmentTimeline>
${entries.join('\n')}
</SegmentTimeline></SegmentTemplate>
${[1, 2.5, 5, 8].map((megabits, i) => `<Representation id="${i}" bandwidth="${megabits * 1e6}"/>`).join('\n')}
</AdaptationSet></Period></MPD>`;
}

/** @param {Options} options */
async function timeline(options) {
  const quiet = await enter(options, { label: 'no refresh', bytes: 4 * KIB, load: HOT_TITLE });
  const busy = await enter(options, { label: 'refreshed', bytes: 4 * KIB, load: HOT_TITLE });
  const file = join(busy.origin.folder, 'live.mpd');
  // Every edition is written beforehand: making one takes long enough to stall wrk, which shares this core.
  const editions = (options.rounds + 1) * Math.ceil(options.seconds / REFRESH_SECONDS) + 1;
  const startMs = Date.now();
  for (let i = 0; i < editions; i++) writeFileSync(`${file}.${i}`, dayOfTimeline(startMs + i * REFRESH_SECONDS * 1000));
  let published = 0;
  const publish = () => renameSync(`${file}.${published++}`, file);
  publish();
  let refreshes = 0;
  busy.alongside = async (seconds) => {
    const count = Math.ceil(seconds / REFRESH_SECONDS);
    for (let i = 0; i < count; i++, refreshes++) {
      await sleep(i ? REFRESH_SECONDS * 1000 : 500);
      const { status } = await fetchOnce(`${busy.server.url}/live.mpd`);
      if (status !== 200) throw new Error(`${OURS} answered ${status} for the live manifest`);
      publish();
    }
    return count;
  };
  // Fetching the manifest must not take time from the server's core.
  const rows = await besideClients(() => compete([quiet, busy], options));
  const { catalog } = await statsOf(busy.server);
  const parsed = catalog.manifests - HOT_TITLE.titles;
  // The first turn may follow the warm-up while its manifest is still fresh.
  if (catalog.parse_errors || parsed < Math.max(1, refreshes - 1))
    throw new Error(`${OURS} parsed ${parsed} of ${refreshes} refreshes`);
  const growth = ratioOf(rows[1], rows[0], 'p99_ms');
  Object.assign(rows[1], { parsed, p99_growth: round(growth, 2), at_most: FLAT, met: growth <= FLAT });
  return rows;
}

/** @param {Options} options */
async function workers(options) {
  const pair = [];
  for (const [i, label] of ['one worker', 'two workers'].entries()) {
    pair.push(await enter(options, { label, bytes: 4 * KIB, load: HOT_TITLE, flags: { workers: i + 1 } }));
    // On one core, two workers could never want a lock at the same moment.
    pin(pair[i].server.pid, cores.all.slice(0, i + 1));
  }
  return compareCost(pair, options);
}

/** @type {Record<string, import('./index.js').SpeedCase>} */
export const scaleCases = {
  objects: { summary: 'hits over 100,000 objects, then 1,000,000', run: objects },
  titles: {
    summary: 'hits over 1,000 titles, then 10,000',
    run: overTitles((titles, most) => ({ pattern: 'uniform', titles, segments: most / titles })),
  },
  'titles-miss': {
    summary: 'misses over 1,000 titles, then 10,000',
    run: overTitles((titles, _, options) => missesOver(titles, options)),
  },
  timeline: { summary: 'hits while a 24-hour timeline is refreshed every 2 s', run: timeline },
  workers: { summary: 'hits with one worker, then two', run: workers },
};
