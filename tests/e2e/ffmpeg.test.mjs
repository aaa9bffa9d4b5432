import assert from 'node:assert/strict';
import { test } from 'node:test';
import { encodedTitle, runProgram, segmentsFetched } from './harness/encoded-title.mjs';
import { MiB, startEdge, startNode, startOrigin } from './harness/index.mjs';

const title = await encodedTitle();

/** A checksum for each decoded frame of the audio and the lowest rung, and for each packet of the other rungs. */
async function frameChecksums(server) {
  const input = ['-nostdin', '-loglevel', 'error', '-i', server.url + title.path];
  const output = '-map 0 -c:v copy -c:v:0 rawvideo -c:a pcm_s16le -f framecrc -'.split(' ');
  const options = { env: { ...process.env, no_proxy: '*' }, maxBuffer: 16 * MiB, timeout: 120_000 };
  const { stdout } = await runProgram('ffmpeg', [...input, ...output], options);
  const frames = stdout.split('\n').filter((line) => /^\d/.test(line));
  for (const rung of [0, 1, 2, 3]) {
    assert.equal(frames.filter((line) => line.startsWith(`${rung},`)).length, title.seconds * 24, `rung ${rung}`);
  }
  assert.ok(frames.filter((line) => line.startsWith('4,')).length >= title.seconds * 46, 'audio frames');
  return frames.sort();
}

test('ffmpeg reads the same frames from the origin, a cold cache and a warm one', async (t) => {
  const expected = await frameChecksums(await startOrigin(t, title.routes));
  const { origin, node } = await startEdge(t, title.routes);

  assert.deepEqual(await frameChecksums(node), expected);
  const fetched = segmentsFetched(origin);
  assert.ok(fetched.length >= 5 * 9, `only ${fetched.length} segments came from the origin`);

  assert.deepEqual(await frameChecksums(node), expected);
  assert.deepEqual(segmentsFetched(origin), fetched);
});

test('ffmpeg reads the same frames from a folder behind a cache smaller than the title', async (t) => {
  const expected = await frameChecksums(await startOrigin(t, title.routes));
  const node = await startNode(t, { origin: title.folder, cacheSize: '4M' });
  assert.deepEqual(await frameChecksums(node), expected);
});
