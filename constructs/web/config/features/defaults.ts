import { type Config, directives, literal } from '../../../../common/nginx/tree';
import { luaDefaults } from '../program';

/** A full Unix socket fails a request at once, where TCP would try again. Linux caps this at `somaxconn`. */
export const CROWD_BACKLOG = 'backlog=4096';

/** `defaults.conf`: what each of our servers sets, so that nothing depends on the `http` block of the host's nginx.conf. */
export function serverDefaults(errorLog: string, emptyRoot: string): Config {
  const defaults = directives({
    error_log: [literal(errorLog), 'warn'],
    root: literal(emptyRoot),
    server_tokens: 'off',
    underscores_in_headers: 'on',
    recursive_error_pages: 'on',
    uninitialized_variable_warn: 'off',
    expires: 'off',
    limit_req_dry_run: 'on',
    limit_conn_dry_run: 'on',
    proxy_http_version: '1.1',
    proxy_cache: 'off',
    proxy_redirect: 'off',
    proxy_intercept_errors: 'off',
    // In effect no limit. The locations that ask an origin set the real timeouts.
    proxy_read_timeout: '7d',
    proxy_headers_hash_max_size: 1024,
    proxy_headers_hash_bucket_size: 128,
    proxy_buffer_size: '64k',
    proxy_buffers: [8, '32k'],
    proxy_busy_buffers_size: '64k',
    proxy_temp_file_write_size: '64k',
    // No body is ever written to a temporary file, so a full disk fails no request.
    proxy_max_temp_file_size: 0,
    proxy_buffering: 'off',
    proxy_request_buffering: 'off',
  });
  return [defaults, luaDefaults()];
}

/** Extra settings for a server that only the cluster's own programs talk to. */
export function internalDefaults(): Config {
  return directives({
    access_log: 'off',
    // Room for a visitor's longest URL twice over, beside the longest headers.
    large_client_header_buffers: [4, '64k'],
    client_max_body_size: 0,
    keepalive_requests: 1_000_000,
    keepalive_timeout: '75s',
    send_timeout: '1h',
    postpone_output: 0,
    tcp_nopush: 'off',
    gzip: 'off',
  });
}
