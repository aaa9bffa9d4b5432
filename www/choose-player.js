// Tells a manifest's format, and loads the one library that plays it.
import { DashAdapter } from './dash-adapter.js';
import { HlsAdapter } from './hls-adapter.js';
import { BYPASS_BROWSER_CACHE, explainFailure } from './node-requests.js';

const LIBRARIES = {
  dash: { name: 'dash.js', script: 'dash.min.js', global: 'dashjs', Adapter: DashAdapter },
  hls: { name: 'hls.js', script: 'hls.min.js', global: 'Hls', Adapter: HlsAdapter },
};
const PLAYLIST_START = '#EXTM3U';

/**
 * The first characters of a body, which may be a whole film, without any byte order mark.
 * @param {Response} response
 * @param {number} length
 */
async function readStart(response, length) {
  const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
  let start = '';
  while (reader && start.length < length) {
    const { done, value } = await reader.read();
    if (done) break;
    start = (start + value).trimStart();
  }
  await reader?.cancel();
  return start.slice(0, length);
}

/**
 * By its extension, or else by its content, since origins often get the type wrong.
 * @param {URL} manifest
 * @returns {Promise<keyof typeof LIBRARIES>}
 */
async function formatOf(manifest) {
  if (/\.m3u8?$/i.test(manifest.pathname)) return 'hls';
  if (/\.mpd$/i.test(manifest.pathname)) return 'dash';
  const response = await fetch(manifest, { headers: BYPASS_BROWSER_CACHE }).catch(() => null);
  if (!response?.ok) throw new Error(explainFailure(manifest.href, response?.status ?? 0));
  return (await readStart(response, PLAYLIST_START.length)) === PLAYLIST_START ? 'hls' : 'dash';
}

/**
 * Settles once the script has run, or has failed to load.
 * @param {string} src
 */
function loadScript(src) {
  return new Promise((settle) => {
    document.head.append(Object.assign(document.createElement('script'), { src, onload: settle, onerror: settle }));
  });
}

/**
 * Rejects with a message for people.
 * @param {URL} manifest
 * @returns {Promise<import('./adapter.js').Player>}
 */
export async function choosePlayer(manifest) {
  const { name, script, global, Adapter } = LIBRARIES[await formatOf(manifest)];
  await loadScript(script);
  const library = Reflect.get(globalThis, global);
  if (library) return new Adapter(library);
  throw new Error(
    `${name} is missing from this installation. In the source folder, run "npm ci --omit=dev", ` +
      'then "make" (and "make install") again; contrib/setup does the same for build/.',
  );
}
