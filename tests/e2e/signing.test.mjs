import assert from 'node:assert/strict';
import { createHmac } from 'node:crypto';
import { join } from 'node:path';
import { test } from 'node:test';
import { assertBody, makeFolder, makeTitle, reply, runCommand, startEdge, startTiers } from './harness/index.mjs';

const KEY = 'a key for signing the URLs';
const title = makeTitle();
const keyFile = (t) => join(makeFolder(t, { key: KEY }), 'key');

/** As the manual tells a site to do it. */
function token(prefix, lastsSeconds = 600, key = KEY) {
  const expires = Math.floor(Date.now() / 1000) + lastsSeconds;
  const tag = createHmac('sha256', key).update(`ripplecache url 1\n${expires}\n${prefix}`).digest('hex');
  return `/_signed/${expires}.${prefix.length}.${tag.slice(0, 32)}`;
}

test('a URL from the sign command opens its whole title, and viewers share the cache', async (t) => {
  const signingKeyFile = keyFile(t);
  const { origin, node } = await startEdge(t, title.routes, { signingKeyFile });
  const { stdout } = await runCommand(['sign', node.url + title.path, '--signing-key-file', signingKeyFile]);
  const manifest = new URL(stdout.trim());
  assert.equal(manifest.origin, node.url);
  assertBody(await node.get(manifest.pathname), title.manifest);
  const segment = await node.get(new URL('v0/1.m4s', manifest).pathname);
  assertBody(segment, title.files[title.segment(1)]);
  assert.equal((await node.get(token('/film/') + title.segment(1))).outcome, 'hit');
  assert.deepEqual(origin.requests.map((request) => request.url), [title.path, title.segment(1)]);
});

test('a stored segment is refused without a token that covers it now', async (t) => {
  const { origin, node } = await startEdge(t, title.routes, { signingKeyFile: keyFile(t), workers: 1 });
  const path = title.segment(1);
  for (const each of [title.path, path, path]) await node.get(token('/film/') + each);
  const refusals = [
    [path, /needs a signature/],
    [token('/film/', -1) + path, /expired/],
    [token('/film/', 600, 'some other key entirely') + path, /not one for this URL/],
    [token('/flip/') + path, /not one for this URL/],
    [token('/fil') + path, /not one for this URL/],
    [token('/film/').replace(/\/(\d)/, '/9$1') + path, /not one for this URL/],
    [`${token('/other/')}/other/..${path}`, /dot segment/],
    [`${token('/other/')}/other/%2e%2e%2ffilm/v0/1.m4s`, /dot segment/],
  ];
  for (const [target, cause] of refusals) assert.match((await node.get(target)).text, cause);
  const refused = await node.get(path);
  assert.equal(refused.status, 403);
  assert.equal(refused.headers['access-control-allow-origin'], '*');
  assert.equal((await node.get(token(path) + path)).outcome, 'hit');
  assert.equal(origin.requests.length, 2);
});

test('a redirect keeps the token of the viewer who follows it', async (t) => {
  const moved = reply(302, '', { location: '/film/new.mpd', 'cache-control': 'max-age=60' });
  const { node } = await startEdge(t, { '/film/old.mpd': moved }, { signingKeyFile: keyFile(t) });
  for (const own of [token('/film/', 100), token('/film/', 200), token('/film/', 300)]) {
    assert.equal((await node.get(`${own}/film/old.mpd`)).headers.location, `${own}/film/new.mpd`);
  }
});

test('a parent that demands signatures serves its children, and no viewer without one', async (t) => {
  const { add } = await startTiers(t, title.routes, { signingKeyFile: keyFile(t) });
  const core = await add('core');
  const edge = await add('edge', { parent: core });
  assert.match((await edge.get(token('/film/') + title.path)).headers['cache-status'], /^core; .*, edge; /);
  assert.equal((await core.get(title.path)).status, 403);
});

test('a body is not waited for unless its sender has a signature, the admin token or a MAC', async (t) => {
  const { origin, node } = await startEdge(t, { '*': reply(200, 'licence') }, { signingKeyFile: keyFile(t), requestTimeout: '5s' });
  for (const framing of ['Content-Length: 8000000', 'Transfer-Encoding: chunked', 'Content-Length: 9\r\nExpect: 100-continue']) {
    for (const [path, status] of [
      ['/film/licence', 403],
      [`${token('/film/', -1)}/film/licence`, 403],
      ['/_ripple/peer/upload', 401],
      ['/_ripple/purge', 401],
      ['/_ripple/health', 405],
    ]) {
      const answer = await node.raw(`POST ${path} HTTP/1.1\r\nHost: a\r\nRipple-Peer: 1.a.b\r\n${framing}\r\n\r\n`);
      assert.match(answer, new RegExp(`^HTTP/1.1 ${status} `), `${path}, ${framing}`);
    }
  }
  const later = 'GET /_ripple/overview HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n';
  assert.match(await node.raw(later), /^HTTP\/1.1 200 /);
  assert.deepEqual(origin.requests, []);
});

test('a signed POST passes through two tiers with its body', async (t) => {
  const { add, origin } = await startTiers(t, { '*': reply(200, 'licence') }, { signingKeyFile: keyFile(t) });
  const edge = await add('edge', { parent: await add('core') });
  assertBody(await edge.request(`${token('/film/')}/film/licence`, { method: 'POST', body: 'challenge' }), 'licence');
  assert.equal(String(origin.requestsFor('/film/licence')[0].body), 'challenge');
});

test('no admin route answers under a token, genuine or not', async (t) => {
  const { origin, node } = await startEdge(t, {}, { signingKeyFile: keyFile(t) });
  for (const lead of ['/_signed/x', '/_signed/', token('/')]) {
    for (const route of ['/_ripple/peer/hello', '/_ripple/stats', '/_ripple/', '/_ripple']) {
      assert.equal((await node.get(lead + route)).status, 404, lead + route);
    }
  }
  assert.equal((await node.get('/_ripple/peer/hello')).status, 200);
  assert.deepEqual(origin.requests, []);
});

test('the sign command names what is wrong with its arguments', async (t) => {
  const key = ['--signing-key-file', keyFile(t)];
  const mistakes = [
    [['/a.mpd'], /--signing-key-file/],
    [['film.mpd', ...key], /not a path/],
    [['/a/b.mpd', '--prefix', '/c/', ...key], /does not cover/],
    [['/a.mpd', '--expires', 'soon', ...key], /--expires/],
  ];
  for (const [flags, cause] of mistakes) {
    const { status, stderr } = await runCommand(['sign', ...flags]);
    assert.equal(status, 2);
    assert.match(stderr, cause);
  }
  const { stdout } = await runCommand(['sign', '/my film/a.mpd', ...key]);
  assert.match(stdout, /^\/_signed\/\d+\.11\.\w{32}\/my%20film\/a.mpd\n$/);
});
