// The cache provider that a build supplies. It is bundled into the site's server, and release/launcher.mjs runs that.

export default function provider() {
  return {
    name: 'astro-cluster',
    setHeaders({ maxAge, swr, tags = [], lastModified, etag }) {
      const headers = {
        'CDN-Cache-Control': maxAge !== undefined && cacheControl(seconds(maxAge), seconds(swr)),
        // Encoded, since a tag may have commas, or characters that a header cannot carry.
        'Cache-Tag': tags.map((tag) => encodeURIComponent(String(tag).toWellFormed())).join(),
        'Last-Modified': lastModified?.toUTCString(),
        ETag: etag,
      };
      return new Headers(Object.entries(headers).filter(([, value]) => value));
    },
    async invalidate(options) {
      // There is no publisher while pages are prerendered.
      await globalThis[Symbol.for('astro-cluster.publisher')]?.invalidateForSite(options);
    },
  };
}

function cacheControl(maxAge, swr) {
  return swr > 0 ? `max-age=${maxAge}, stale-while-revalidate=${swr}` : `max-age=${maxAge}`;
}

function seconds(value = 0) {
  return Math.min(Math.max(Math.ceil(value) || 0, 0), 999_999_999);
}
