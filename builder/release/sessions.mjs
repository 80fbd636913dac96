// A site's sessions: in files while it has one host, and in etcd while it has several. A deploy moves them from one to
// the other under the running server, and requests wait only for the last few.
import { AsyncLocalStorage } from 'node:async_hooks';
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { Etcd } from './etcd.mjs';
import { SessionFiles } from './session-files.mjs';
import { SessionStore } from './session-store.mjs';

const DEFAULT_LIFETIME_SECONDS = 30 * 86_400;
const [FIRST_SWEEP_MS, SWEEP_MS] = [600_000, 86_400_000];
const AT_ONCE = 64;
const UNAVAILABLE = 'This site cannot reach its sessions at the moment. Nothing was saved. Try again shortly.\n';

/** Flag files in the sessions' folder: etcd has the sessions, or etcd's copy is older than the files. */
const [SHARED, OUTDATED] = ['.shared', '.store-is-outdated'];

const visits = new AsyncLocalStorage();

export class Sessions {
  #underWay = new Set();
  #paused;

  /** While the files are being copied, the keys that have been written since. */
  #written;

  /** `origin` is the folder with `sessions.json` and the link. `seconds` is the life that the project's config asks for. */
  constructor(folder, origin, seconds = 0) {
    // A deploy rewrites this file without a new release. A single host has it only if `sessionLifetime` is set.
    const path = join(origin, 'sessions.json');
    const settings = () => (existsSync(path) ? JSON.parse(readFileSync(path, 'utf8')) : {});
    const lifetime = () => settings().lifetime ?? Math.max(DEFAULT_LIFETIME_SECONDS, seconds);
    this.files = new SessionFiles(folder, lifetime);
    this.etcd = new Etcd(() => settings().members, join(origin, 'link'));
    this.store = new SessionStore(this.etcd, lifetime);
  }

  get isShared() {
    return existsSync(join(this.files.folder, SHARED));
  }

  async get(key) {
    const found = await this.#use((place) => place.read(key));
    visits.getStore()?.seen.set(key, found);
    return found.data ?? null;
  }

  async set(key, data) {
    const visit = visits.getStore();
    // When Astro gives a session a new id, it does not wait for the old one's removal. So we do.
    await Promise.all(visit?.removals ?? []);
    await this.#write(key, data, visit?.seen.get(key));
  }

  remove(key) {
    const visit = visits.getStore();
    const removal = this.#write(key, '', visit?.seen.get(key));
    if (visit) {
      visit.removals.push(removal);
      removal.catch(() => (visit.isStillSignedIn = true));
    }
    return removal;
  }

  /** Answers 503 for a request that failed for want of the store, and for a logout that Astro would pass off as done. */
  watching(handler) {
    return (request, response) => {
      const [visit, { writeHead, end }] = [{ seen: new Map(), removals: [] }, response];
      response.writeHead = (status, ...rest) => {
        if (!(visit.isStillSignedIn || (visit.hasFailed && status >= 500)))
          return writeHead.call(response, status, ...rest);
        for (const name of response.getHeaderNames()) response.removeHeader(name);
        const headers = { 'content-type': 'text/plain', 'cache-control': 'no-store', 'retry-after': '5' };
        writeHead.call(response, 503, 'Service Unavailable', headers);
        end.call(response, UNAVAILABLE);
        response.write = response.end = (...args) => (args.findLast((arg) => typeof arg === 'function')?.(), true);
        return response;
      };
      visits.run(visit, handler, request, response);
    };
  }

  /** Goes on for as long as something else keeps the process alive. */
  async keepSweeping() {
    for (let pause = FIRST_SWEEP_MS; ; pause = SWEEP_MS) {
      await delay(pause, undefined, { ref: false });
      await (this.isShared ? this.store : this.files).deleteExpired().catch(({ message }) => console.warn(message));
    }
  }

  /** Moves the sessions to the store. `discard` is for a host that joins others, whose files are from another time. */
  async share({ discard = false } = {}) {
    if (this.isShared) return;
    // Check for a quorum first, so that working files are not given up for a store that cannot be used.
    if (!discard) await this.etcd.get('health');
    this.#written = new Set();
    await Promise.allSettled(this.#underWay);
    const keys = discard ? [] : await this.files.keys();
    if (!discard && existsSync(join(this.files.folder, OUTDATED))) await this.store.clear();
    if (keys.length > 0) await this.#setFlags(OUTDATED);
    const copy = async (key) => this.store.write(key, (await this.files.read(key)).data ?? '');
    await inBatches(keys, copy);
    await this.#whilePaused(async () => {
      await inBatches([...this.#written], copy);
      await this.#setFlags(SHARED);
    }).finally(() => (this.#written = undefined));
    await this.#deleteFiles();
  }

  /** Moves the sessions to files, once no other host uses the store. */
  async gather() {
    if (!this.isShared && existsSync(join(this.files.folder, OUTDATED))) return;
    if (this.isShared) await this.#deleteFiles();
    const copy = async (options) => {
      let first;
      for await (const { sessions, revision } of this.store.pages(options)) {
        first ??= revision;
        await inBatches(sessions, ({ key, data }) => this.files.write(key, data));
      }
      await this.files.sync();
      return first;
    };
    const revision = await copy();
    await this.#whilePaused(async () => {
      await copy({ min_mod_revision: revision });
      await this.#setFlags(OUTDATED);
    });
  }

  async #deleteFiles() {
    await inBatches(await this.files.keys(), (key) => this.files.write(key, ''));
  }

  #write(key, data, seen) {
    return this.#use((place) => (this.#written?.add(key), place.write(key, data, seen?.revision && seen)));
  }

  async #use(action) {
    while (this.#paused) await this.#paused;
    const { isShared } = this;
    const outcome = action(isShared ? this.store : this.files);
    this.#underWay.add(outcome);
    try {
      return await outcome;
    } catch (error) {
      if (isShared && visits.getStore()) visits.getStore().hasFailed = true;
      throw error;
    } finally {
      this.#underWay.delete(outcome);
    }
  }

  #whilePaused(action) {
    const outcome = Promise.allSettled(this.#underWay).then(action);
    const resume = () => (this.#paused = undefined);
    this.#paused = outcome.then(resume, resume);
    return outcome;
  }

  /** Sets one of the two flags, and clears the other. */
  async #setFlags(raised) {
    mkdirSync(this.files.folder, { recursive: true });
    writeFileSync(join(this.files.folder, raised), '');
    rmSync(join(this.files.folder, raised === SHARED ? OUTDATED : SHARED), { force: true });
    await this.files.sync();
  }
}

async function inBatches(items, action) {
  for (let at = 0; at < items.length; at += AT_ONCE) await Promise.all(items.slice(at, at + AT_ONCE).map(action));
}
