import { Agent } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { startFaultyOrigin, UPSTREAM_TIMEOUT_MS } from '../parts/faulty-origin.js';
import { makeSecret, waitForParent } from '../parts/hierarchy.js';
import { seededRandom } from '../parts/random.js';
import { mebibytes, progress } from '../parts/report.js';
import { defer, temporaryFolder } from '../parts/scope.js';
import { startRipplecache } from '../parts/servers.js';
import { fetchAndJudge, nextWish } from '../parts/soak-viewer.js';
import { descriptorCount, memoryBytes } from '../parts/usage.js';

/**
 * @typedef {import('../parts/processes.js').Server} Server
 * @typedef {{name: string, steady: boolean, server: Server, meantToEnd: boolean, memory: number[], descriptors: number[]}} Node
 */

/** The steady nodes are never killed, so that a leak in them has the whole run to show. */
const LAYOUT = [
  { name: 'core', parents: [], disk: true, steady: false },
  { name: 'middle-steady', parents: [0], disk: true, steady: true },
  { name: 'middle', parents: [0], disk: true, steady: false },
  { name: 'edge-steady', parents: [1, 2], disk: false, steady: true },
  { name: 'edge', parents: [1, 2], disk: true, steady: false },
];
const VIEWERS = 16;
const VIEWER_PAUSE_MS = 20;
const MEAN_KILL_GAP_MS = 4000;
/** In a shorter run the caches are still filling, so growth says nothing. */
const FLAT_FROM_SECONDS = 120;

/** @param {string} program @param {string} originUrl @param {string} tokenFile */
async function startNodes(program, originUrl, tokenFile) {
  const secret = makeSecret();
  /** @type {Node[]} */
  const nodes = [];
  for (const { name, parents, disk, steady } of LAYOUT) {
    const server = await startRipplecache(program, {
      name,
      origin: originUrl,
      parent: parents.map((index) => nodes[index].server.url),
      workers: 2,
      'cache-size': '16M',
      'upstream-timeout': `${UPSTREAM_TIMEOUT_MS}ms`,
      'peer-secret-file': secret.file,
      'admin-token-file': tokenFile,
      ...(disk && { 'cache-dir': temporaryFolder(), 'disk-size': '64M' }),
    });
    if (parents.length) await waitForParent(server, true);
    nodes.push({ name, steady, server, meantToEnd: false, memory: [], descriptors: [] });
  }
  return nodes;
}

/** The medians of the second and the last quarter. @param {number[]} samples */
function earlyAndLate(samples) {
  return [1, 3].map((quarter) => {
    const part = samples.slice((quarter * samples.length) / 4, ((quarter + 1) * samples.length) / 4);
    return part.sort((a, b) => a - b)[part.length >> 1] ?? 0;
  });
}

/** @param {Node} node @param {boolean} judged @returns {import('../main.js').Row[]} */
function flatnessRows({ name, memory, descriptors }, judged) {
  /** @param {string} measure @param {number[]} samples @param {number} slack */
  function row(measure, samples, slack) {
    const [early, value] = earlyAndLate(samples);
    const most = Math.ceil(1.1 * early + slack);
    return { measure: `${name} ${measure}`, value, early, ...(judged && { at_most: most, met: value <= most }) };
  }
  // Pooled connections to a killed parent stay open until they are next tried, so the count swings by about 20.
  return [row('memory_mib', memory, 8), row('descriptors', descriptors, 32)];
}

