// The session driver that a build supplies. It is bundled into the site's server, and release/sessions.mjs does the work.

export default function driver() {
  const sessions = globalThis[Symbol.for('astro-cluster.sessions')];
  return {
    name: 'astro-cluster',
    getItem: (key) => sessions.get(key),
    setItem: (key, data) => sessions.set(key, data),
    removeItem: (key) => sessions.remove(key),
  };
}
