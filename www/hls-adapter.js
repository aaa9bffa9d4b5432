// Plays HLS with hls.js.
import { Adapter } from './adapter.js';
import { suggestedBitrateOf } from './cache-headers.js';
import { BYPASS_BROWSER_CACHE, explainFailure, onSiteOf, urlOnThisNode } from './node-requests.js';

/** @typedef {import('./adapter.js').Controls} Controls */
/** @typedef {import('hls.js').LoaderContext & Partial<Pick<import('hls.js').FragmentLoaderContext, 'frag' | 'part'>>} LoaderContext */

/** Left alone, hls.js buffers 60 MB, which at a low bitrate is minutes. */
const USUAL_BUFFER_S = 30;
const AUTOMATIC = -1;

/** @implements {Controls} */
export class HlsAdapter extends Adapter {
  #Hls;
  #player;

  /** @param {typeof import('hls.js').default} Hls */
  constructor(Hls) {
    super();
    this.#Hls = Hls;
    this.#player = new Hls({ cmcd: {}, maxBufferLength: USUAL_BUFFER_S, maxMaxBufferLength: USUAL_BUFFER_S });
  }

  /** @type {Controls['play']} */
  play(video, manifest, kilobits) {
    this.#player.config.xhrSetup = (request, url, context) => {
      request.open('GET', onSiteOf(url, manifest));
      for (const [name, value] of Object.entries(BYPASS_BROWSER_CACHE)) request.setRequestHeader(name, value);
      // hls.js asks for the next segment before "load" fires, and a cap must be in place by then.
      request.addEventListener('readystatechange', () => {
        if (request.readyState === request.DONE && request.status) this.#reportResponse(request, context);
      });
    };
    this.#reportErrors(manifest);
    this.#reportLadder(kilobits);
    this.#followTrack(video);
    video.autoplay = true;
    this.#player.attachMedia(video);
    this.#player.loadSource(manifest.href);
  }

  /** @type {Controls['fixRung']} */
  fixRung(id) {
    this.#player.loadLevel = id === '' ? AUTOMATIC : Number(id);
    // A flush before the first frame can stop hls.js for good, or leave the old rung in the buffer.
    const video = this.#player.media;
    if (video?.played.length) this.#flushOtherRungs();
    else video?.addEventListener('timeupdate', this.#flushOtherRungs, { once: true });
  }

  #flushOtherRungs = () => {
    const { manualLevel } = this.#player;
    if (manualLevel !== AUTOMATIC) this.#player.currentLevel = manualLevel;
  };

  /** @type {Controls['setBufferGoal']} */
  setBufferGoal(seconds) {
    this.#player.config.maxBufferLength = this.#player.config.maxMaxBufferLength = seconds ?? USUAL_BUFFER_S;
  }

  throughput() {
    return this.#player.bandwidthEstimate;
  }

  /** @type {Controls['isCappedBy']} */
  isCappedBy(bitrate) {
    return this.#levelWithin(bitrate) < this.#player.levels.length - 1;
  }

  /**
   * The highest level that is no faster, or else the lowest. A variant's bandwidth includes its sound.
   * @param {number} limit in bit/s, of which only the whole kilobits are known
   */
  #levelWithin(limit) {
    return this.#player.levels.reduce((best, { bitrate }, level) => (bitrate < limit + 1000 ? level : best), 0);
  }

  /**
   * @param {XMLHttpRequest} request
   * @param {LoaderContext} context
   */
  #reportResponse(request, { frag, part, type }) {
    const { responseURL: url, status } = request;
    const cmsd = request.getResponseHeader('cmsd-dynamic') ?? '';
    // hls.js does not read CMSD itself.
    const cap = suggestedBitrateOf(cmsd);
    if (cap !== null) this.#player.autoLevelCapping = this.isCappedBy(cap) ? this.#levelWithin(cap) : AUTOMATIC;

    let segment;
    if (frag && frag.sn !== 'initSegment' && type !== 'key') {
      const isMain = frag.type === 'main';
      // Only variants state a bandwidth: renditions do not, nor does a media playlist that is played alone.
      const stated = isMain ? this.#player.levels[frag.level]?.bitrate : 0;
      const measured = status < 400 ? (8 * request.response.byteLength) / (part ?? frag).duration : 0;
      segment = { isMain, bandwidth: stated || measured };
      if (isMain && !stated && measured) {
        this.updateTrack({ bandwidth: measured, topBandwidth: Math.max(measured, this.track.topBandwidth) });
      }
    }
    this.emit('response', { url, status, cacheStatus: request.getResponseHeader('cache-status') ?? '', cmsd, segment });
  }

  /** @param {URL} manifest */
  #reportErrors(manifest) {
    const { Events, ErrorDetails } = this.#Hls;
    this.#player.on(Events.ERROR, (_, { fatal, details, error, response, url, frag }) => {
      const failed = response?.url ?? url ?? frag?.url ?? manifest.href;
      const status = response?.code ?? 0;
      const isLoadFailure = /Load(Error|TimeOut)$/.test(details) && (status === 0 || status >= 400);
      const isKeyRefused = details === ErrorDetails.KEY_LOAD_ERROR && (status === 401 || status === 403);
      const isElsewhere = isLoadFailure && !urlOnThisNode(failed);
      // hls.js retries for many seconds before it calls an error fatal, which cures neither of those.
      if (!fatal && !isKeyRefused && !isElsewhere) return;
      if (details === ErrorDetails.MANIFEST_PARSING_ERROR || details === ErrorDetails.LEVEL_PARSING_ERROR) {
        this.emit('problem', `${new URL(failed).pathname} is not an HLS playlist that hls.js can read: ${error.message}`);
      } else if (isLoadFailure) {
        this.emit('problem', explainFailure(failed, status));
      } else {
        this.emit('problem', `Cannot play ${manifest.pathname}: ${error.message}`);
      }
    });
  }

  /** @param {number} kilobits */
  #reportLadder(kilobits) {
    const listRungs = () => {
      const { levels, manualLevel } = this.#player;
      const rungs = levels.map(({ height, bitrate }, level) => ({ id: String(level), height, bandwidth: bitrate }));
      this.updateTrack({ topBandwidth: Math.max(0, ...levels.map(({ bitrate }) => bitrate)) });
      this.emit('ladder', {
        rungs: rungs.filter(({ bandwidth }) => bandwidth > 0),
        fixed: manualLevel === AUTOMATIC ? '' : String(manualLevel),
      });
    };
    this.#player.on(this.#Hls.Events.MANIFEST_PARSED, () => {
      if (kilobits > 0) this.#player.startLevel = this.#player.loadLevel = this.#levelWithin(kilobits * 1000);
      listRungs();
    });
    // It drops a rung that it cannot decode, and steering replaces them all.
    this.#player.on(this.#Hls.Events.LEVELS_UPDATED, listRungs);
  }

  /** @param {HTMLVideoElement} video */
  #followTrack(video) {
    const readBuffer = () => this.updateTrack({ bufferSeconds: this.#player.mainForwardBufferInfo?.len ?? 0 });
    video.addEventListener('timeupdate', readBuffer);
    this.#player.on(this.#Hls.Events.FRAG_BUFFERED, readBuffer);
    this.#player.on(this.#Hls.Events.LEVEL_SWITCHED, (_, { level }) => {
      this.updateTrack({ bandwidth: this.#player.levels[level]?.bitrate || this.track.bandwidth });
    });
  }
}
