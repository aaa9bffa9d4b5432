import { startRelay } from './relay.mjs';
import { eventually } from './support.mjs';
import { bodyAt, cooperates, fetchAll, pathsUnder, seesPeer, startTiers } from './tiers.mjs';

/** A full edge below an empty parent, so that what `displace` pushes out of the edge can only move by upload. */
export async function startFullEdge(t, options) {
  const tiers = await startTiers(t);
  const link = await startRelay(t);
  const edge = await tiers.start('edge', { parent: link, cacheSize: '256K', uploadBudget: '100%', ...options });
  const former = pathsUnder('/former', 20);
  await seesPeer(edge, { state: 'down' });
  for (let round = 0; round < 3; round++) await fetchAll(edge, former);
  const parent = (link.target = await tiers.add('core'));
  await cooperates(edge);
  const displace = () => fetchAll(edge, pathsUnder('/newer', 30));
  return { origin: tiers.origin, edge, parent, link, former, displace };
}

/** Keeps every upload from the parent, and gives the first one with the `path` of its object. */
export async function interceptUpload({ link, former, displace }) {
  let upload = null;
  link.filter = (request) => {
    const path = former.find((candidate) => request.body.includes(bodyAt(candidate)));
    if (!path) return 'pass';
    upload ??= { ...request, path };
    return 'withhold';
  };
  return eventually(async () => {
    await displace();
    return upload;
  });
}
