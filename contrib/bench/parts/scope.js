// Everything that a case starts or writes is undone here, however the run ends.
import { chmodSync, mkdtempSync, rmSync } from 'node:fs';
import { constants, tmpdir } from 'node:os';
import { join } from 'node:path';

/** Synchronous, so that they can run while the process exits. @type {(() => void)[]} */
const cleanUps = [];

/** @param {number} depth */
function unwind(depth) {
  while (cleanUps.length > depth) cleanUps.pop()?.();
}

process.on('exit', () => unwind(0));
for (const signal of /** @type {const} */ (['SIGINT', 'SIGTERM', 'SIGHUP']))
  process.on(signal, () => process.exit(128 + constants.signals[signal]));

/** @param {() => void} cleanUp runs when the innermost scope ends */
export function defer(cleanUp) {
  cleanUps.push(cleanUp);
}

/**
 * Scopes nest; they do not run side by side.
 * @template T
 * @param {() => Promise<T>} work
 */
export async function withScope(work) {
  const depth = cleanUps.length;
  try {
    return await work();
  } finally {
    unwind(depth);
  }
}

export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'ripplecache-bench-'));
  defer(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  // A peer started as root gives up its privileges, and must still get in.
  chmodSync(folder, 0o755);
  return folder;
}
