// How the player page asks its node for media, whichever library plays it.
import { splitRoute } from './site-route.js';

/**
 * A copy in the browser's own cache would hide the node and repeat an old Cache-Status. Browsers pass
 * a conditional request by their cache, and add no "no-cache" to one that has a Cache-Control.
 */
export const BYPASS_BROWSER_CACHE = { 'If-None-Match': '"never-seen"', 'Cache-Control': 'no-transform' };

/**
 * The URL of a path on this node, or null for anything else.
 * @param {string} path
 */
export function urlOnThisNode(path) {
  try {
    const url = new URL(path, location.origin);
    return url.protocol === location.protocol && url.host === location.host ? url : null;
  } catch {
    return null;
  }
}

/**
 * A reference from the root loses the route in the manifest's path, and would play another site's segments.
 * @param {string} reference
 * @param {URL} manifest
 */
export function onSiteOf(reference, manifest) {
  const { route } = splitRoute(manifest.pathname);
  const url = urlOnThisNode(reference);
  return route && url && !url.pathname.startsWith('/_ripple/') ? url.origin + route + url.pathname + url.search : reference;
}

/** @param {number} status */
function explainStatus(status) {
  if (status === 404) return 'the origin has no such file (HTTP 404)';
  if (status === 502 || status === 504) return `the origin failed (HTTP ${status}); the node's log says why`;
  return status ? `the answer was HTTP ${status}` : 'the node did not answer';
}

/**
 * @param {string} reference
 * @param {number} status 0 if there was no answer
 */
export function explainFailure(reference, status) {
  const url = urlOnThisNode(reference);
  if (url) return `Cannot load ${url.pathname}: ${explainStatus(status)}.`;
  return `The manifest points to ${reference.split('?')[0]}, and this player loads only from this node.`;
}
