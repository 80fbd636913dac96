// The paths that a block of a web server's configuration is for, and the rules that nginx, Caddy and Apache share.
import { ifHiding } from './judge';
import type { Matcher, Pages } from './pages';
import { isForStrayFiles } from './patterns';

/** Where Astro's own server usually listens. Anything else may be a proxy that asks for a login. */
const ASTRO_ADDRESS = /^(https?:\/\/)?[^/]*:(4321|3000|8080|\$\{?\w*PORT\}?|\{\$\w*PORT(:\d+)?\})\/?$/;

export function isAstroAddress(address: string): boolean {
  return ASTRO_ADDRESS.test(address);
}

/** The methods that return doubts take `place`, which names the statement that is judged. */
export class Scope {
  constructor(
    private readonly pages: Pages,
    private readonly match: Matcher = () => true,
    private readonly pattern: string = '/',
  ) {}

  /** The part of this scope that also matches a pattern. */
  within(pattern: string, match: Matcher): Scope {
    return new Scope(this.pages, (path) => this.match(path) && match(path), pattern);
  }

  /** The scope of a block that only gets requests which match no page. */
  get withoutPages(): Scope {
    return this.within('/.none', () => false);
  }

  /** For a rule that denies access. It is harmless only if it is for stray files, and the site has none of them. */
  refuses(place: string): string[] {
    return isForStrayFiles(this.pattern) ? this.answers(place) : [place];
  }

  /** For a rule that answers with its own text, or proxies to another server. It is harmless if it hides no page. */
  answers(place: string): string[] {
    return ifHiding(place, this.pages.hiddenBy(this.match));
  }
}
