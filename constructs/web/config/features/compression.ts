// nginx compresses text on its way to a visitor, unless the cache's program has it compressed already.
import { type Config, directives } from '../../../../common/nginx/tree';

/** With HTML, which nginx has on its list by itself. cache/fields.lua has the same. */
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
    // This is done for each request.
    gzip_comp_level: 2,
    gzip_min_length: 100,
    gzip_proxied: 'any',
    gzip_vary: 'off',
    gzip_types: TEXT_TYPES,
    gunzip: 'on',
  });
}
