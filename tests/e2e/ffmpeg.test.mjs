import assert from 'node:assert/strict';
import { test } from 'node:test';
import { encodedTitle, runProgram, segmentsFetched } from './harness/encoded-title.mjs';
import { MiB, startEdge, startNode, startOrigin } from './harness/index.mjs';

const title = await encodedTitle();

/** A checksum for each decoded frame of the audio and the lowest rung, and for each packet of the other rungs. */
async function frameChecksums(server) {
  const input = ['-nostdin', '-loglevel', 'error', '-i', server.url + title.path];
  const options = { env: { ...process.env, no_proxy: '*' }, maxBuffer: 16 * MiB, timeout: 120_000 };
  const streams = [];
  // A run for each stream, since ffmpeg 7 stops reading them all where the first one ends.
  for (const [index, codec] of ['rawvideo', 'copy', 'copy', 'copy', 'pcm_s16le'].entries()) {
    const output = `-map 0:${index} -c ${codec} -f framecrc -`.split(' ');
    const { stdout } = await runProgram('ffmpeg', [...input, ...output], options);
    streams.push(stdout.split('\n').filter((line) => /^\d/.test(line)));
  }
  for (const rung of [0, 1, 2, 3]) assert.equal(streams[rung].length, title.seconds * 24, `rung ${rung}`);
  assert.ok(streams[4].length >= title.seconds * 46, 'audio frames');
  return streams;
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
