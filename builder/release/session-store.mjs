// Sessions in etcd. A value is the second of its last use, a space, and Astro's data. A logout leaves one without data,
// so that a request which is still under way cannot bring the session back.
import { ABSENT } from './etcd.mjs';

const PREFIX = 'session/';
const DAY_SECONDS = 86_400;

const now = () => Math.floor(Date.now() / 1000);
const valueOf = (data) => `${now()} ${data}`;

function parse({ value = '0 ', ...entry }) {
  const space = value.indexOf(' ');
  return { ...entry, age: now() - Number(value.slice(0, space)), data: value.slice(space + 1) };
}

export class SessionStore {
  /** `lifetime` gives the seconds for which a session lasts unused. etcd's own leases begin anew at each election. */
  constructor(etcd, lifetime) {
    Object.assign(this, { etcd, lifetime });
  }

  /** Resolves to its `data`, if there is any, and the `revision`. */
  async read(key) {
    const { revision, age, data } = parse(await this.etcd.get(PREFIX + key));
    if (!data || age > this.lifetime()) return { revision };
    const isDue = age > Math.min(DAY_SECONDS, this.lifetime() / 10);
    if (isDue) this.etcd.swap(PREFIX + key, revision, valueOf(data)).catch(() => undefined);
    return { revision, data };
  }

  /** `seen` is what the same request has read. Empty data is a logout. */
  async write(key, data, seen) {
    const value = valueOf(data);
    for (let { revision } = seen ?? ABSENT; ;) {
      const found = await this.etcd.swap(PREFIX + key, revision, value);
      if (!found || found.value === value) return;
      const isSignedOut = found.value !== undefined && !parse(found).data;
      // A request that read the session before a logout must not revive it. Later ones may: Astro 5 reuses the id.
      if (isSignedOut && (seen?.data || !data)) return;
      ({ revision } = found);
    }
  }

  /** Yields pages of `key` and `data`, which is empty for a session that has ended. */
  async *pages(options) {
    for await (const { entries, revision } of this.etcd.pages(PREFIX, options)) {
      const sessions = entries.map(parse).map(({ key, age, data }) => ({
        key: key.slice(PREFIX.length),
        data: age > this.lifetime() ? '' : data,
      }));
      yield { sessions, revision };
    }
  }

  async deleteExpired() {
    for await (const { entries } of this.etcd.pages(PREFIX)) {
      const expired = entries
        .map(parse)
        .filter(({ age, data }) => age > Math.min(this.lifetime(), data ? Infinity : DAY_SECONDS));
      for (const { key, revision } of expired) await this.etcd.swap(key, revision);
    }
  }

  clear() {
    return this.etcd.clear(PREFIX);
  }
}
