// What the player page needs of a player library. dash-adapter.js and hls-adapter.js each supply it.

/**
 * Bandwidths are in bit/s, and 0 until known.
 * @typedef {{id: string, height: number, bandwidth: number}} Rung
 * @typedef {{bandwidth: number, isMain: boolean}} Segment `isMain` if it belongs to the adapter's `track`
 *
 * @typedef {object} Events
 * @property {{url: string, status: number, cacheStatus: string, cmsd: string, segment?: Segment}} response
 * @property {{rungs: Rung[], fixed: string}} ladder `fixed` is a rung's id, or empty while the choice is automatic
 * @property {void} track its figures changed
 * @property {string} problem playback has failed, and why, for people
 */

/** @typedef {Adapter & Controls} Player */

/**
 * @typedef {object} Controls
 * @property {(video: HTMLVideoElement, manifest: URL, kilobits: number) => void} play
 *   With positive `kilobits`, it stays on the highest rung that is no faster.
 * @property {(id: string) => void} fixRung An empty id makes the choice automatic again.
 * @property {(seconds: number | null) => void} setBufferGoal Null restores the usual one.
 * @property {() => number} throughput in bit/s
 * @property {(bitrate: number) => boolean} isCappedBy whether a CMSD suggestion rules out the top rung
 */

export class Adapter {
  /** What the page's figures are about: the video, or the sound when there is none. */
  track = { bandwidth: 0, topBandwidth: 0, bufferSeconds: 0 };
  #events = new EventTarget();

  /**
   * @template {keyof Events} Name
   * @param {Name} name
   * @param {(detail: Events[Name]) => void} listener
   */
  on(name, listener) {
    this.#events.addEventListener(name, (event) => listener(/** @type {CustomEvent} */ (event).detail));
  }

  /**
   * @protected
   * @template {keyof Events} Name
   * @param {Name} name
   * @param {Events[Name]} detail
   */
  emit(name, detail) {
    this.#events.dispatchEvent(new CustomEvent(name, { detail }));
  }

  /**
   * @protected
   * @param {Partial<Adapter['track']>} changes
   */
  updateTrack(changes) {
    Object.assign(this.track, changes);
    this.emit('track', undefined);
  }
}
