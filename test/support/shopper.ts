import { visit, type Visit } from './http';

/** A visitor of the example site's /basket, who keeps the session's cookie. */
export class Shopper {
  cookie = '';

  /** `where` gives the way to the site for each request. */
  constructor(
    public where: () => Visit,
    readonly name = 'ada',
  ) {}

  signIn = () => this.send(`customer=${this.name}`);
  add = (item: string) => this.send(`item=${item}`);
  signOut = () => this.send('leave=');
  look = (cookie = this.cookie) => this.send(undefined, cookie);

  /** `basket` is what the page says, such as `ada has [tea]`. */
  private async send(body?: string, cookie = this.cookie) {
    const where = this.where();
    const form = { Origin: 'http://blog.example.net', 'Content-Type': 'application/x-www-form-urlencoded' };
    const headers = { Host: 'blog.example.net', ...(cookie && { Cookie: cookie }), ...(body && form) };
    const method = body ? 'POST' : 'GET';
    const { status, text, headers: got } = await visit({ ...where, path: '/basket', method, headers, body });
    const [given] = /^astro-session=[^;]*/.exec(got['set-cookie']?.[0] ?? '') ?? [];
    if (given && cookie === this.cookie) this.cookie = given.includes('deleted') ? '' : given;
    return { status, text, basket: /id="basket"[^>]*>([^<]*)/.exec(text)?.[1] };
  }
}

export const NOBODY = 'Nobody is signed in.';
