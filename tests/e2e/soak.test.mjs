import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { buildFolder } from './harness/index.mjs';

const BENCH = fileURLToPath(new URL('../../contrib/bench/run', import.meta.url));

test('a short soak gives no wrong byte, hang or crash, and the tiers recover', () => {
  const flags = ['soak', '--seconds', '15', '--json', '--server', join(buildFolder, 'ripplecache')];
  const { status, stdout, stderr } = spawnSync(BENCH, flags, { encoding: 'utf8', timeout: 200_000 });
  assert.equal(status, 0, stdout + stderr);
  assert.match(stdout, /"measure":"wrong_answers","value":0,/);
});
