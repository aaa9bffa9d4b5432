import { Agent } from 'node:http';
import { pickWeighted, seededRandom } from '../../../contrib/bench/parts/random.js';
import { assertBody } from './client.mjs';
import { makeTitle } from './media.mjs';
import { CACHEABLE } from './origin.mjs';
import { atEnd } from './support.mjs';

const SEGMENTS = 5;

/** Titles of five 8 KiB segments a rung, and seeded viewers who favour the first titles. */
export function makeAudience(t, { base = '/title', count, bandwidths = [1e6] }) {
  const titles = Array.from({ length: count }, (_, index) =>
    makeTitle({ base: `${base}-${index}`, bandwidths, segments: SEGMENTS, headers: CACHEABLE }),
  );
  const files = Object.assign({}, ...titles.map((title) => title.files));
  const popularity = titles.map((_, rank) => (rank + 1) ** -0.8);
  const random = seededRandom(1);
  const agent = new Agent({ keepAlive: true });
  atEnd(t, () => agent.destroy());

  const segmentsOf = (title, rung) => Array.from({ length: SEGMENTS }, (_, index) => title.segment(index + 1, rung));

  async function play(node, title, rung = 0) {
    for (const path of [title.path, ...segmentsOf(title, rung)])
      assertBody(await node.request(path, { agent }), files[path]);
  }

  return {
    titles,
    routes: Object.assign({}, ...titles.map((title) => title.routes)),
    segments: titles.flatMap((title) => bandwidths.flatMap((_, rung) => segmentsOf(title, rung))),
    segmentsOf,
    play,
    async watch(node, viewers) {
      for (let viewer = 0; viewer < viewers; viewer++)
        await play(node, titles[pickWeighted(popularity, random)], Math.floor(random() * bandwidths.length));
    },
  };
}
