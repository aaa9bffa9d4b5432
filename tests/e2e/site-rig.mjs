// Sites that all have a title at the same path, each with bytes of its own.
import { CACHEABLE, MANIFEST_TYPE, cooperates, makeTitle, reply, serve, startOrigin, startTiers, writeConfig } from './harness/index.mjs';

export const title = makeTitle();
export const liveTitle = makeTitle({ base: '/live' });
export const mediaOf = ({ files, path }) => Object.keys(files).filter((each) => each !== path);

/** Its references start at the root, where a site's route is easily lost. */
export const rootedManifest = title.manifest.replace('<Period>', '<Period><BaseURL>/film/</BaseURL>');

/** A segment's body is "NAME PATH", and with the name "jit" also has the Host. */
function startNamedOrigin(t, name) {
  return startOrigin(t, {
    [title.path]: serve(rootedManifest, { ...MANIFEST_TYPE, ...CACHEABLE }),
    [liveTitle.path]: serve(liveTitle.manifest, { ...MANIFEST_TYPE, ...CACHEABLE }),
    '/go': reply(302, '', { location: title.path }),
    '*': (request, response) =>
      serve(`${name === 'jit' ? request.headers.host : name} ${request.url}`, CACHEABLE)(request, response),
  });
}

/** The default site, `films` by host, `live` by prefix and `jit` with the viewer's Host. `add` is as for tiers. */
export async function startSites(t, common) {
  const origins = {};
  for (const name of ['default', 'films', 'live', 'jit']) origins[name] = await startNamedOrigin(t, name);
  const config = writeConfig(t, `
[site films]
host = films.example
origin = ${origins.films.url}
[site live]
prefix = /live/
origin = ${origins.live.url}
[site jit]
host = *.tv.example
origin = ${origins.jit.url}
origin-host = viewer
`);
  const { start } = await startTiers(t, {}, { origin: origins.default, config, ...common });
  async function add(name, options = {}) {
    const node = await start(name, options);
    if (options.parent) await cooperates(node);
    return node;
  }
  return { origins, add };
}
