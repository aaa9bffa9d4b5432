import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { VIEWERS_USE_HTTP2 } from './harness/http2.mjs';
import { CACHEABLE, MiB, assertBody, makeFolder, runCommand } from './harness/index.mjs';
import { seededBody, serve, startNode, startOrigin } from './harness/index.mjs';
import { mockSystem } from './harness/mock-system.mjs';

// More than the sockets hold, so that a viewer who pauses leaves most of it unsent.
const film = seededBody('film', 24 * MiB);

for (const shim of ['as built', 'off']) {
  test(`a response is cut when its file is truncated, with the sendfile shim ${shim}`, async (t) => {
    const env = shim === 'off' ? mockSystem(t).env : {};
    if (shim === 'off') assert.match((await runCommand(['--version'], { env })).stderr, /shim: (off|not built)/);
    const origin = await startOrigin(t, { '/film': serve(film, CACHEABLE) });
    const cacheDir = join(makeFolder(t), 'cache');
    const node = await startNode(t, { origin, cacheDir, diskSize: '256M', cacheSize: '64M', workers: 1 }, { env });
    assertBody(await node.get('/film'), film);
    await node.statsReach({ store: { objects: 1 }, disk: { unsaved_objects: 0, queued_bytes: 0 } });
    await node.restart({ cacheSize: '1M' });
    await node.statsReach({ disk: { state: 'ready' } });
    assertBody(await node.get('/film'), film);

    const viewer = await node.stream('/film', { paused: true });
    if (!VIEWERS_USE_HTTP2) await node.statsReach({ bytes: { sendfile: 2 * film.length } });
    const files = fs.readdirSync(cacheDir, { recursive: true }).map((name) => join(cacheDir, name));
    fs.truncateSync(files.find((file) => fs.statSync(file).size >= film.length), 20 * MiB);
    const finished = assert.rejects(viewer.finish(), /cut short/);
    if (!VIEWERS_USE_HTTP2) await node.logged(/the file of \/film has been truncated/);
    await finished;
    assert.ok(viewer.body.equals(film.subarray(0, viewer.received)));
    await node.statsReach({ store: { objects: 0 } });
    assertBody(await node.get('/film'), film);
  });
}
