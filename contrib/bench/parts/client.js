import { Agent, get } from 'node:http';
import { defer } from './scope.js';

/**
 * A function that fetches a path through a cache, fails unless it gets a 200 with the origin's bytes,
 * and returns their number.
 * @param {{url: string, headers?: Record<string, string>}} cache
 * @param {import('./origin.js').Origin} origin
 * @param {(path: string, hit: boolean) => void} [observe] told whether the cache itself had each response
 * @returns {(path: string) => Promise<number>}
 */
export function checkingClient(cache, origin, observe) {
  const agent = new Agent({ keepAlive: true });
  defer(() => agent.destroy());
  return (path) =>
    new Promise((resolve, reject) => {
      /** @param {{message: string}} cause */
      const fail = ({ message }) => reject(new Error(`GET ${cache.url}${path}: ${message}`));
      const expected = origin.bodyOf(path) ?? Buffer.alloc(0);
      const request = get(cache.url + path, { agent, headers: cache.headers, timeout: 30000 }, (response) => {
        observe?.(path, /; *hit\b[^,]*$/.test(`${response.headers['cache-status']}`));
        let received = 0;
        let same = true;
        response.on('data', (chunk) => {
          same &&= chunk.equals(expected.subarray(received, received + chunk.length));
          received += chunk.length;
        });
        response.on('error', fail).on('end', () => {
          if (response.statusCode !== 200) fail({ message: `status ${response.statusCode}` });
          else if (!same || received !== expected.length) fail({ message: "the body is not the origin's" });
          else resolve(received);
        });
      });
      request.on('error', fail).on('timeout', () => request.destroy(new Error('no answer in 30 s')));
    });
}
