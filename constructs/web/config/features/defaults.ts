import { type Config, directives, literal } from '../../../nginx/tree';

/** `defaults.conf`: what each of our servers sets, so that nothing depends on the `http` block of the host's nginx.conf. */
export function serverDefaults(errorLog: string, emptyRoot: string): Config {
  return directives({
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
    proxy_cache_lock: 'off',
    proxy_cache_use_stale: 'off',
    proxy_cache_background_update: 'off',
    proxy_cache_valid: ['any', 0],
    proxy_redirect: 'off',
    proxy_intercept_errors: 'off',
    // Whoever asks the origin has the real timeouts.
    proxy_read_timeout: '7d',
    proxy_headers_hash_max_size: 1024,
    proxy_headers_hash_bucket_size: 128,
    // A cache file has room for this much of key and headers.
    proxy_buffer_size: '64k',
    proxy_buffers: [8, '32k'],
    proxy_busy_buffers_size: '64k',
    proxy_temp_file_write_size: '64k',
    // Only a copy for the cache is ever written, so that a full disk fails nothing else.
    proxy_max_temp_file_size: 0,
    proxy_buffering: 'off',
    proxy_request_buffering: 'off',
  });
}
