// What an end-to-end test needs. Whatever takes the test's context `t` is cleaned up when that test ends.
export * from './client.mjs';
export * from './media.mjs';
export * from './node.mjs';
export * from './origin.mjs';
export * from './playlists.mjs';
export * from './relay.mjs';
export * from './sites.mjs';
export * from './support.mjs';
export * from './tiers.mjs';
