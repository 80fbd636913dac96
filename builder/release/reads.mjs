// Notes what of a visitor's request a response depends on. Import it before the site's code, which may keep the
// `Request`, `Headers` and `fetch` that it finds.
import { AsyncLocalStorage } from 'node:async_hooks';
import { inspect } from 'node:util';

const EVERYTHING = '*';
const ADDRESS = 'x-forwarded-for';

/** The names must fit a response's headers. */
const MAX_NAMES = 32;
const PLAIN_NAME = /^[!-:<>-~]{1,100}$/;

/** Headers that are not reported: Astro reads them for every request, and the cache's key has them. */
const IN_KEY = new Set(['host', 'x-forwarded-host', 'x-forwarded-proto', 'x-forwarded-port']);

/** Where the Node adapter puts the address, on each `Request` that it makes of a visitor's. */
const CLIENT_ADDRESS = Symbol.for('astro.clientAddress');

const rendering = new AsyncLocalStorage();

/** The `Reads` that each object reports to: a visitor's `Headers`, a copy of them, or their `AstroCookies`. */
const owners = new WeakMap();
let seesAddress = false;
let isCopying = false;
let isMakingState = false;
let parsingCookies;

/** What one response has read so far: headers by their names, `cookie:NAME`, and `*` for all. */
export class Reads {
  #names = new Set();
  #isWatched = false;

  /** `outer` is the `Reads` of a page that has fetched this one from its own site, with the visitor's address. */
  constructor(outer) {
    this.outer = outer;
  }

  static get current() {
    return rendering.getStore();
  }

  /** Undefined if the reads are not known: Astro has not rendered the response, or our hooks did not see it. */
  get names() {
    if (!this.#isWatched || !seesAddress) return undefined;
    return this.#names.size > MAX_NAMES ? [EVERYTHING] : [...this.#names];
  }

  during(work) {
    return rendering.run(this, work);
  }

  watch(headers) {
    this.#isWatched = true;
    owners.set(Object.setPrototypeOf(headers, watchedHeaders), this);
  }

  note(name) {
    if (IN_KEY.has(name) || (name === ADDRESS && isMakingState)) return;
    this.#names.add(PLAIN_NAME.test(name) ? name : EVERYTHING);
    const { outer } = this;
    if (name === ADDRESS || name === EVERYTHING) outer?.during(() => outer.note(ADDRESS));
    // The site has kept one visitor's request in a variable, and another's page is being made from it.
    if (Reads.current !== this) Reads.current?.note(EVERYTHING);
  }
}

function intercept(method, onCall) {
  const original = Headers.prototype[method];
  Headers.prototype[method] = function (...args) {
    const reads = !isCopying && owners.get(this);
    if (reads) onCall(reads, ...args);
    return original.apply(this, args);
  };
}

for (const method of ['get', 'has'])
  intercept(method, (reads, name) => {
    if (parsingCookies && name === 'cookie') owners.set(parsingCookies, reads);
    else reads.note(String(name).toLowerCase());
  });
for (const method of ['entries', 'keys', 'values', 'forEach', inspect.custom])
  if (Headers.prototype[method]) intercept(method, (reads) => reads.note(EVERYTHING));

// Node.js copies headers without iterating if their iterator is `entries` itself. Watched headers must prevent that.
Headers.prototype[Symbol.iterator] = Headers.prototype.entries;
const watchedHeaders = {
  __proto__: Headers.prototype,
  [Symbol.iterator]() {
    return this.entries();
  },
};

/** To copy headers, as a rewrite does, is not to read them. The copy is watched in turn. */
function copying(source, copy) {
  const reads = owners.get(source);
  if (!reads) return copy();
  isCopying = true;
  try {
    const made = copy();
    reads.watch(made instanceof Headers ? made : Reflect.get(Request.prototype, 'headers', made));
    return made;
  } finally {
    isCopying = false;
  }
}

function following(Class, sourceOf) {
  const construct = (_, args, target) => copying(sourceOf(args, target), () => Reflect.construct(Class, args, target));
  return new Proxy(Class, { construct });
}

const headersSent = ([input, options]) => options?.headers ?? input?.headers;
const [{ clone }, { fetch }] = [Request.prototype, globalThis];

// An instance of a subclass must keep its prototype, so it is taken to read all that it copies.
globalThis.Headers = following(Headers, ([source], target) => target === Headers && source);
globalThis.Request = following(Request, headersSent);
Request.prototype.clone = function () {
  return copying(this.headers, () => clone.call(this));
};
globalThis.fetch = (input, options) => {
  owners.get(headersSent([input, options]))?.note(EVERYTHING);
  return fetch(input, options);
};

function guard(object, key, value, onRead) {
  Object.defineProperty(object, key, {
    get() {
      onRead();
      return value;
    },
    set(next) {
      value = next;
    },
    enumerable: false,
    configurable: true,
  });
}

Object.defineProperty(Request.prototype, CLIENT_ADDRESS, {
  set(address) {
    const reads = Reads.current;
    reads?.watch(this.headers);
    // Astro always reads the address once, so only later reads count.
    let takings = 0;
    guard(this, CLIENT_ADDRESS, address, () => takings++ > 0 && reads?.note(ADDRESS));
  },
});

/** integration/read-hooks.mjs hands these Astro's classes, and puts what they return in their place. */
globalThis[Symbol.for('astro-cluster.reads')] = {
  /** Without this hook, a page that reads one cookie is seen to read the whole header. */
  watchCookies(AstroCookies) {
    const apply = (method, cookies, args) => {
      parsingCookies = cookies;
      try {
        return Reflect.apply(method, cookies, args);
      } finally {
        parsingCookies = undefined;
        owners.get(cookies)?.note(`cookie:${args[0]}`);
      }
    };
    const { prototype } = AstroCookies;
    for (const name of ['get', 'has']) prototype[name] = new Proxy(prototype[name], { apply });
    return AstroCookies;
  },

  /** Watches `clientAddress` (for `src/fetch.ts`) and `getClientAddress()`. Without this hook, nothing is reported. */
  watchAddress(State) {
    const { getClientAddress } = State.prototype;
    const note = (state) => (owners.get(state.request?.headers) ?? Reads.current)?.note(ADDRESS);
    State.prototype.getClientAddress = function () {
      note(this);
      return getClientAddress.call(this);
    };
    seesAddress = true;
    const construct = (_, args, target) => {
      // For an error page or a copied request, Astro fills the field from the header, whether or not it is wanted.
      isMakingState = true;
      try {
        const state = Reflect.construct(State, args, target);
        guard(state, 'clientAddress', state.clientAddress, () => note(state));
        return state;
      } finally {
        isMakingState = false;
      }
    };
    return new Proxy(State, { construct });
  },
};
