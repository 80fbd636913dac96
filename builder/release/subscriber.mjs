// Brings one web node's markers up to the log. The node keeps its own position, so one that was down, or is new, catches up.
import { Agent, request } from 'node:http';
import { text } from 'node:stream/consumers';

const TAGS_PATH = '/.astro-cluster/tags/';
const SILENCE_MS = 3000;

/** A reload of nginx closes the connection between two requests. That node is well, so it is tried again at once. */
const CLOSED = ['ECONNRESET', 'EPIPE'];
const TRIES = 3;

export class Subscriber {
  /** Why the last attempt failed, if it did. */
  fault;
  #latest = Promise.resolve();
  #waiting;

  /** `link` is a NodeLink, and `credentials` gives the headers that say who calls. */
  constructor(link, credentials, log) {
    Object.assign(this, { name: link.name, link, credentials, log });
  }

  /** Resolves to whether the node has all that the log had at the time of the call. */
  update() {
    this.#waiting ??= this.#latest = this.#latest.then(async () => {
      this.#waiting = undefined;
      this.fault = await this.#tell();
      return this.fault === undefined;
    });
    return this.#waiting;
  }

  /** Resolves to the fault, if any. */
  async #tell(tries = TRIES) {
    const agent = new Agent({ keepAlive: true });
    agent.createConnection = (_, done) => this.link.connect(done);
    const fault = await this.#catchUp(agent).catch((error) => error.code ?? error.message);
    agent.destroy();
    return CLOSED.includes(fault) && tries > 1 ? this.#tell(tries - 1) : fault;
  }

  async #catchUp(agent) {
    const known = await this.#ask(agent, 'GET', 'position');
    const news = this.log.newsSince(known);
    if (news.position === known) return;
    await this.#ask(agent, 'POST', '', JSON.stringify(news)).catch(async (error) => {
      // An upgrade reaches the origin before the web nodes, which until then take only one marker at a time.
      if (!/^status 4/.test(error.message)) throw error;
      for (const marker of news.markers) await this.#ask(agent, 'PUT', marker);
      await this.#ask(agent, 'PUT', 'position', news.position);
    });
  }

  #ask(agent, method, path, body = '') {
    const headers = { host: this.link.plainHost, ...this.credentials() };
    return new Promise((resolve, reject) => {
      const sent = request({ path: TAGS_PATH + path, method, headers, agent });
      sent.setTimeout(SILENCE_MS, () => sent.destroy(new Error('no answer'))).on('error', reject);
      sent.end(body).on('response', (answer) => {
        const { statusCode: status } = answer;
        const isMissing = status === 404 && method === 'GET';
        text(answer).then(
          (read) => (status < 300 || isMissing ? resolve(read) : reject(new Error(`status ${status}`))),
          reject,
        );
      });
    });
  }
}
