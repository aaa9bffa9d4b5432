// What a response's Cache-Status (RFC 9211) and CMSD-Dynamic (CTA-5006) say.

/**
 * A structured list's members, nearest the viewer first, each as its name and then its parameters.
 * @param {string} header
 */
function membersOf(header) {
  /** @type {(text: string, pattern: RegExp) => string[]} */
  const split = (text, pattern) => (text.match(pattern) ?? []).map((part) => part.trim());
  return split(header, /(?:"(?:[^"\\]|\\.)*"|[^,"])+/g)
    .map((member) => split(member, /(?:"(?:[^"\\]|\\.)*"|[^;"])+/g))
    .reverse();
}

/**
 * Who had the body. A hit keeps the members from when it was stored, so the nearest hit counts.
 * `tier` is the distance from this node, or -1 for the origin; `isHit` is about this node alone.
 * @param {string} cacheStatus
 */
export function sourceOf(cacheStatus) {
  const members = membersOf(cacheStatus);
  /** @param {string} parameter */
  const isHit = (parameter) => parameter === 'hit' || parameter === 'hit=?1';
  const tier = members.findIndex(([, ...parameters]) => parameters.some(isHit) || parameters.includes('fwd-status=304'));
  if (tier < 0) return { tier, label: 'origin', isHit: false, isPrefetched: false };
  const [name, ...parameters] = members[tier];
  const isPrefetched = parameters.includes('detail=prefetch');
  const label = name.replace(/^"|"$/g, '') + (isPrefetched ? ', prefetched' : '');
  return { tier, label, isHit: tier === 0 && parameters.some(isHit), isPrefetched };
}

/**
 * The highest bitrate that the nearest server suggests, in bit/s.
 * @param {string} cmsdDynamic
 */
export function suggestedBitrateOf(cmsdDynamic) {
  const parameter = membersOf(cmsdDynamic)[0]?.find((part) => /^mb=\d+$/.test(part));
  return parameter ? Number(parameter.slice('mb='.length)) * 1000 : null;
}
