// nginx compresses text on its way to a visitor, unless the cache's program has it compressed already.
import { type Config, directives } from '../../../../common/nginx/tree';

/** nginx compresses HTML without being told. cache/fields.lua has the same list. */
// prettier-ignore
export const TEXT_TYPES = [
  'text/css', 'text/csv', 'text/javascript', 'text/markdown', 'text/plain', 'text/xml', 'image/svg+xml',
  'application/atom+xml', 'application/javascript', 'application/json', 'application/ld+json',
  'application/manifest+json', 'application/rss+xml', 'application/wasm', 'application/xml', 'font/otf', 'font/ttf',
];

/** For a site's server. */
export function compression(): Config {
  return directives({
    gzip: 'on',
    // A low level, since nginx compresses again for each request.
    gzip_comp_level: 2,
    gzip_min_length: 100,
    gzip_proxied: 'any',
    gzip_vary: 'off',
    gzip_types: TEXT_TYPES,
    gunzip: 'on',
  });
}
