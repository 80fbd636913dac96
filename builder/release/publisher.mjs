// Stamps responses with their tags, and invalidates tags on every web node. See invalidation-log.mjs.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { setTimeout as delay } from 'node:timers/promises';
import { NodeLink } from './link.mjs';
import { Subscriber } from './subscriber.mjs';
import { takeHeader } from './take-header.mjs';

const TAG_HEADERS = ['cache-tag', 'netlify-cache-tag', 'vercel-cache-tag'];
const STAMP_HEADER = 'x-astro-tags';

/** A stamp must fit a response's headers. A page with more tags than this is invalidated by every invalidation. */
const MAX_TAGS = 64;
const ANY_TAG = 'any';

/** How long a call waits for a node that was well. */
const PATIENCE_MS = 2000;
const RETRY_MS = 500;

/** How often every node is checked, since a rebuilt node has lost its markers. */
const RECHECK_MS = 5000;

export class Publisher {
  #subscribers = new Map();

  /** The markers of what a page has fetched from its own site, by the headers of the page's request. */
  #sources = new WeakMap();

  /** `folder` is the origin's, with its `key` and its `nodes`. */
  constructor(log, folder) {
    Object.assign(this, { log, folder });
  }

  /** Goes on for as long as something else keeps the process alive, or until the signal. */
  async keepNodesUpToDate(signal) {
    for (let rechecked = 0; !signal?.aborted; await delay(RETRY_MS, undefined, { ref: false })) {
      const isDue = Date.now() - rechecked >= RECHECK_MS;
      if (isDue) rechecked = Date.now();
      const hasNews = this.log.position() > 0;
      for (const node of isDue ? this.#readNodes() : this.#subscribers.values())
        if (isDue || (hasNews && node.fault)) void node.update();
    }
  }

  /** Takes the page's tags off the response, and puts the stamp on. */
  stamping(handler) {
    return (request, response) => {
      const [began, { writeHead }] = [this.log.position(), response];
      // A transformed image is also invalidated by the path of its source.
      const image = new URLSearchParams(/\?(.*)/s.exec(request.url)?.[1]).get('href');
      const paths = [request.url, ...(image ? [image] : [])].map(pathTag);
      response.writeHead = (...args) => {
        const given = args.find((arg) => typeof arg === 'object') ?? {};
        takeHeader(STAMP_HEADER, response, given);
        const named = TAG_HEADERS.flatMap((name) => takeHeader(name, response, given));
        const tags = [...new Set(named.map(decoded).map(userTag))];
        const sources = [...(this.#sources.get(request.headers) ?? [])];
        const hasTooMany = tags.length + sources.length > MAX_TAGS;
        const stamp = this.log.stamp([...paths, ...(hasTooMany ? [ANY_TAG] : tags)], began);
        response.setHeader(STAMP_HEADER, [stamp, ...(hasTooMany ? [] : sources)].join('/'));
        return writeHead.apply(response, args);
      };
      handler(request, response);
    };
  }

  /** Makes a page inherit the markers of a response that it has fetched. `headers` are those of the page's request. */
  noteSource(headers, answer) {
    const [, ...markers] = answer.headers.get(STAMP_HEADER)?.split('/') ?? [];
    this.#sources.set(headers, new Set([...(this.#sources.get(headers) ?? []), ...markers]));
  }

  /**
   * Resolves to each node's name, with a `fault` if it could not be told. Such a node is told when it answers again. A
   * node that has failed before is waited for only if all have, or with `waitsForAll`.
   */
  async invalidate({ tags = [], path }, waitsForAll = false) {
    const named = [...[tags].flat().map(userTag), ...(path ? [pathTag(path)] : [])];
    if (named.length > 0) await this.log.append([...new Set(named), ANY_TAG]);
    const nodes = this.#readNodes();
    const well = nodes.filter(({ fault }) => !fault);
    const told = new Set();
    const updates = new Map(nodes.map((node) => [node, node.update().then((isTold) => isTold && told.add(node))]));
    const awaited = (waitsForAll || well.length === 0 ? nodes : well).map((node) => updates.get(node));
    await Promise.race([Promise.all(awaited), delay(PATIENCE_MS, undefined, { ref: false })]);
    return nodes.map((node) => ({ node: node.name, ...(!told.has(node) && { fault: (node.fault ??= 'no answer') }) }));
  }

  /** For a node that has been away, and asks what it has missed. From now on it is waited for again. */
  serveNode(request, response) {
    for (const node of this.#readNodes()) if (node.fault) void node.update();
    const known = new URL(request.url, 'http://localhost').searchParams.get('known');
    response.end(JSON.stringify(this.log.newsSince(known)));
  }

  /** For `cache.invalidate()`. One node that is down must not fail an editor's work. */
  async invalidateForSite(options) {
    const nodes = await this.invalidate(options);
    const missed = nodes.filter(({ fault }) => fault).map(({ node, fault }) => `${node} (${fault})`);
    if (missed.length === 0) return;
    const message = `An invalidation has not reached ${missed.join(', ')}. It is kept, and sent again until it does.`;
    if (missed.length === nodes.length) throw new Error(message);
    console.warn(message);
  }

  /** For `astro-cluster purge --tag`, which posts what `invalidate` takes. */
  serveOperator(request, response) {
    json(request)
      .then((options) => this.invalidate(options, true))
      .then(
        (nodes) => response.end(JSON.stringify(nodes)),
        (error) => response.writeHead(500).end(error.message),
      );
  }

  /** A deploy changes the nodes without a new release. `former-nodes` has those that leave, until the deploy ends. */
  #readNodes() {
    const read = (name) => readFileSync(join(this.folder, name), 'utf8').trim();
    const lines = `${read('nodes')}\n${readIfThere(join(this.folder, 'former-nodes'))}`.split('\n').filter(Boolean);
    const credentials = () => ({
      authorization: `Bearer ${read('key')}`,
      ...(existsSync(join(this.folder, 'pool')) && { 'x-astro-replica': read('pool') }),
    });
    const subscriberOf = (line) =>
      this.#subscribers.get(line) ?? new Subscriber(new NodeLink(line, this.folder), credentials, this.log);
    this.#subscribers = new Map(lines.map((line) => [line, subscriberOf(line)]));
    return [...this.#subscribers.values()];
  }
}

function readIfThere(path) {
  try {
    return readFileSync(path, 'utf8');
  } catch (error) {
    if (error.code === 'ENOENT') return '';
    throw error;
  }
}

function userTag(tag) {
  return `tag ${tag}`;
}

/** The tag of a URL's path. It ignores the query, the host and a final slash. */
function pathTag(url) {
  return `path ${decoded(/^(?:\w+:\/\/[^/]*)?\/*([^?#]*?)\/*(?:[?#]|$)/.exec(url)[1])}`;
}

function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
