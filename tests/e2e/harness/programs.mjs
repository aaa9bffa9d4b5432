// Other programs than the build's ripplecache, run on the files that we ship for them.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { atEnd } from './support.mjs';

export const WITH_SBIN = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` };

/** The file's text with each `[from, to]` replaced. A `from` that is absent fails the test. */
export function adapt(file, replacements) {
  return replacements.reduce((text, [from, to]) => {
    assert.ok(text.includes(from), `${file} has no "${from}"`);
    return text.replaceAll(from, to);
  }, readFileSync(file, 'utf8'));
}

/** Runs a program until the test ends, and gives `{ pid, log }`. */
export async function startProgram(t, [program, ...flags], options) {
  const child = spawn(program, flags, { env: WITH_SBIN, stdio: ['ignore', 'pipe', 'pipe'], ...options });
  await once(child, 'spawn');
  const run = { pid: child.pid, log: '' };
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (run.log += chunk));
  const closed = once(child, 'close');
  atEnd(t, () => {
    child.kill('SIGKILL');
    return closed;
  });
  return run;
}
