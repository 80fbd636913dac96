// Netlify and Cloudflare read the same two files. Often it makes no difference to a site which of them is meant.
import type { Rule } from './rule';

/**
 * Says where the two would answer differently, for a site with files at these paths. Netlify's patterns also fit a few
 * more spellings, which then are redirected and not missing; that does not count.
 */
export function disagreement(
  netlify: readonly Rule[],
  cloudflare: readonly Rule[],
  paths: ReadonlySet<string>,
): string | undefined {
  const byPlace = new Map(netlify.map((rule) => [rule.place, rule]));
  const bySegment = new Map<string, string[]>();
  for (const path of paths) {
    for (const segment of path.split('/')) if (!bySegment.get(segment)?.push(path)) bySegment.set(segment, [path]);
  }
  const values = new Map<string, string>();
  for (const { place, pattern, outline, status, to, headers = [] } of cloudflare) {
    const theirs = byPlace.get(place);
    if (status !== undefined && theirs?.status !== undefined && theirs.status !== status)
      return `${place} has no status, which means 301 to Netlify and 302 to Cloudflare`;
    if (JSON.stringify([to, headers]) !== JSON.stringify([theirs?.to, theirs?.headers ?? []]))
      return `${place} means one thing to Netlify and another to Cloudflare`;
    const expression = new RegExp(pattern);
    const near = bySegment.get(outline.segments.findLast((segment) => segment !== null) ?? '') ?? [];
    for (const path of near.filter((each) => expression.test(each))) {
      if (status !== undefined) return `${place} hides ${path} on Cloudflare, and not on Netlify`;
      for (const [name, value] of headers) {
        const [key, text] = [`${name.toLowerCase()} ${path}`, JSON.stringify(value)];
        if ((values.get(key) ?? text) !== text)
          return `${place} sets ${name} of ${path} again, which replaces it on Netlify and adds to it on Cloudflare`;
        values.set(key, text);
      }
    }
  }
  return undefined;
}
