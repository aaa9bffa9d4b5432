// Plays the manifest that ?mpd= names with dash.js, and shows what the cache does meanwhile.
import { offerBursting } from './bursting.js';
import { element } from './dom.js';
import { followMainTrack } from './main-track.js';
import { plotPlayback } from './playback-plots.js';
import { SegmentLog } from './segment-log.js';
import { splitRoute } from './site-route.js';

/** @typedef {import('dashjs').MediaPlayerClass} Player */
/** @typedef {import('dashjs').Representation} Representation */

const dashjs = /** @type {{dashjs?: typeof import('dashjs')}} */ (globalThis).dashjs;
const parameters = new URLSearchParams(location.search);

const video = /** @type {HTMLVideoElement} */ (element('video'));
const quality = /** @type {HTMLSelectElement} */ (element('quality'));

/** @param {string} message */
function showProblem(message) {
  element('problem').textContent = message;
  element('problem').hidden = false;
}

/**
 * The URL of a path on this node, or null for anything else.
 * @param {string} path
 */
function urlOnThisNode(path) {
  try {
    const url = new URL(path, location.origin);
    return url.protocol === location.protocol && url.host === location.host ? url : null;
  } catch {
    return null;
  }
}

/** @param {number} status */
function explainStatus(status) {
  if (status === 404) return 'the origin has no such file (HTTP 404)';
  if (status === 502 || status === 504) return `the origin failed (HTTP ${status}); the node's log says why`;
  return status ? `the answer was HTTP ${status}` : 'the node did not answer';
}

/**
 * @param {Player} player
 * @param {URL} manifest
 */
function reportErrors(player, manifest) {
  /** @type {string | undefined} dash.js's own message names no status. */
  let lastFailure;
  player.addResponseInterceptor(async (response) => {
    const url = urlOnThisNode(response.request.url);
    if (!url) {
      lastFailure = `The manifest points to ${response.request.url}, and this player loads only from this node.`;
    } else if (!response.status || response.status >= 400) {
      lastFailure = `Cannot load ${url.pathname}: ${explainStatus(response.status ?? 0)}.`;
    }
    return response;
  });
  player.on('error', (/** @type {any} */ { error }) => {
    const codes = /** @type {NonNullable<typeof dashjs>} */ (dashjs).MediaPlayer.errors;
    if (error.code === codes.MANIFEST_LOADER_PARSING_FAILURE_ERROR_CODE) {
      showProblem(`${manifest.pathname} is not a DASH manifest that dash.js can read.`);
    } else if (error.data?.request && lastFailure) {
      showProblem(lastFailure);
    } else if (error.code !== codes.MANIFEST_LOADER_LOADING_FAILURE_ERROR_CODE || !lastFailure) {
      showProblem(`Cannot play ${manifest.pathname}: ${error.message ?? error}`);
    }
    if (video.readyState === video.HAVE_NOTHING && !element('segments').hasChildNodes()) {
      element('playback').hidden = true;
    }
  });
}

/**
 * A reference from the root loses the route in the manifest's path, and would play another site's segments.
 * @param {Player} player
 * @param {URL} manifest
 */
function stayOnSite(player, manifest) {
  const { route } = splitRoute(manifest.pathname);
  if (!route) return;
  player.addRequestInterceptor(async (request) => {
    const url = urlOnThisNode(request.url);
    if (url && !url.pathname.startsWith('/_ripple/')) request.url = url.origin + route + url.pathname + url.search;
    return request;
  });
}

/** @param {Player} player */
function logSegments(player) {
  const log = new SegmentLog(/** @type {HTMLTableSectionElement} */ (element('segments')), element('hits'));
  // A copy in the browser's own cache would hide the node and repeat an old Cache-Status. Browsers pass
  // a conditional request by their cache, and add no "no-cache" to one that has a Cache-Control.
  player.addRequestInterceptor(async (request) => {
    request.headers = { ...request.headers, 'If-None-Match': '"never-seen"', 'Cache-Control': 'no-transform' };
    return request;
  });
  player.addResponseInterceptor(async (response) => {
    const segment = /** @type {any} */ (response.request.customData)?.request;
    if (response.status && segment?.type === 'MediaSegment') {
      log.add({
        url: response.request.url,
        bandwidth: segment.bandwidth,
        status: response.status,
        cacheStatus: response.headers?.['cache-status'] ?? '',
      });
    }
    return response;
  });
}

