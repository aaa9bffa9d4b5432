// Plays the MPD or playlist that ?mpd= names, and shows what the cache does meanwhile.
import { offerBursting } from './bursting.js';
import { choosePlayer } from './choose-player.js';
import { element, setText } from './dom.js';
import { urlOnThisNode } from './node-requests.js';
import { plotPlayback } from './playback-plots.js';
import { SegmentLog } from './segment-log.js';

/** @typedef {import('./adapter.js').Player} Player */

const parameters = new URLSearchParams(location.search);

const video = /** @type {HTMLVideoElement} */ (element('video'));
const quality = /** @type {HTMLSelectElement} */ (element('quality'));

/** @param {string} message */
function showProblem(message) {
  element('problem').textContent = message;
  element('problem').hidden = false;
  if (video.readyState === video.HAVE_NOTHING && !element('segments').hasChildNodes()) element('playback').hidden = true;
}

/** @param {Player} player */
function logSegments(player) {
  const log = new SegmentLog(/** @type {HTMLTableSectionElement} */ (element('segments')), element('hits'));
  player.on('response', ({ url, status, cacheStatus, segment }) => {
    if (segment) log.add({ url, bandwidth: segment.bandwidth, status, cacheStatus });
  });
}

/** @param {number} bandwidth in bit/s */
const formatKilobits = (bandwidth) => `${Math.round(bandwidth / 1000)} kbit/s`;

/** @param {import('./adapter.js').Rung} rung */
const describeRung = (rung) => (rung.height ? `${rung.height}p, ` : '') + formatKilobits(rung.bandwidth);

/** @param {Player} player */
function offerQualities(player) {
  quality.addEventListener('change', () => player.fixRung(quality.value));
  player.on('ladder', ({ rungs, fixed }) => {
    quality.length = 1;
    for (const rung of rungs) quality.add(new Option(describeRung(rung), rung.id, false, rung.id === fixed));
    quality.disabled = rungs.length === 0;
  });
}

/** @param {Player} player */
function showReadings(player) {
  player.on('track', () => {
    const { bandwidth, bufferSeconds } = player.track;
    if (bandwidth > 0) setText(element('bitrate'), formatKilobits(bandwidth));
    setText(element('buffer'), `${bufferSeconds.toFixed(1)} s`);
  });
}

/** @param {URL} manifest */
async function play(manifest) {
  const player = await choosePlayer(manifest);
  player.on('problem', showProblem);
  logSegments(player);
  offerQualities(player);
  showReadings(player);
  element('playback').hidden = false;
  plotPlayback(player, video);
  offerBursting(player);
  player.play(video, manifest, Number(parameters.get('kbps')));
}

/** With --listen-admin, the viewers' ports have neither the dashboard nor the stats. */
async function dropDeadLinks() {
  const dashboard = await fetch('./', { method: 'HEAD' }).catch(() => null);
  if (dashboard?.status === 404) document.querySelectorAll('nav a:not([aria-current])').forEach((link) => link.remove());
}

function start() {
  const path = parameters.get('mpd')?.trim() ?? '';
  // What was typed while this script loaded stays.
  /** @type {HTMLInputElement} */ (element('path')).value ||= path;
  const manifest = urlOnThisNode(path);

  if (path === '') {
    element('hint').hidden = false;
  } else if (!manifest) {
    showProblem(`${path} is not on this node. Give a path at the node's origin, such as /manifest.mpd or /master.m3u8.`);
  } else {
    play(manifest).catch((error) => showProblem(error.message));
  }
}

start();
dropDeadLinks();