/** @type {import('../main.js').Case} */
export const soak = {
  summary: 'three tiers under a faulty origin, purges and kill -9, with every byte checked',
  tools: [],
  async run({ server: program, seed, seconds }) {
    const random = seededRandom(seed);
    const origin = await startFaultyOrigin(seededRandom(seed + 1));
    const token = makeSecret();
    const nodes = await startNodes(program, origin.url, token.file);
    const edges = nodes.filter(({ name }) => name.startsWith('edge'));
    const steady = nodes.filter((node) => node.steady);
    const agent = new Agent({ keepAlive: true });
    defer(() => agent.destroy());
    const counts = { whole: 0, cut: 0, refused: 0, wrong: 0, hung: 0, crashes: 0, kills: 0, purges: 0, bytes: 0 };
    const endMs = Date.now() + seconds * 1000;
    /** @param {Node[]} among */
    const pick = (among) => among[Math.floor(random() * among.length)];

    /** @param {Node} node */
    function reportCrash({ name, server }) {
      counts.crashes++;
      console.error(`soak: ${name} crashed:\n${server.output()}`);
    }

    /** @param {Node} node */
    function watch(node) {
      node.meantToEnd = false;
      node.server.status.then(() => node.meantToEnd || reportCrash(node));
    }

    /** @param {Node} node @param {NodeJS.Signals} signal */
    function end(node, signal) {
      node.meantToEnd = true;
      process.kill(node.server.pid, signal);
      return Promise.race([node.server.status, sleep(60000, 'hung', { ref: false })]);
    }

    /** @param {() => number} pauseMs @param {() => unknown} action */
    async function repeat(pauseMs, action) {
      for (;;) {
        await sleep(Math.min(pauseMs(), Math.max(0, endMs - Date.now())));
        if (Date.now() >= endMs || counts.crashes) return;
        await action();
      }
    }

    /** @param {Node} edge @param {import('../parts/soak-viewer.js').Wish} wish @returns {Promise<string>} */
    async function view(edge, wish) {
      if (wish.manifest && (await view(edge, { path: wish.manifest })) !== 'whole') return 'refused';
      const { verdict, bytes } = await fetchAndJudge(edge.server.url, wish, origin, agent);
      counts[verdict]++;
      counts.bytes += bytes;
      if (verdict === 'wrong' || verdict === 'hung')
        console.error(`soak: ${verdict} at ${edge.name}: ${JSON.stringify(wish)}`);
      return verdict;
    }

    async function killOne() {
      const node = pick(nodes.filter((each) => !each.steady));
      await end(node, 'SIGKILL');
      counts.kills++;
      await sleep(random() * 1000);
      node.server = await node.server.startAgain();
      watch(node);
    }

    async function purge() {
      const prefix = `/${nextWish(origin, random).path.split('/')[1]}/`;
      const options = { method: 'POST', headers: { authorization: `Bearer ${token.text}` } };
      // A steady node can still crash, which `watch` reports.
      const response = await fetch(`${pick(steady).server.url}/_ripple/purge?prefix=${prefix}`, options).catch(
        () => null,
      );
      await response?.arrayBuffer();
      if (response?.ok) counts.purges++;
    }

    function sample() {
      for (const node of steady) {
        const { resident, memfd } = memoryBytes(node.server.pid);
        node.memory.push(mebibytes(resident + memfd));
        node.descriptors.push(descriptorCount(node.server.pid));
      }
      progress('soak', 1 - (endMs - Date.now()) / (seconds * 1000));
    }

    /** Once the faults stop, each edge must serve 50 requests in a row. */
    async function recovers() {
      origin.faults.enabled = false;
      const deadline = Date.now() + 30000;
      for (let streak = 0; streak < 50 * edges.length;) {
        if (Date.now() > deadline) return false;
        const wish = { ...nextWish(origin, random), leaves: false, subscribes: true };
        if (wish.path.startsWith('/live/0/') || wish.path.startsWith('/files/')) continue; // these may be early, or change midway
        streak = (await view(edges[streak % edges.length], wish)) === 'whole' ? streak + 1 : 0;
      }
      return true;
    }

    nodes.forEach(watch);
    await Promise.all([
      ...Array.from({ length: VIEWERS }, () =>
        repeat(
          () => VIEWER_PAUSE_MS,
          () => view(pick(edges), nextWish(origin, random)),
        ),
      ),
      repeat(() => (0.5 + random()) * MEAN_KILL_GAP_MS, killOne),
      repeat(() => 2000, purge),
      repeat(() => 500, sample),
    ]);
    const recovered = !counts.crashes && (await recovers());
    agent.destroy();
    // A sanitizer reports leaks at a clean exit.
    for (const node of counts.crashes ? [] : [...nodes].reverse())
      if ((await end(node, 'SIGTERM')) !== 0) reportCrash(node);

    const { whole, cut, refused, wrong, hung, crashes, kills, purges } = counts;
    const { stall, reset, truncation, torn } = origin.faults;
    const happened = { whole_bodies: whole, stalls: stall, resets: reset, truncations: truncation, torn, kills, purges };
    return [
      ...Object.entries({ wrong_answers: wrong, hung_requests: hung, crashes }).map(([measure, value]) => ({
        measure,
        value,
        at_most: 0,
        met: value === 0,
      })),
      { measure: 'recovered', value: recovered, met: recovered },
      ...Object.entries(happened).map(([measure, value]) => ({ measure, value, met: value > 0 })),
      ...Object.entries({ cut, refused, checked_mib: mebibytes(counts.bytes) }).map(([measure, value]) => ({
        measure,
        value,
      })),
      ...steady.flatMap((node) => flatnessRows(node, seconds >= FLAT_FROM_SECONDS)),
    ];
  },
};
