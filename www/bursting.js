// Content bursting: fills a long buffer while bandwidth is good, to ride out the times when it is not.
import { element, setText } from './dom.js';

const LONG_BUFFER_S = 120;
/** Bandwidth is good when it is this many times the bitrate being played. */
const HEADROOM = 1.5;

/** @param {import('./adapter.js').Player} player */
export function offerBursting(player) {
  const toggle = /** @type {HTMLInputElement} */ (element('bursting'));
  const { track } = player;
  let wasBursting = false;

  const adjust = () => {
    const isBursting = toggle.checked && track.bandwidth > 0 && player.throughput() >= track.bandwidth * HEADROOM;
    if (isBursting !== wasBursting) player.setBufferGoal(isBursting ? LONG_BUFFER_S : null);
    wasBursting = isBursting;
    setText(element('bursting-state'), isBursting ? `Up to ${LONG_BUFFER_S} s` : toggle.checked ? 'Waiting' : 'Off');
  };
  toggle.addEventListener('change', adjust);
  player.on('track', adjust);
}
