// Plays DASH with dash.js.
import { Adapter } from './adapter.js';
import { BYPASS_BROWSER_CACHE, explainFailure, onSiteOf } from './node-requests.js';

/** @typedef {import('./adapter.js').Controls} Controls */

/** @implements {Controls} */
export class DashAdapter extends Adapter {
  #player;
  #errorCodes;
  #usualBuffer;
  /** @type {'video' | 'audio'} */
  #mainType = 'video';
  #audioBandwidth = 0;
  #fixedRung = '';

  /** @param {typeof import('dashjs')} dashjs */
  constructor(dashjs) {
    super();
    this.#player = dashjs.MediaPlayer().create();
    this.#errorCodes = dashjs.MediaPlayer.errors;
    const { bufferTimeDefault, bufferTimeAtTopQuality, bufferTimeAtTopQualityLongForm } =
      this.#player.getSettings().streaming?.buffer ?? {};
    this.#usualBuffer = { bufferTimeDefault, bufferTimeAtTopQuality, bufferTimeAtTopQualityLongForm };
  }

  /** @type {Controls['play']} */
  play(video, manifest, kilobits) {
    this.#player.updateSettings({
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
    this.#player.addRequestInterceptor(async (request) => {
      request.url = onSiteOf(request.url, manifest);
      request.headers = { ...request.headers, ...BYPASS_BROWSER_CACHE };
      return request;
    });
    this.#reportResponses();
    this.#reportErrors(manifest);
    this.#reportLadder(kilobits);
    this.#followTrack();
    this.#player.initialize(video, manifest.href, true);
  }

  /** @type {Controls['fixRung']} */
  fixRung(id) {
    this.#fixedRung = id;
    this.#player.updateSettings({ streaming: { abr: { autoSwitchBitrate: { video: id === '' } } } });
    if (id !== '') this.#player.setRepresentationForTypeById('video', id, true);
  }

  /** @type {Controls['setBufferGoal']} */
  setBufferGoal(seconds) {
    const settings = Object.entries(this.#usualBuffer).map(([setting, usual]) => [setting, seconds ?? usual]);
    this.#player.updateSettings({ streaming: { buffer: Object.fromEntries(settings) } });
  }

  throughput() {
    // dash.js has no estimate while every segment comes too quickly to be timed.
    return this.#player.getAverageThroughput(this.#mainType) * 1000 || Infinity;
  }

  /** @type {Controls['isCappedBy']} */
  isCappedBy(bitrate) {
    // A suggestion covers sound and picture together.
    return this.#mainType === 'video' && bitrate - this.#audioBandwidth < this.track.topBandwidth;
  }

  #reportResponses() {
    this.#player.addResponseInterceptor(async (response) => {
      const { request, status, headers } = response;
      if (!status) return response;
      const { type, mediaType, bandwidth } = /** @type {any} */ (request.customData)?.request ?? {};
      const segment = type === 'MediaSegment' ? { bandwidth, isMain: mediaType === this.#mainType } : undefined;
      if (segment && mediaType === 'audio') this.#audioBandwidth = bandwidth;
      const [cacheStatus, cmsd] = [headers?.['cache-status'] ?? '', headers?.['cmsd-dynamic'] ?? ''];
      this.emit('response', { url: request.url, status, cacheStatus, cmsd, segment });
      return response;
    });
  }

  /** @param {URL} manifest */
  #reportErrors(manifest) {
    /** @type {string | undefined} dash.js's own message names no status. */
    let lastFailure;
    this.#player.addResponseInterceptor(async (response) => {
      const { request, status = 0 } = response;
      if (!status || status >= 400) lastFailure = explainFailure(request.url, status);
      return response;
    });
    this.#player.on('error', (/** @type {any} */ { error }) => {
      const isManifestMissing = error.code === this.#errorCodes.MANIFEST_LOADER_LOADING_FAILURE_ERROR_CODE;
      if (error.code === this.#errorCodes.MANIFEST_LOADER_PARSING_FAILURE_ERROR_CODE) {
        this.emit('problem', `${manifest.pathname} is not a DASH manifest that dash.js can read.`);
      } else if (lastFailure && (error.data?.request || isManifestMissing)) {
        this.emit('problem', lastFailure);
      } else {
        this.emit('problem', `Cannot play ${manifest.pathname}: ${error.message ?? error}`);
      }
    });
  }

  /** @param {number} kilobits */
  #reportLadder(kilobits) {
    let startsFixed = kilobits > 0;
    if (startsFixed) {
      this.#player.updateSettings({
        streaming: { abr: { initialBitrate: { video: kilobits }, autoSwitchBitrate: { video: false } } },
      });
    }
    // Each period may have a ladder of its own.
    const listRungs = () => {
      const chosen = startsFixed ? this.#player.getCurrentRepresentationForType('video')?.id : this.#fixedRung;
      const rungs = this.#player.getRepresentationsByTypeUnfiltered('video');
      this.#fixedRung = rungs.find(({ id }) => id === chosen)?.id ?? '';
      if (chosen && !startsFixed) this.fixRung(this.#fixedRung);
      startsFixed &&= !chosen;
      this.emit('ladder', { rungs, fixed: this.#fixedRung });
    };
    this.#player.on('streamInitialized', listRungs);
    this.#player.on('streamActivated', listRungs);
  }

  #followTrack() {
    const readLadder = () => {
      this.#mainType = this.#player.getRepresentationsByType('video').length > 0 ? 'video' : 'audio';
      // The filtered list leaves out the rungs above a cap.
      const rungs = this.#player.getRepresentationsByTypeUnfiltered(this.#mainType);
      this.updateTrack({ topBandwidth: Math.max(0, ...rungs.map(({ bandwidth }) => bandwidth)) });
    };
    this.#player.on('streamInitialized', readLadder);
    this.#player.on('periodSwitchCompleted', () => this.track.topBandwidth && readLadder());
    this.#player.on('qualityChangeRendered', (/** @type {any} */ { mediaType, newRepresentation }) => {
      if (mediaType === this.#mainType) this.updateTrack({ bandwidth: newRepresentation.bandwidth });
    });
    this.#player.on('bufferLevelUpdated', (/** @type {any} */ { mediaType, bufferLevel }) => {
      if (mediaType === this.#mainType) this.updateTrack({ bufferSeconds: bufferLevel });
    });
  }
}