/** @param {number} bandwidth in bit/s */
const formatBitrate = (bandwidth) => `${Math.round(bandwidth / 1000)} kbit/s`;

/** @param {Representation} rung */
const describeRung = (rung) => (rung.height ? `${rung.height}p, ` : '') + formatBitrate(rung.bandwidth);

/**
 * @param {Player} player
 * @param {number} kilobits If positive, stay on the highest rung that is no faster.
 */
function offerQualities(player, kilobits) {
  let startsFixed = kilobits > 0;
  if (startsFixed) {
    player.updateSettings({
      streaming: { abr: { initialBitrate: { video: kilobits }, autoSwitchBitrate: { video: false } } },
    });
  }
  const applyChoice = () => {
    player.updateSettings({ streaming: { abr: { autoSwitchBitrate: { video: quality.value === '' } } } });
    if (quality.value !== '') player.setRepresentationForTypeById('video', quality.value, true);
  };
  // Each period may have a ladder of its own.
  const listRungs = () => {
    const chosen = startsFixed ? player.getCurrentRepresentationForType('video')?.id : quality.value;
    const rungs = player.getRepresentationsByTypeUnfiltered('video');
    quality.length = 1;
    for (const rung of rungs) quality.add(new Option(describeRung(rung), rung.id, false, rung.id === chosen));
    quality.disabled = rungs.length === 0;
    if (chosen && !startsFixed) applyChoice();
    startsFixed &&= !chosen;
  };
  quality.addEventListener('change', applyChoice);
  player.on('streamInitialized', listRungs);
  player.on('streamActivated', listRungs);
}

/** @param {Player} player */
function showReadings(player) {
  const track = followMainTrack(player);
  player.on('qualityChangeRendered', (/** @type {any} */ { mediaType, newRepresentation }) => {
    if (mediaType === track.type) element('bitrate').textContent = formatBitrate(newRepresentation.bandwidth);
  });
  player.on('bufferLevelUpdated', (/** @type {any} */ { mediaType, bufferLevel }) => {
    if (mediaType === track.type) element('buffer').textContent = `${bufferLevel.toFixed(1)} s`;
  });
}

/**
 * @param {Player} player
 * @param {URL} manifest
 */
function play(player, manifest) {
  player.updateSettings({
    streaming: {
      // The default is a public time server.
      utcSynchronization: {
        defaultTimingSource: { scheme: 'urn:mpeg:dash:utc:http-head:2014', value: `${location.origin}/_ripple/health` },
      },
      cmcd: { enabled: true, mode: 'query' },
      cmsd: { enabled: true, abr: { applyMb: true } },
      retryAttempts: { MPD: 1 },
    },
  });
  reportErrors(player, manifest);
  stayOnSite(player, manifest);
  logSegments(player);
  offerQualities(player, Number(parameters.get('kbps')));
  showReadings(player);
  element('playback').hidden = false;
  plotPlayback(player, video);
  offerBursting(player);
  player.initialize(video, manifest.href, true);
}

function start() {
  const path = parameters.get('mpd')?.trim() ?? '';
  // What was typed while dash.js loaded stays.
  /** @type {HTMLInputElement} */ (element('path')).value ||= path;
  const manifest = urlOnThisNode(path);

  if (!dashjs) {
    showProblem(
      'dash.js is missing from this installation. In the source folder, run "npm ci --omit=dev", ' +
        'then "make" (and "make install") again; contrib/setup does the same for build/.',
    );
  } else if (path === '') {
    element('hint').hidden = false;
  } else if (!manifest) {
    showProblem(`${path} is not on this node. Give a path at the node's origin, such as /manifest.mpd.`);
  } else {
    play(dashjs.MediaPlayer().create(), manifest);
  }
}

start();
