// Gathers the rules of one platform's files, and what keeps any of them from being carried over.
import { oneOf } from '../project/platforms/judge';
import { isRedirect } from '../project/platforms/patterns';
import { isUrl, type Rule } from './rule';

export interface RuleFile {
  /** From the project's folder. */
  readonly path: string;

  /** Its lines end in `\n`. */
  readonly text: string;
}

/** Its message continues a sentence that starts with `line 3`. It quotes no value, which might be a password. */
export class Refusal extends Error {}

/** For a rule that had no effect on the platform either. The message says what it is. */
export class Ignored extends Error {}

export interface Fault {
  readonly path: string;
  readonly line: number;
  readonly cause: Refusal | Ignored;
}

export const USE_MIDDLEWARE = "Move that into Astro's middleware, on pages that are rendered on demand.";

const NOT_TEXT = 'has bytes that are no text in UTF-8. Save the file as that, and encode its paths so.';

/** Platforms let no rule set these, which are the server's to say. */
const isServersHeader = oneOf(`
  Accept-Ranges Age Connection Content-Length Content-Range Date Keep-Alive Trailer Transfer-Encoding Upgrade`);

export class Reading {
  readonly rules: Rule[] = [];
  readonly faults: Fault[] = [];

  get isEmpty(): boolean {
    return this.rules.length + this.faults.length === 0;
  }

  get isRefused(): boolean {
    return this.faults.some(({ cause }) => cause instanceof Refusal);
  }

  /** Returns nothing if `read` has found a fault. */
  at<T>({ path }: RuleFile, line: number, read: () => T): T | undefined {
    try {
      return read();
    } catch (error) {
      const cause = error instanceof URIError ? new Refusal(NOT_TEXT) : error;
      if (!(cause instanceof Refusal || cause instanceof Ignored)) throw cause;
      this.faults.push({ path, line, cause });
      return undefined;
    }
  }

  add(file: RuleFile, line: number, read: () => Omit<Rule, 'place'> | undefined): void {
    this.at(file, line, () => {
      const rule = read();
      if (!rule) return;
      // A NUL or a lone surrogate would break the nodes' JSON parser, and U+FFFD (a bad encoding) matches no path.
      if (/(?<!\\)(\\\\)*\\u(0000|d[89a-f])|\uFFFD|%EF%BF%BD/.test(JSON.stringify(rule))) throw new URIError();
      this.rules.push({ place: `${file.path}:${line}`, ...rule });
    });
  }
}

/** Throws unless a web node can answer with this status and target. */
export function checkAnswer(status: number, to: string | undefined): void {
  if (!(status === 200 || isRedirect(status) || (Number.isInteger(status) && status >= 400 && status <= 599)))
    throw new Refusal('has a status that no rule can have. Use 200, that of a redirect, or that of an error.');
  if (to === undefined) return;
  if (isUrl(to) && !isRedirect(status)) {
    throw new Refusal(
      'is a proxy to another host. Redirect there, or fetch it in an endpoint that is rendered on demand.',
    );
  }
  if (/^\/(\.netlify|_vercel|cdn-cgi)\//.test(to))
    throw new Refusal("leads to a function or a service of the platform's. Make that an endpoint of Astro's.");
}

/** Returns whether the header is to be sent, and throws if it cannot be. */
export function checkHeader(name: string, value: string | false): boolean {
  if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name)) throw new Refusal('is no header. Write each as `Name: value`, on one line.');
  if (/^basic-auth$/i.test(name)) throw new Refusal(`asks for a password, with Basic-Auth. ${USE_MIDDLEWARE}`);
  if (/^content-encoding$/i.test(name))
    throw new Refusal('sets Content-Encoding. Publish the file uncompressed, since the web nodes compress it.');
  if (value && /(?!\t)\p{Cc}/u.test(value)) throw new Refusal(`has a control character in ${name}. Take it out.`);
  return !isServersHeader(name);
}

/** Whether a rule's pattern is for the whole site, as that of a fallback for missing pages is. */
export function fitsAnyPath(pattern: string): boolean {
  return ['/q7', '/z3/q7/x'].every((path) => new RegExp(pattern).test(path));
}
