import { basename } from 'node:path';
import { escapeRegex } from '../../../common/nginx/tree';
import { type Judge, oneOf, type Setting } from './judge';
import { regexMatcher } from './patterns';
import { isAstroAddress, Scope } from './scope';
import { parseNginx, placeOf, type Statement } from './statements';

/** Directives that are harmless whatever their arguments. The blocks among them hold only data. */
const isHarmless = oneOf(`
  user pid daemon master_process worker_* events env load_module pcre_jit
  listen server_name server_names_* server_tokens http2 http2_* http3 quic_* resolver resolver_timeout
  root alias index autoindex autoindex_* default_type types types_hash_* charset charset_types source_charset
  map map_hash_* variables_hash_* set error_page recursive_error_pages merge_slashes underscores_in_headers
  disable_symlinks max_ranges lingering_* chunked_transfer_encoding absolute_redirect port_in_redirect server_name_in_redirect
  access_log error_log log_format log_not_found rewrite_log stub_status
  add_header add_trailer more_set_headers more_clear_headers expires etag if_modified_since
  gzip gzip_* gunzip brotli brotli_* zstd zstd_* sub_filter sub_filter_*
  sendfile sendfile_max_chunk aio directio tcp_* keepalive keepalive_* send_timeout reset_timedout_connection
  client_* large_client_header_buffers output_buffers open_file_cache open_file_cache_* *_temp_path
  limit_req limit_req_* limit_conn limit_conn_* limit_rate limit_rate_after set_real_ip_from real_ip_*
  ssl ssl_certificate ssl_certificate_key ssl_trusted_certificate ssl_protocols ssl_ciphers ssl_prefer_server_ciphers
  ssl_session_* ssl_stapling ssl_stapling_verify ssl_dhparam ssl_ecdh_curve ssl_early_data ssl_buffer_size
  proxy_set_header proxy_hide_header proxy_pass_header proxy_http_version proxy_redirect proxy_*_timeout proxy_buffer*
  proxy_busy_buffers_size proxy_request_buffering proxy_cache proxy_cache_* proxy_no_cache proxy_intercept_errors
  proxy_next_upstream proxy_ssl_server_name least_conn ip_hash zone`);

/** Harmless `include` targets: files of nginx or certbot, and the folders where an image puts the project's config. */
const STOCK_INCLUDE =
  /(^|\/)(mime\.types|proxy_params|options-ssl-nginx\.conf|(conf\.d|http\.d|default\.d|modules|modules-enabled)\/\*\.conf|sites-enabled\/\*(\.conf)?)$/;

/** The variables that an `if` may test harmlessly, since they do not identify the visitor. */
const isAboutTheUrl = oneOf(
  '$host $http_host $scheme $https $server_port $http_x_forwarded_proto $request_method $args',
);

export const judgeNginx: Judge = (text, setting) => judgeAll(parseNginx(text), setting);

/** For a Dockerfile, a script or a manifest that writes `server` blocks. */
export const judgeEmbeddedNginx: Judge = (text, setting) => {
  const plain = text.replace(/(\\n)?\\?$|\\n/gm, ' ').replace(/[\\$]\$/g, '$');
  const servers = [...plain.matchAll(/\bserver\s*\{/g)].flatMap(({ index }) =>
    parseNginx(plain.slice(0, index).replace(/[^\n]/g, '') + plain.slice(index), true),
  );
  return judgeAll(servers, setting);
};

function judgeAll(statements: readonly Statement[], { pages, serverFiles }: Setting): string[] {
  const upstreams = [...statements, ...statements.flatMap(({ block }) => block ?? [])]
    .filter(({ name }) => name === 'upstream')
    .filter(({ block = [] }) => block.every(({ name, args }) => name !== 'server' || isAstroAddress(args[0] ?? '')))
    .map(({ args }) => args[0]);

  function judge(statement: Statement, scope: Scope): string[] {
    const { name, args, block = [] } = statement;
    const [first = ''] = args;
    const place = placeOf(statement);
    const inside = (inner: Scope): string[] => block.flatMap((each) => judge(each, inner));
    switch (name) {
      case 'http':
      case 'upstream':
        return inside(scope);
      case 'server':
        return servesNothing(block) ? [] : inside(scope);
      case 'location':
        return inside(locationScope(statement, scope));
      case 'if': {
        const inner = conditionScope(args, scope);
        return inner ? inside(inner) : [place];
      }
      case 'include':
        return STOCK_INCLUDE.test(first) || serverFiles.has(basename(first)) ? [] : [place];
      case 'try_files':
        return /^\$\{?uri\b/.test(first) ? [] : scope.answers(place);
      case 'return':
        if (/^(2..|410)$/.test(first)) return scope.answers(place);
        return /^[45]..$/.test(first) ? scope.refuses(place) : [place];
      case 'proxy_pass':
        return isAstroAddress(first) || upstreams.includes(first.split('/')[2]) ? [] : scope.answers(place);
      case 'internal':
        return scope.answers(place);
      case 'deny':
        return scope.refuses(place);
      case 'allow':
        return first === 'all' ? [] : [place];
      case 'auth_basic':
        return first === 'off' ? [] : [place];
      default:
        return isHarmless(name) ? [] : [place];
    }
  }
  return statements.flatMap((statement) => judge(statement, new Scope(pages)));
}

/** A server that only has a `return`, such as certbot's redirect on port 80, or a catch-all for unknown names. */
function servesNothing(server: readonly Statement[]): boolean {
  const names = server.map(({ name }) => name);
  return names.includes('return') && !names.includes('root') && !names.includes('location');
}

function locationScope({ args, block = [] }: Statement, scope: Scope): Scope {
  const [, modifier = '', pattern = ''] = /^(=|\^~|~\*?)? ?(.*)/s.exec(args.join(' ')) ?? [];
  // A named location gets only requests for missing files. With `proxy_pass`, those may be on-demand pages.
  if (pattern.startsWith('@')) return block.some(({ name }) => name === 'proxy_pass') ? scope : scope.withoutPages;
  if (modifier.startsWith('~')) return scope.within(pattern, regexMatcher(pattern, modifier === '~*'));
  // What a template puts in is not known.
  const known = pattern.replace(/\$.*|\{\{.*/s, '');
  return scope.within(
    pattern,
    regexMatcher(`^${escapeRegex(known)}${modifier === '=' && known === pattern ? '$' : ''}`),
  );
}

/** Undefined if the condition may tell visitors apart. */
function conditionScope(args: readonly string[], scope: Scope): Scope | undefined {
  const [subject = '', operator = '', value = ''] = args
    .join('\n')
    .replace(/^\(\n?|\n?\)$/g, '')
    .split('\n');
  if (subject === '!-e' || (subject === '$request_method' && operator === '=' && value === 'OPTIONS'))
    return scope.withoutPages;
  if (/^\$(request_)?uri$/.test(subject) && operator.startsWith('~'))
    return scope.within(value, regexMatcher(value, operator === '~*'));
  return isAboutTheUrl(subject) || /^(!?-[fde]|\$(request_)?uri)$/.test(subject) ? scope : undefined;
}
