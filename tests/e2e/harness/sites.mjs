import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startNode } from './node.mjs';
import { eventually, makeFolder } from './support.mjs';
import { linesWith } from './tiers.mjs';

/** Writes an INI file, with `files` beside it, and gives its path. */
export function writeConfig(t, ini, files = {}) {
  return join(makeFolder(t, { 'edge.ini': ini, ...files }), 'edge.ini');
}

/** Puts `ini` in the node's `config` file, and waits until the node has taken it. */
export async function reconfigure(node, config, ini) {
  const before = linesWith(node, 'info: reloaded').length;
  writeFileSync(config, ini);
  node.signal('SIGHUP');
  await eventually(() => linesWith(node, 'info: reloaded').length > before);
}

/** A node that runs from `ini`. Its `config` is the file's path, and `reload(ini)` gives it another. */
export async function startConfigured(t, ini, { files, env, ...options } = {}) {
  const config = writeConfig(t, ini, files);
  const node = await startNode(t, { config, ...options }, { env });
  return Object.assign(node, { config, reload: (changed) => reconfigure(node, config, changed) });
}
