// The track that the player's figures are about: the video, or the sound when there is none.

/**
 * Gives an object that stays up to date. The bandwidths are in bit/s, and 0 until known.
 * @param {import('dashjs').MediaPlayerClass} player
 */
export function followMainTrack(player) {
  const track = { type: /** @type {'video' | 'audio'} */ ('video'), bandwidth: 0, topBandwidth: 0, bufferSeconds: 0 };
  const readLadder = () => {
    track.type = player.getRepresentationsByType('video').length > 0 ? 'video' : 'audio';
    // The filtered list leaves out the rungs above a cap.
    track.topBandwidth = Math.max(0, ...player.getRepresentationsByTypeUnfiltered(track.type).map(({ bandwidth }) => bandwidth));
  };
  player.on('streamInitialized', readLadder);
  player.on('periodSwitchCompleted', () => track.topBandwidth && readLadder());
  player.on('qualityChangeRendered', (/** @type {any} */ { mediaType, newRepresentation }) => {
    if (mediaType === track.type) track.bandwidth = newRepresentation.bandwidth;
  });
  player.on('bufferLevelUpdated', (/** @type {any} */ { mediaType, bufferLevel }) => {
    if (mediaType === track.type) track.bufferSeconds = bufferLevel;
  });
  return track;
}
