// Content bursting: fills a long buffer while bandwidth is good, to ride out the times when it is not.
import { element, setText } from './dom.js';
import { followMainTrack } from './main-track.js';

const LONG_BUFFER_S = 120;
/** Bandwidth is good when it is this many times the bitrate being played. */
const HEADROOM = 1.5;

/** @param {import('dashjs').MediaPlayerClass} player */
export function offerBursting(player) {
  const toggle = /** @type {HTMLInputElement} */ (element('bursting'));
  const track = followMainTrack(player);
  const { bufferTimeDefault, bufferTimeAtTopQuality, bufferTimeAtTopQualityLongForm } =
    player.getSettings().streaming?.buffer ?? {};
  const usual = { bufferTimeDefault, bufferTimeAtTopQuality, bufferTimeAtTopQualityLongForm };
  const long = Object.fromEntries(Object.keys(usual).map((setting) => [setting, LONG_BUFFER_S]));
  let wasBursting = false;

  const adjust = () => {
    // dash.js has no estimate while every segment comes too quickly to be timed.
    const throughput = () => player.getAverageThroughput(track.type) * 1000 || Infinity;
    const isBursting = toggle.checked && track.bandwidth > 0 && throughput() >= track.bandwidth * HEADROOM;
    if (isBursting !== wasBursting) player.updateSettings({ streaming: { buffer: isBursting ? long : usual } });
    wasBursting = isBursting;
    setText(element('bursting-state'), isBursting ? `Up to ${LONG_BUFFER_S} s` : toggle.checked ? 'Waiting' : 'Off');
  };
  toggle.addEventListener('change', adjust);
  player.on('bufferLevelUpdated', adjust);
}
