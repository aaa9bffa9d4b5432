// A node names a site's paths /_ripple/site/NAME/path, or /_ripple/site/NAME@HOST/path where the Host is in the key.

export const DEFAULT_SITE = 'default';

/**
 * `route` and `host` are empty where the target has none.
 * @param {string} target
 */
export function splitRoute(target) {
  const [route = '', site = DEFAULT_SITE, host = ''] = /^\/_ripple\/site\/([^/@]+)(?:@([^/]*))?(?=\/)/.exec(target) ?? [];
  return { route, site, host, path: target.slice(route.length) };
}

/**
 * A target's site, for people; empty where there is nothing to tell it from.
 * @param {string} target
 * @param {boolean} hasSites whether the node has more than the default one
 */
export function siteLabel(target, hasSites) {
  const { route, site, host } = splitRoute(target);
  if (!target || !(route || hasSites)) return '';
  return host ? `${site} at ${host}` : site;
}

/**
 * A plain path goes to whichever site the page's own host chooses, and this does not.
 * @param {string} target
 */
export const withRoute = (target) => (splitRoute(target).route ? target : `/_ripple/site/${DEFAULT_SITE}${target}`);
