import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { contribScript, encodedTitle, runProgram } from './harness/encoded-title.mjs';
import { Client, PEER_TIMEOUT, atEnd, eventually, makeFolder, startOrigin } from './harness/index.mjs';

/** Starts a script in a process group of its own, as a terminal does. */
function startJob(t, script, parameters) {
  const env = { ...process.env, RIPPLECACHE_PEER_TIMEOUT: PEER_TIMEOUT };
  const child = spawn(contribScript(script), parameters, { env, detached: true, stdio: ['ignore', 'pipe', 'pipe'] });
  const signalGroup = (signal) => {
    try {
      return process.kill(-child.pid, signal);
    } catch {
      return false;
    }
  };
  const job = { child, output: '', closed: once(child, 'close'), signalGroup };
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (job.output += chunk));
  job.printed = (pattern) => eventually(() => pattern.exec(job.output) ?? assert.fail(job.output));
  atEnd(t, () => signalGroup('SIGKILL'));
  return job;
}

const endings = {
  'Ctrl-C': (job) => job.signalGroup('SIGINT'),
  'killing the script alone': (job) => job.child.kill('SIGTERM'),
};

for (const [name, end] of Object.entries(endings)) {
  test(`the demo's three tiers move on from a busy port, and ${name} leaves nothing running`, async (t) => {
    const title = await encodedTitle();
    const occupant = await startOrigin(t);
    const job = startJob(t, 'lib/serve-demo', [title.folder, String(title.seconds), String(occupant.port)]);

    const [, dash, hls] = await job.printed(/Player: +(\S+) +\(DASH\)\n +(\S+) +\(HLS\)\n/);
    const player = new URL(dash);
    assert.ok(Number(player.port) > occupant.port);
    const client = new Client(player.hostname, Number(player.port));
    assert.match((await client.get(player.pathname)).text, /<video/);
    const manifest = await client.get(player.searchParams.get('mpd'));
    assert.match(manifest.text, /<MPD/);
    assert.match(manifest.headers['cache-status'], /^core;.*, middle;.*, edge;/);
    assert.equal(hls.split('?')[0], dash.split('?')[0]);
    assert.match((await client.get(new URL(hls).searchParams.get('mpd'))).text, /^#EXTM3U.*#EXT-X-STREAM-INF/s);
    await eventually(async () => (await client.get('/_ripple/stats')).json.peers[0].cooperating);
    assert.equal((await job.printed(/Dashboard: +(\S+)\n/))[1], `${player.origin}/_ripple/`);
    await job.printed(/8 synthetic viewers/);
    await eventually(async () => {
      const { qoe } = (await client.get('/_ripple/stats')).json;
      assert.ok(qoe.viewers >= 8 && qoe.titles.length > 1, JSON.stringify(qoe));
    });

    end(job);
    await eventually(() => !job.signalGroup(0));
    assert.deepEqual(await job.closed, [0, null]);
  });
}

test("the title's playlists list exactly the segments that its MPD is made of", async () => {
  const { folder, seconds, playlist } = await encodedTitle();
  const namedIn = (name, pattern) => readFileSync(join(folder, name), 'utf8').match(pattern);
  const listed = namedIn(playlist, /\w+\.m3u8/g).flatMap((name) => namedIn(name, /[\w-]+\.m4s/g));
  assert.deepEqual(listed.sort(), readdirSync(folder).filter((name) => name.endsWith('.m4s')).sort());
  assert.equal(listed.length, 5 * (1 + seconds / 2));
});

test('an interrupted encode leaves no title, and a finished one is reused', async (t) => {
  const folder = join(makeFolder(t), "it's 100% a title");
  const job = startJob(t, 'lib/encode-title', [folder, '600']);
  await eventually(() => readdirSync(`${folder}.partial`).length > 0);
  job.signalGroup('SIGKILL');
  await job.closed;
  assert.ok(!existsSync(folder));

  const encode = () => runProgram(contribScript('lib/encode-title'), [folder, '1']);
  assert.match((await encode()).stdout, /100%\n/);
  const written = statSync(join(folder, 'manifest.mpd')).mtimeMs;
  assert.equal((await encode()).stdout, '');
  assert.equal(statSync(join(folder, 'manifest.mpd')).mtimeMs, written);
});

test('the encoder does not replace a folder that it did not make', async (t) => {
  const folder = join(makeFolder(t, { 'mine/notes.txt': 'keep' }), 'mine');
  await assert.rejects(runProgram(contribScript('lib/encode-title'), [folder, '1']), /exists/);
  assert.deepEqual(readdirSync(folder), ['notes.txt']);
});
