import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

export const KiB = 1024;
export const MiB = 1024 * KiB;

/** The longest that anything should take, on a busy machine. */
export const PATIENCE_MS = 1000 * (Number(process.env.RIPPLECACHE_TEST_PATIENCE) || 20);

/** A folder of public data under $RIPPLECACHE_TEST_DATA, and the options that skip a test without it. */
export function publicData(name) {
  const root = process.env.RIPPLECACHE_TEST_DATA;
  return { folder: root && join(root, name), options: { skip: !root && 'RIPPLECACHE_TEST_DATA is not set' } };
}

const cleanUps = new WeakMap();

/** Runs `action` at the test's end, newest first. Unlike with `t.after`, one that fails does not skip the rest. */
export function atEnd(t, action) {
  if (!cleanUps.has(t)) {
    cleanUps.set(t, []);
    t.after(async () => {
      const failures = [];
      for (const cleanUp of cleanUps.get(t)) {
        await Promise.resolve()
          .then(cleanUp)
          .catch((error) => failures.push(error));
      }
      if (failures.length > 0) throw failures[0];
    });
  }
  cleanUps.get(t).unshift(action);
}

/** Retries `check` until it neither throws nor returns false or null, and gives its result. */
export async function eventually(check, timeoutMs = PATIENCE_MS, pauseMs = 20) {
  const deadline = Date.now() + timeoutMs;
  for (;;) {
    try {
      const result = await check();
      if (result !== false && result !== null) return result;
      throw new Error(`never came true: ${check}`);
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
    await sleep(pauseMs);
  }
}

/** A promise that the test settles by calling its `open()`. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return Object.assign(opened, { open });
}

/** A temporary folder that holds `files`, given as `{ 'relative/path': contents }`. */
export function makeFolder(t, files = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'ripplecache-'));
  atEnd(t, () => rmSync(folder, { recursive: true, force: true }));
  for (const [path, contents] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), contents);
  }
  return folder;
}

/** Calls `action(0)` to `action(count - 1)` at once, and waits for them all. */
export function together(count, action) {
  return Promise.all(Array.from({ length: count }, (_, index) => action(index)));
}
