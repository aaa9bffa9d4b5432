import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { buildFolder } from './node.mjs';

export const SIMULATOR = process.env.RIPPLECACHE_SIMULATOR ?? join(buildFolder, 'ripplecache-sim');

/** Gives `{ status, stdout, stderr }`. */
export const runSimulator = (words, { program = SIMULATOR, cwd, input } = {}) =>
  spawnSync(program, words.map(String), { encoding: 'utf8', cwd, input });

/** Standard error, without the line that counts what the logs had. */
export const warningsIn = (stderr) => stderr.replace(/^ripplecache-sim: found .*\n/, '');

/** The lines of a run that must succeed with no warning. */
export function simulated(words, options) {
  const { status, stdout, stderr } = runSimulator([...words, '--json'], options);
  assert.deepEqual({ status, stderr: warningsIn(stderr) }, { status: 0, stderr: '' });
  return stdout.trimEnd().split('\n').map((line) => JSON.parse(line));
}

/** The results by scheme. */
export function simulate(scenario, schemes, ...more) {
  return Object.fromEntries(simulated(['--scenario', scenario, '--scheme', schemes, ...more]).map((line) => [line.scheme, line]));
}

/** Each case is the words of a run, and what its refusal must match. */
export function assertRefused(cases, options) {
  for (const [words, message] of cases) {
    const { status, stdout, stderr } = runSimulator(words, options);
    assert.deepEqual({ status, stdout }, { status: 2, stdout: '' }, stderr);
    assert.match(stderr, message);
  }
}
