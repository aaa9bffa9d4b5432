import { spawn } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import http from 'node:http';
import { MANIFEST_TYPE, atEnd, eventually, reply, serve } from '../e2e/harness/index.mjs';

/** ffmpeg's arguments for two tiny rungs in segments of 2 s. */
export const TINY_LADDER = [
  '-nostdin -loglevel error -f lavfi -i testsrc2=size=160x90:rate=10 -map 0 -map 0 -s:v:0 96x54 -b:v:0 30k -b:v:1 80k',
  '-c:v libx264 -preset ultrafast -tune zerolatency -threads 1 -pix_fmt yuv420p -g 20 -keyint_min 20 -sc_threshold 0',
  '-f dash -seg_duration 2 -adaptation_sets id=0,streams=v',
].flatMap((line) => line.split(' '));

/** A file that can be served while it is still being uploaded. */
class Upload extends EventEmitter {
  chunks = [];
  complete = false;

  constructor(request) {
    super();
    request.on('data', (chunk) => this.emit('change', this.chunks.push(chunk)));
    request.on('end', () => this.emit('change', (this.complete = true)));
  }

  /** Ends only once `released` settles. */
  async sendTo(response, released) {
    response.writeHead(200, { 'content-type': 'video/mp4' });
    for (let sent = 0; sent < this.chunks.length || !this.complete; ) {
      if (sent < this.chunks.length) response.write(this.chunks[sent++]);
      else await once(this, 'change');
    }
    await released;
    response.end();
  }
}

/**
 * Has ffmpeg encode a live stream in real time, and `origin` serve it at /live.mpd. `holdEnd(path)` may give a
 * promise that keeps a segment's response open.
 */
export async function startLiveStream(t, origin, flags, holdEnd = () => undefined) {
  const uploads = new Map();
  const stream = { manifest: null };
  const ingest = http.createServer((request, response) => {
    const upload = new Upload(request);
    uploads.set(request.url, upload);
    request.on('end', () => {
      if (request.url === '/live.mpd') stream.manifest = Buffer.concat(upload.chunks).toString();
      response.end();
    });
  });
  await once(ingest.listen(0, '127.0.0.1'), 'listening');
  atEnd(t, () => ingest.close());

  origin.routes['/live.mpd'] = (request, response) => serve(stream.manifest, MANIFEST_TYPE)(request, response);
  // As low-latency origins do, it waits a little for a segment that is asked for early.
  origin.routes['*'] = (request, response) =>
    eventually(() => uploads.get(request.url) ?? null, 4000).then(
      (upload) => upload.sendTo(response, holdEnd(request.url)),
      () => reply(404)(request, response),
    );

  const target = `http://127.0.0.1:${ingest.address().port}/live.mpd`;
  const encoder = spawn('ffmpeg', ['-re', ...TINY_LADDER, ...flags.split(' '), '-t', '300', '-method', 'PUT', target], {
    stdio: ['ignore', 'ignore', 'inherit'],
    env: { PATH: process.env.PATH },
  });
  const exited = once(encoder, 'close');
  atEnd(t, () => encoder.kill('SIGKILL') && exited);
  await eventually(() => stream.manifest);
  return stream;
}
