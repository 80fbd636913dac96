// nginx cuts a response short when it cannot write it to the cache. So a gate tries a write of its own, at most about
// once a second, and tells the cache to store nothing while that fails.
import { type Config, type Directive, directive, directives, map } from '../../nginx/tree';
import { cacheZone } from './cache';
import type { Context } from './context';
import { location, onStatus, requestHeaders } from './directives';
import { HELPER_HOST, STATUS } from './protocol';

const CHECK_PATH = '/.astro-cluster/room';
const TRIAL_KIBIBYTES = 64;

export function roomDefinitions(context: Context): Config {
  return [map('""', context.variable('kilo'), [['default', '$request_id'.repeat(32)]])];
}

export function checkRoom(): Directive {
  return directive('auth_request', CHECK_PATH);
}

export function roomLocations(context: Context): Config {
  return [
    location(
      ['=', CHECK_PATH],
      directive('internal'),
      directives({
        proxy_pass: `http://${context.name('gate')}/write`,
        proxy_method: 'POST',
        proxy_set_body: context.variable('kilo').repeat(TRIAL_KIBIBYTES),
        proxy_pass_request_headers: 'off',
        // Both outcomes are intercepted errors, which nginx remembers without a file.
        proxy_cache: cacheZone(context),
        proxy_cache_key: 'room',
        proxy_cache_lock: 'off',
        proxy_cache_valid: [STATUS.yes, 500, '1s'],
        proxy_intercept_errors: 'on',
      }),
      requestHeaders({ Host: HELPER_HOST }),
      onStatus(STATUS.yes, '@room'),
      onStatus([500, 502, 504], '@no_room'),
    ),
    location('@room', directive('return', 204)),
    location('@no_room', directive('set', context.variable('full'), 1), directive('return', 204)),
  ];
}

/** The helper's side: a request body is written to a file, and deleted. */
export function roomTrial(context: Context): Config {
  return [
    location(
      ['=', '/write'],
      directives({
        // nginx wants a path of its own for each purpose.
        client_body_temp_path: [`${context.cacheFolder}/.`, 1],
        client_body_in_file_only: 'clean',
        proxy_request_buffering: 'on',
        proxy_pass: `http://${context.name('gate')}/written`,
        proxy_pass_request_body: 'off',
      }),
      requestHeaders({ Host: HELPER_HOST, 'Content-Length': '' }),
    ),
    location(['=', '/written'], directive('return', STATUS.yes, '')),
  ];
}
