// Real packagers write a live stream into a folder, and an origin serves it with a day's lifetime on everything.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { after, describe, test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { atEnd, eventually, makeFolder, parseCacheStatus, reply, serve } from '../e2e/harness/index.mjs';
import { layouts } from '../e2e/harness/layouts.mjs';
import { launchBrowser, openPage, videoReaches } from './browser.mjs';

const PACKAGER = fileURLToPath(new URL(`../../node_modules/shaka-packager/bin/packager-linux-${process.arch}`, import.meta.url));
const ENCODER = `-re -nostdin -loglevel error -f lavfi -i testsrc2=size=160x90:rate=10 -t 300
  -c:v libx264 -preset ultrafast -tune zerolatency -threads 1 -pix_fmt yuv420p -g 20 -sc_threshold 0`;
const A_DAY = { 'cache-control': 'max-age=86400' };

const browser = await launchBrowser();

const packagers = {
  "ffmpeg's single file": `ffmpeg ${ENCODER} -f dash -seg_duration 2 -single_file 1 live.mpd`,
  "Shaka Packager's segments": `ffmpeg ${ENCODER} -f mpegts - | "$PACKAGER" --segment_duration 2 --io_block_size 4096
    --mpd_output live.mpd 'in=/dev/stdin,stream=video,init_segment=init.mp4,segment_template=$Number$.m4s'`,
};

function startPackager(t, command, cwd) {
  const env = { PATH: process.env.PATH, PACKAGER };
  const shell = spawn('sh', ['-c', command.replaceAll('\n', '')], { cwd, env, stdio: 'ignore', detached: true });
  const exited = once(shell, 'exit');
  atEnd(t, () => process.kill(-shell.pid, 'SIGKILL') && exited);
}

/** With validators as nginx makes them. */
const serveFolder = (folder) => (request, response) => {
  const file = join(folder, request.url.split('?')[0]);
  if (!existsSync(file)) return reply(404, '', A_DAY)(request, response);
  const [{ mtime }, bytes] = [statSync(file), readFileSync(file)];
  const validators = { etag: `"${Math.floor(mtime / 1000)}-${bytes.length}"`, 'last-modified': mtime.toUTCString() };
  serve(bytes, { ...A_DAY, ...validators })(request, response);
};

describe('dash.js, through two tiers,', { concurrency: 2 }, () => {
  after(() => browser.close());

  for (const [name, command] of Object.entries(packagers)) {
    test(`plays ${name} live`, async (t) => {
      const folder = makeFolder(t);
      const { node } = await layouts['through two tiers'](t, { '*': serveFolder(folder) }, { prefetch: 2 });
      const startMs = Date.now();
      startPackager(t, command, folder);
      await eventually(() => existsSync(join(folder, 'live.mpd')));
      const { page, faults } = await openPage(t, browser);
      const media = [];
      page.on('response', (response) => /\.(m4s|mp4)(\?|$)/.test(response.url()) && media.push(response));
      await page.goto(`${node.url}/_ripple/player?mpd=/live.mpd`);
      await videoReaches(page, ({ frames }) => frames > 0);
      // This much video did not exist yet when the first frame was shown.
      const unwritten = (Date.now() - startMs) / 1000 + 6;
      await videoReaches(page, ({ time, frames }) => time > unwritten && frames > 60);
      assert.deepEqual(media.filter((response) => response.status() === 416), []);
      assert.deepEqual(parseCacheStatus(media[0].headers()['cache-status']).map((tier) => tier.name), ['core', 'edge']);
      assert.deepEqual(faults, []);
    });
  }
});
