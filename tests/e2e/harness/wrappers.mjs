// Ways to run the build's ripplecache under another tool. Each `program` is for a node's spawn options, and
// keeps the process id, so that signals reach the node.
import { spawnSync } from 'node:child_process';
import { chmodSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildFolder } from './node.mjs';
import { makeFolder } from './support.mjs';

const quote = (word) => `'${word.replaceAll("'", "'\\''")}'`;
const succeeds = ([program, ...flags]) => spawnSync(program, flags).status === 0;

function wrap(t, command) {
  const script = `#!/bin/sh\nexec ${[...command, join(buildFolder, 'ripplecache')].map(quote).join(' ')} "$@"\n`;
  const program = join(makeFolder(t, { run: script }), 'run');
  chmodSync(program, 0o755);
  return program;
}

export const NEEDS_STRACE = { skip: !succeeds(['strace', '-qq', '-e', 'trace=none', 'true']) && 'strace cannot run here' };

/** `calls()` gives the lines so far, in the order in which the calls began, with descriptors as their paths. */
export function traced(t, which = 'all') {
  const file = join(makeFolder(t), 'trace');
  // LeakSanitizer needs to be the only tracer.
  const env = `ASAN_OPTIONS=${process.env.ASAN_OPTIONS ?? ''}:detect_leaks=0`;
  const program = wrap(t, ['env', env, 'strace', '-D', '-f', '-qq', '-y', '-e', `trace=${which}`, '-o', file]);
  return { program, calls: () => readFileSync(file, 'utf8').match(/(?<=^\d+ +)\w+\(.*/gm) ?? [] };
}

const mounting = (options, folder) => [
  ...['unshare', '--mount', ...(process.getuid() === 0 ? [] : ['--map-root-user'])],
  ...['sh', '-c', 'mount -t tmpfs -o "$1" small "$2" && shift 2 && exec "$@"', 'sh', options, folder],
];

export const NEEDS_MOUNT = { skip: !succeeds([...mounting('size=1m', '/tmp'), 'true']) && 'no private tmpfs can be mounted here' };

/** The node alone sees a tmpfs with these mount options at `folder`. Others reach it by `seenBy(node)`. */
export function onSmallFileSystem(t, options) {
  const folder = makeFolder(t);
  return { folder, program: wrap(t, mounting(options, folder)), seenBy: (node) => `/proc/${node.pid}/root${folder}` };
}
