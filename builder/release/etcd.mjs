// The little of etcd that sessions need, through its JSON gateway. Any call may be sent to several members, and arrive
// late, so every write names the revision that it replaces.
import { Agent, request } from 'node:https';
import { json } from 'node:stream/consumers';
import { setTimeout as delay } from 'node:timers/promises';
import { connect } from 'node:tls';
import { contextOf, parseAddress } from './link.mjs';

/** How long a call keeps trying. It must outlast an etcd leader election, which takes one or two seconds. */
const PATIENCE_MS = 4000;

/** After a call has failed, later calls give up this soon, until one succeeds. */
const SHORT_PATIENCE_MS = 700;
const PAGE_PATIENCE_MS = 60_000;

/** The next member is asked when one has been silent for this long, or soon after it has failed. */
const HEDGE_MS = 300;
const PAUSE_MS = 50;

/** For this long, the member that answered last is asked first, in place of the nearest. */
const PREFERENCE_MS = 30_000;
const PAGE_KEYS = 500;

/** gRPC's codes for a request that is too large, and a store that is full. */
const FINAL_CODES = [3, 8];

const encode = (text) => Buffer.from(text).toString('base64');
const decode = (text = '') => Buffer.from(text, 'base64').toString();
const entryOf = ({ key, value, mod_revision: revision }) => ({ key: decode(key), value: decode(value), revision });

export const ABSENT = { revision: '0' };

export class Etcd {
  #agent = new Agent({ keepAlive: true, timeout: 60_000 });
  #preferred = { at: 0, until: 0 };
  #hasFailed = false;

  /** `members` gives a `name` and an `address` for each, the nearest first. `link` is the folder with the keys. */
  constructor(members, link) {
    this.members = members;
    this.#agent.createConnection = ({ host, port }) =>
      connect({ host, port, servername: 'peer.link.invalid', secureContext: contextOf(link, 'members') }).setNoDelay();
  }

  async get(key) {
    const { kvs = [] } = await this.#call('range', { key: encode(key) });
    return kvs.map(entryOf)[0] ?? ABSENT;
  }

  /** Puts the value, or without one deletes, if the key is at that revision. If not, resolves to what is there. */
  async swap(plainKey, revision, value) {
    const key = encode(plainKey);
    const { succeeded, responses } = await this.#call('txn', {
      compare: [{ key, target: 'MOD', result: 'EQUAL', mod_revision: revision }],
      success: [
        value === undefined ? { request_delete_range: { key } } : { request_put: { key, value: encode(value) } },
      ],
      failure: [{ request_range: { key } }],
    });
    return succeeded ? undefined : (responses[0].response_range.kvs?.map(entryOf)[0] ?? ABSENT);
  }

  /** Yields the entries with that prefix in pages, each with the store's `revision`. `options` are those of a range. */
  async *pages(prefix, options = {}) {
    for (let from = prefix, more = true; more;) {
      const range = { key: encode(from), range_end: encode(after(prefix)), limit: PAGE_KEYS, ...options };
      const answer = await this.#call('range', range, PAGE_PATIENCE_MS);
      const entries = (answer.kvs ?? []).map(entryOf);
      yield { entries, revision: answer.header.revision };
      [from, more] = [`${entries.at(-1)?.key}\0`, answer.more];
    }
  }

  /** Deletes all keys with the prefix. It is never retried, since a repeat could arrive after later writes. */
  async clear(prefix) {
    await this.get(prefix);
    const range = { key: encode(prefix), range_end: encode(after(prefix)) };
    await this.#ask(this.members()[this.#firstToAsk()], 'deleterange', range, AbortSignal.timeout(PAGE_PATIENCE_MS));
  }

  /** For each member, whether it runs, and whether a write through it is accepted. */
  health() {
    const key = encode('health');
    const succeeds = (member, ...call) =>
      this.#ask(member, ...call, AbortSignal.timeout(PATIENCE_MS / 2)).then(Boolean, () => false);
    return Promise.all(
      this.members().map(async (member) => {
        const calls = [succeeds(member, 'range', { key, serializable: true }), succeeds(member, 'put', { key })];
        const [isUp, canWrite] = await Promise.all(calls);
        return { name: member.name, isUp, canWrite };
      }),
    );
  }

  #firstToAsk() {
    return Date.now() < this.#preferred.until ? this.#preferred.at : 0;
  }

  #call(operation, body, patienceMs = this.#hasFailed ? SHORT_PATIENCE_MS : PATIENCE_MS) {
    const [members, first, attempts] = [this.members(), this.#firstToAsk(), []];
    const hedgeMs = Math.max(HEDGE_MS, patienceMs / 20);
    const faults = new Map(members.map(({ name }) => [name, 'no answer']));
    let hedge, deadline;
    const outcome = new Promise((resolve, reject) => {
      const attempt = () => {
        const [number, control] = [attempts.length, new AbortController()];
        const at = (first + number) % members.length;
        attempts.push(control);
        hedge = setTimeout(attempt, hedgeMs);
        this.#ask(members[at], operation, body, control.signal).then(
          (answer) => {
            attempts[number] = undefined;
            if (at !== first) this.#preferred = { at, until: Date.now() + PREFERENCE_MS };
            this.#hasFailed = false;
            resolve(answer);
          },
          async (error) => {
            if (FINAL_CODES.includes(error.code)) return reject(error);
            faults.set(members[at].name, typeof error.code === 'string' ? error.code : error.message);
            await delay(PAUSE_MS);
            if (control.signal.aborted || number !== attempts.length - 1) return;
            clearTimeout(hedge);
            attempt();
          },
        );
      };
      deadline = setTimeout(() => {
        this.#hasFailed = true;
        const details = [...faults].map(([name, fault]) => `${name}: ${fault}`).join('; ');
        reject(new Error(`The session store has no quorum (${details}). See astro-cluster doctor.`));
      }, patienceMs);
      attempt();
    });
    return outcome.finally(() => {
      [hedge, deadline].forEach(clearTimeout);
      for (const control of attempts) control?.abort();
    });
  }

  #ask({ address }, operation, body, signal) {
    // Without a leader a member then refuses at once, and does not wait for one.
    const headers = body.serializable ? {} : { 'grpc-metadata-hasleader': 'true' };
    const options = { ...parseAddress(address), method: 'POST', path: `/v3/kv/${operation}`, headers, signal };
    return new Promise((resolve, reject) => {
      request({ ...options, agent: this.#agent }, (response) =>
        json(response).then(
          (answer) => (response.statusCode === 200 ? resolve(answer) : reject(Object.assign(new Error(), answer))),
          () => reject(new Error(`status ${response.statusCode}`)),
        ),
      )
        .on('error', reject)
        .end(JSON.stringify(body));
    });
  }
}

function after(prefix) {
  return prefix.slice(0, -1) + String.fromCharCode(prefix.charCodeAt(prefix.length - 1) + 1);
}
