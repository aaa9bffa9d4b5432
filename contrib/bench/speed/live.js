// Many viewers on one low-latency segment.
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { manifestOf, manifestPath, segmentPath } from '../parts/origin.js';
import { listen, outputOf } from '../parts/processes.js';
import { median, progress, round } from '../parts/report.js';
import { defer, temporaryFolder } from '../parts/scope.js';
import { BARE, besideClients, compile, cores, fetchOnce, OURS, startContender } from './contenders.js';
import { ROOM } from './throughput.js';
import { shrunk } from './turns.js';

const VIEWERS = 1000;
const CHUNK_MS = 100;
const BITRATE = 3e6;
const CHUNK_BYTES = (BITRATE / 8) * (CHUNK_MS / 1000);
const JOINING_MS = 1000;
const MAX_DELAY_MS = 50;

/** The clock of live-viewers.c. */
const monotonicMs = () => Number(process.hrtime.bigint()) / 1e6;

/** Each title has one segment, which is produced once, from its first request on. @param {number} chunks */
async function startLiveOrigin(chunks) {
  const chunk = Buffer.alloc(CHUNK_BYTES, 'x').fill(1, CHUNK_BYTES - 1);
  const manifest = manifestOf({ titles: 1, segments: 1, ladder: [{ bytes: chunks * CHUNK_BYTES, bandwidth: BITRATE }] });
  /** @type {Map<string, {sentAt: number[], fetches: import('node:http').ServerResponse[]}>} */
  const segments = new Map();

  /** @param {string} path */
  function produce(path) {
    const segment = segments.set(path, { sentAt: [], fetches: [] }).get(path);
    void sleep(JOINING_MS).then(async () => {
      while (segment && segment.sentAt.length < chunks) {
        segment.sentAt.push(monotonicMs());
        for (const response of segment.fetches) response.write(chunk);
        if (segment.sentAt.length < chunks) await sleep(CHUNK_MS);
      }
      segment?.fetches.forEach((response) => response.end());
    });
  }

  const server = createServer({ keepAliveTimeout: 0 }, ({ url = '' }, response) => {
    const isManifest = url.endsWith('.mpd');
    response.writeHead(200, { 'Content-Type': isManifest ? 'application/dash+xml' : 'video/mp4', 'Cache-Control': 'max-age=3600' });
    if (!url.endsWith('.m4s')) return void response.end(isManifest ? manifest : '');
    if (!segments.has(url)) produce(url);
    const { sentAt = [], fetches = [] } = segments.get(url) ?? {};
    fetches.push(response);
    // As a segment's `styp` box does, this lets a cache start its response before the first chunk.
    response.write('start');
    sentAt.forEach(() => response.write(chunk));
    if (sentAt.length === chunks) response.end();
  });
  defer(() => {
    server.close();
    server.closeAllConnections();
  });
  return { url: `http://127.0.0.1:${await listen(server)}`, segments };
}

/** @param {import('../main.js').Options} options */
async function run(options) {
  const [viewers, chunks] = [shrunk(VIEWERS, options), (options.seconds * 1000) / CHUNK_MS];
  const client = await compile('live-viewers', ['-lev']);
  const output = join(temporaryFolder(), 'deliveries');
  const origin = await startLiveOrigin(chunks);
  let titles = 0;

  /** @param {import('./contenders.js').Contender} server */
  async function watch({ url }) {
    const path = segmentPath(++titles, 0, 0);
    await fetchOnce(url + manifestPath(titles));
    await outputOf([client, new URL(url).port, path, `${viewers}`, `${chunks}`, `${CHUNK_BYTES}`, output], cores.load);
    const { sentAt = [], fetches = [] } = origin.segments.get(path) ?? {};
    const deliveries = readFileSync(output, 'utf8').trim().split('\n').map((line) => line.split(' ').map(Number));
    const delays = Float64Array.from(deliveries, ([index, time]) => time - sentAt[index]).sort();
    /** @param {number} share */
    const within = (share) => delays[Math.ceil(share * delays.length) - 1];
    return { middle: within(0.5), p99: within(0.99), longest: within(1), fetches: fetches.length };
  }

  const servers = [];
  for (const name of [OURS, ...options.peers.filter((peer) => peer !== BARE)])
    servers.push(await startContender(name, options, origin, { ...ROOM, busyViewers: viewers }));
  /** @type {Awaited<ReturnType<typeof watch>>[][]} */
  const turns = servers.map(() => []);
  for (let done = 0; done < options.rounds; done++) {
    progress('live', done / options.rounds);
    for (const [i, server] of servers.entries()) turns[i].push(await watch(server));
  }
  return servers.map(({ name }, i) => {
    const longest = Math.max(...turns[i].map((turn) => turn.longest));
    return {
      server: name,
      viewers,
      delay_median_ms: round(median(turns[i].map((turn) => turn.middle)), 1),
      delay_p99_ms: round(median(turns[i].map((turn) => turn.p99)), 1),
      delay_longest_ms: round(longest, 1),
      fetches: Math.max(...turns[i].map((turn) => turn.fetches)),
      ...(name === OURS && { at_most: MAX_DELAY_MS, met: longest <= MAX_DELAY_MS }),
    };
  });
}

/** @type {import('./index.js').SpeedCase} */
export const live = {
  summary: '1,000 viewers on one low-latency segment',
  run: (options) => besideClients(() => run(options)),
};
