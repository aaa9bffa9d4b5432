import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { text } from 'node:stream/consumers';
import { after, test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { mediaPlaylist, multivariantPlaylist, publicData, reply, startOrigin } from './harness/index.mjs';

const root = fileURLToPath(new URL('../..', import.meta.url));
const binary = resolve(process.env.RIPPLECACHE_BUILD ?? join(root, 'build'), 'ripplecache');
const folder = mkdtempSync(join(tmpdir(), 'ripplecache-inspect-'));
after(() => rmSync(folder, { recursive: true }));

const manifest = `<?xml version="1.0" encoding="UTF-8"?>
<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" mediaPresentationDuration="PT10S">
  <Period>
    <AdaptationSet mimeType="video/mp4" codecs="avc1.64001f">
      <SegmentTemplate duration="4" initialization="$RepresentationID$/init.mp4" media="$RepresentationID$/$Number$.m4s"/>
      <Representation id="haute qualité" bandwidth="3000000" width="1280" height="720"/>
      <Representation id="low" bandwidth="500000" width="640" height="360"/>
    </AdaptationSet>
  </Period>
</MPD>
`;
const classifying = ['--url', 'http://origin.test/film/a.mpd', '--classify'];

function save(name, content) {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

async function inspect(args, input = '', env = {}) {
  const child = spawn(binary, ['inspect', ...args], { env: { ...process.env, ...env } });
  child.stdin.on('error', () => {}).end(input);
  const [stdout, stderr, [status]] = await Promise.all([
    text(child.stdout),
    text(child.stderr),
    once(child, 'close'),
  ]);
  return { status, stdout, stderr };
}

async function classify(args, input, env) {
  const { status, stdout, stderr } = await inspect(args, input, env);
  assert.equal(status, 0, stderr);
  return stdout.trimEnd().split('\n').map((line) => JSON.parse(line));
}

for (const [name, count] of [['mpd-corpus', 867], ['hls-corpus', 170]]) {
  const { folder: corpus, options } = publicData(name);
  test(`every row of ${name} is classified`, options, async () => {
    const lines = readFileSync(join(corpus, 'expected.tsv'), 'utf8').trimEnd().split('\n');
    const rows = lines.slice(1).map((line) => line.split('\t'));
    assert.equal(rows.length, count);
    const wrong = [];
    for (const file of new Set(rows.map((row) => row[0]))) {
      const own = rows.filter((row) => row[0] === file);
      const answers = await classify(
        [join(corpus, 'files', file), '--url', `http://origin.test/content/${file}`, '--classify'],
        own.map(([, url, range]) => `${url}\t${range}\n`).join(''),
      );
      own.forEach((row, i) => {
        const found = [answers[i].type, answers[i].bandwidth, answers[i].kind];
        if (row.slice(3).some((cell, j) => cell !== '-' && cell !== String(found[j]))) wrong.push(`${row.join(' ')}: got ${found}`);
      });
    }
    assert.deepEqual(wrong, []);
  });
}

test('a multivariant playlist is read with the playlists beside it, and a missing one is named', async () => {
  save('low rung.m3u8', mediaPlaylist(['{$folder}/1.ts', '{$folder}/2.ts'], { head: ['#EXT-X-DEFINE:IMPORT="folder"'] }));
  const variants = { 'low%20rung.m3u8?token=1': 500_000, 'gone.m3u8': 900_000 };
  const master = save('master.m3u8', multivariantPlaylist(variants, ['#EXT-X-DEFINE:NAME="folder",VALUE="ts"']));
  const { status, stdout, stderr } = await inspect([master]);
  assert.equal(status, 0);
  assert.match(stdout, /^static manifest, 2 representations/);
  assert.match(stdout, /video +500000 +- +2 +4\.00 +list .*\n.*video +900000 +- +unread/);
  assert.match(stderr, /gone\.m3u8: No such file/);
  assert.deepEqual(await classify([master, '--classify'], 'http://localhost/ts/1.ts\t-\n'), [
    { type: 'video', kind: 'media', bandwidth: 500_000, position: 0, next: 'http://localhost/ts/2.ts' },
  ]);
});

test('the playlists of a fetched one are read from its host alone', async (t) => {
  const other = await startOrigin(t, { '*': reply(200, mediaPlaylist(['x.ts'])) });
  const origin = await startOrigin(t, {
    '/a/master.m3u8': reply(200, multivariantPlaylist({ '/b/v.m3u8': 1000, [`${other.url}/v.m3u8`]: 2000, 'away.m3u8': 3000, 'moved.m3u8': 4000 })),
    '/b/v.m3u8': reply(200, mediaPlaylist(['1.ts'], { sequence: 7 })),
    '/a/away.m3u8': reply(302, '', { location: `${other.url}/v.m3u8` }),
    '/a/moved.m3u8': reply(302, 'moved', { location: '/b/v.m3u8' }),
  });
  const { status, stdout, stderr } = await inspect([`${origin.url}/a/master.m3u8`]);
  assert.equal(status, 0);
  assert.match(stdout, /^dynamic manifest, 4 representations, updated every 4 s/);
  assert.deepEqual(stdout.match(/\b(list|unread)\b/g), ['list', 'unread', 'unread', 'list']);
  assert.match(stderr, /on another host\n.*redirects to another host/);
  assert.deepEqual([other.requests.length, origin.requests.length], [0, 5]);
});

test('the ladder is sorted by bitrate', async () => {
  const { status, stdout } = await inspect([save('ladder.mpd', manifest)]);
  assert.equal(status, 0);
  assert.match(stdout, /^static manifest, 2 representations/);
  assert.match(stdout, /1 +video +500000 +640x360 +3 +4\.00 +template +- +avc1\.64001f +low\n.* 3000000 /);
});

test('a malformed representation is named, and the others are understood', async () => {
  const faulty = manifest.replace('height="720"/>', '><SegmentTemplate media="$Time%014llu$.m4s"/></Representation>');
  const args = [save('faulty.mpd', faulty), ...classifying];
  const { status, stdout, stderr } = await inspect(args, 'http://origin.test/film/low/1.m4s\t-\n');
  assert.equal(status, 0);
  assert.equal(JSON.parse(stdout).bandwidth, 500000);
  assert.match(stderr, /^ripplecache: .*faulty\.mpd:6: representation "haute qualité": SegmentTemplate@media: .*\n$/);
});

const declaredWide = manifest.replace('UTF-8', 'UTF-16');
for (const [form, content] of Object.entries({
  plain: manifest,
  gzip: gzipSync(manifest),
  'a byte-order mark and CRLF': `\ufeff${manifest.replaceAll('\n', '\r\n')}`,
  'leading blank lines': `\n \n${manifest}`,
  'UTF-16 declared as UTF-8': Buffer.from(`\ufeff${manifest}`, 'utf16le'),
  'UTF-16 with no mark': Buffer.from(`\n${declaredWide}`, 'utf16le'),
  'big-endian UTF-16': Buffer.from(`\ufeff${declaredWide}`, 'utf16le').swap16(),
  'big-endian UTF-16 with no mark': Buffer.from(manifest, 'utf16le').swap16(),
  'UTF-8 declared as UTF-16': declaredWide,
  'Latin-1': Buffer.from(manifest.replace('UTF-8', 'ISO-8859-1'), 'latin1'),
  'a namespace prefix': manifest.replace(/<(\/?)(?=[A-Z])/g, '<$1dash:').replace('xmlns', 'xmlns:dash'),
})) {
  test(`a manifest saved with ${form} gives the same answers`, async () => {
    const input = 'http://origin.test/film/haute qualité/2.m4s\t-\r\nhttp://origin.test/film/low/4.m4s\t-';
    const next = 'http://origin.test/film/haute%20qualit%C3%A9/3.m4s';
    assert.deepEqual(await classify([save('form.mpd', content), ...classifying], input), [
      { type: 'video', kind: 'media', bandwidth: 3000000, position: 1, next },
      {},
    ]);
  });
}

test('each answer arrives before the input ends', { timeout: 60_000 }, async () => {
  const child = spawn(binary, ['inspect', save('flush.mpd', manifest), ...classifying]);
  child.stdin.write('http://origin.test/film/low/3.m4s\t0-99\n');
  const [line] = await once(child.stdout, 'data');
  child.stdin.end();
  await once(child, 'close');
  assert.equal(JSON.parse(line).next, null);
});

test('a bad range is reported and the answers stay in step', async () => {
  const url = 'http://origin.test/film/low/1.m4s';
  const result = await inspect([save('range.mpd', manifest), ...classifying], `${url}\t9-1\n\n${url}\t5-\n`);
  assert.equal(result.status, 1);
  assert.match(result.stdout, /^\{\}\n\{\}\n\{"type"/);
  assert.match(result.stderr, /standard input:1: the range/);
});

test('a URL is fetched directly, and segments resolve against where it ends', async (context) => {
  const server = createServer((request, response) => {
    if (request.url === '/moved') response.writeHead(302, { location: '/film/a.mpd' }).end();
    else if (request.url !== '/film/a.mpd') response.writeHead(404).end();
    else response.writeHead(200, { 'content-encoding': 'gzip' }).end(gzipSync(manifest));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  context.after(() => server.close());
  const origin = `http://127.0.0.1:${server.address().port}`;
  // Used as a proxy, this server would see an absolute target and answer 404.
  const proxy = { http_proxy: origin, no_proxy: '', NO_PROXY: '' };
  const [answer] = await classify([`${origin}/moved`, '--classify'], `${origin}/film/low/init.mp4\t-\n`, proxy);
  assert.equal(answer.next, `${origin}/film/low/1.m4s`);
  const missing = await inspect([`${origin}/missing`]);
  assert.equal(missing.status, 1);
  assert.match(missing.stderr, /missing: .*404/);
});

test('mistakes get one line that names the cause', async () => {
  const broken = save('broken.mpd', `\n${manifest.replace('"4"', '"four"')}`);
  for (const [args, status, cause] of [
    [[broken], 1, /broken\.mpd:6: SegmentTemplate@duration is "four"/],
    [[save('cut.gz', gzipSync(manifest).subarray(0, 40))], 1, /cut\.gz: .*gzip/],
    [[join(folder, 'absent.mpd')], 1, /absent\.mpd: No such file/],
    [[folder], 1, /Is a directory/],
    [[`file://${broken}`], 1, /only http and https/],
    [[], 2, /one manifest/],
    [[broken, '--url'], 2, /no value for --url/],
    [[broken, '--url', 'a.mpd'], 2, /must start with http/],
    [[broken, '--fast'], 2, /unknown option --fast/],
  ]) {
    const result = await inspect(args);
    assert.equal(result.status, status, result.stderr);
    assert.match(result.stderr, cause);
    assert.equal(result.stderr.trimEnd().split('\n').length, 1);
  }
  assert.match((await inspect(['--help'])).stdout, /--classify/);
});
