// The headers that an adapter's `staticHeaders` would send with prerendered pages.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Parser } from 'htmlparser2';
import type { BuildReport } from '../astro/astro-build';

export type Headers = Readonly<Record<string, string>>;

const POLICY = 'content-security-policy';

/** Headers that are dropped: the server sets them itself, and Set-Cookie would give all visitors the same cookie. */
const NOT_KEPT =
  /^(content-(type|length|encoding)|(.*-)?cache-control|etag|last-modified|location|set-cookie|x-astro-.*)$/;

/** The headers of each prerendered page, by its file. `files` are relative to the folder `client`. */
export function pageHeadersOf(report: BuildReport, client: string, files: readonly string[]): Map<string, Headers> {
  // We removed the platform's adapter, so Astro put the CSP in a meta tag, where browsers ignore `frame-ancestors`.
  if (report.hadStaticHeaders) {
    const pages = files.filter((file) => file.endsWith('.html'));
    return new Map(pages.map((file) => [file, policyIn(readFileSync(join(client, file), 'utf8'))]));
  }
  const known = new Set(files);
  return new Map(
    Object.entries(report.pageHeaders ?? {}).flatMap(([path, headers]) => {
      const name = path.replace(/^\/|\/$/g, '');
      const file = [name, join(name, 'index.html'), `${name}.html`].find((each) => known.has(each));
      const kept = Object.entries(headers).filter(([header]) => !NOT_KEPT.test(header));
      return file === undefined ? [] : [[file, Object.fromEntries(kept)] as const];
    }),
  );
}

function policyIn(html: string): Headers {
  const policies: string[] = [];
  const onopentag = (
    name: string,
    { 'http-equiv': header, content = '' }: Record<string, string | undefined>,
  ): void => {
    if (name === 'meta' && header?.toLowerCase() === POLICY) policies.push(content.replace(/\s+/g, ' ').trim());
  };
  new Parser({ onopentag }).end(html.split('</head>', 1)[0]);
  return policies.length > 0 ? { [POLICY]: policies.join(', ') } : {};
}
