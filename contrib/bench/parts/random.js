import { createHash } from 'node:crypto';

/** A seeded sequence of numbers from 0 up to 1. @param {number} seed */
export function seededRandom(seed) {
  let counter = 0;
  return () => createHash('sha256').update(`${seed}:${counter++}`).digest().readUIntBE(0, 6) / 2 ** 48;
}

/** An index, as likely as its weight. @param {number[]} weights @param {() => number} random */
export function pickWeighted(weights, random) {
  let rest = random() * weights.reduce((sum, weight) => sum + weight, 0);
  const index = weights.findIndex((weight) => (rest -= weight) < 0);
  return index < 0 ? weights.length - 1 : index;
}
