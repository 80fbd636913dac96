// Digests of a release's prerendered pages, for showing the user which pages a new release changes.

/** The start of each page's SHA-256, by its path in the build, without a final `index.html`. */
export type Pages = Readonly<Record<string, string>>;

export type PageChanges = Readonly<Record<'added' | 'changed' | 'removed', readonly string[]>>;

const DIGEST_LENGTH = 8;

/** Reads a route manifest: see manifest.ts. */
export function pagesIn(manifest: string): Pages {
  const pages = manifest.split('\n').flatMap((line): [string, string][] => {
    const [, kind, digest = '', type = '', , file = ''] = line.split('\t');
    const path = `/${file}`.replace(/\/index\.html$/, '/');
    return kind === 'file' && type.startsWith('text/html') ? [[path, digest.slice(0, DIGEST_LENGTH)]] : [];
  });
  return Object.fromEntries(pages);
}

export function pageChanges(before: Pages, after: Pages): PageChanges {
  const paths = Object.keys({ ...before, ...after }).sort();
  return {
    added: paths.filter((path) => !(path in before)),
    changed: paths.filter((path) => path in before && path in after && before[path] !== after[path]),
    removed: paths.filter((path) => !(path in after)),
  };
}
