// Brings one web node's markers up to the log. The node keeps its own position, so one that was down, or is new, catches up.
import { Agent, request } from 'node:http';
import { text } from 'node:stream/consumers';

const TAGS_PATH = '/.astro-cluster/tags/';
const SILENCE_MS = 3000;
const CONNECTIONS = 8;

export class Subscriber {
  /** Why the last attempt failed, if it did. */
  fault;
  #latest = Promise.resolve();
  #waiting;

  /** `line` is one of the file `nodes`. */
  constructor(line, key, log) {
    [this.name, this.address, this.hostHeader] = line.split(' ');
    Object.assign(this, { key, log });
  }

  /** Resolves to whether the node has all that the log had at the time of the call. */
  update() {
    this.#waiting ??= this.#latest = this.#latest.then(async () => {
      this.#waiting = undefined;
      const agent = new Agent({ keepAlive: true, maxSockets: CONNECTIONS });
      this.fault = await this.#catchUp(agent).catch((error) => error.code ?? error.message);
      agent.destroy();
      return this.fault === undefined;
    });
    return this.#waiting;
  }

  async #catchUp(agent) {
    const { log } = this;
    const ask = (...request) => this.#ask(agent, ...request);
    const retire = (folder) => ask('PUT', `${folder}.all`).then(() => ask('DELETE', `${folder}/`));

    const known = await ask('GET', 'position');
    const [, id, position] = /^(\w+) (\d+)$/.exec(known) ?? [];
    const from = id === log.id ? Number(position) : 0;
    if (id && id !== log.id) await retire(log.folderOf(Number(position), id));
    if (from > log.position()) log.skipPast(from);

    const [to, markers] = [log.position(), log.markersFrom(from)];
    for (let at = from; log.epochOf(at) < log.epochOf(to); at += log.recordsPerEpoch) await retire(log.folderOf(at));
    const putRest = async () => {
      while (markers.length > 0) await ask('PUT', markers.pop());
    };
    await Promise.all(Array.from({ length: CONNECTIONS }, putRest)).finally(() => markers.splice(0));
    if (known !== `${log.id} ${to}`) await ask('PUT', 'position', `${log.id} ${to}`);
  }

  #ask(agent, method, path, body = '') {
    const headers = { host: this.hostHeader, authorization: `Bearer ${this.key}` };
    return new Promise((resolve, reject) => {
      const sent = request(`http://${this.address}${TAGS_PATH}${path}`, {
        method,
        headers,
        agent,
        timeout: SILENCE_MS,
      });
      sent.on('timeout', () => sent.destroy(new Error('no answer'))).on('error', reject);
      sent.end(body).on('response', (answer) => {
        const { statusCode: status } = answer;
        const isMissing = status === 404 && method !== 'PUT';
        text(answer).then(
          (read) => (status < 300 || isMissing ? resolve(read) : reject(new Error(`status ${status}`))),
          reject,
        );
      });
    });
  }
}
