import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { makeFolder } from './support.mjs';

const SOURCE = fileURLToPath(new URL('mock-system.c', import.meta.url));
const [STALLS, FAILS] = [0, 255];

/**
 * For a node that is started with `env`: a resolver that knows only `origin.test`, at first as 127.0.0.1; clocks
 * that can skip ahead; and a version of libmicrohttpd under which the sendfile shim is off.
 */
export function mockSystem(t) {
  const state = { answer: 1, skippedSeconds: 0 };
  const folder = makeFolder(t, { state: Buffer.from(Object.values(state)) });
  const library = join(folder, 'mock-system.so');
  execFileSync(process.env.CC ?? 'cc', ['-shared', '-fPIC', '-o', library, SOURCE, '-ldl']);
  function change(changes) {
    Object.assign(state, changes);
    assert.ok(state.skippedSeconds < 256);
    writeFileSync(join(folder, 'state'), Buffer.from(Object.values(state)), { flag: 'r+' });
  }
  return {
    env: {
      LD_PRELOAD: library,
      MOCK_SYSTEM_STATE: join(folder, 'state'),
      // The sanitizer expects to be loaded first.
      ASAN_OPTIONS: `${process.env.ASAN_OPTIONS ?? ''}:verify_asan_link_order=0`,
    },
    /** `address` is one of 127.0.0.1 to 127.0.0.9. */
    resolveTo: (address) => change({ answer: Number(address.at(-1)) }),
    stallResolver: () => change({ answer: STALLS }),
    failResolver: () => change({ answer: FAILS }),
    skip: (seconds) => change({ skippedSeconds: state.skippedSeconds + seconds }),
  };
}
