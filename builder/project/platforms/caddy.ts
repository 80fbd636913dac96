import { basename } from 'node:path';
import { type Judge, oneOf } from './judge';
import { globMatcher } from './patterns';
import { isAstroAddress, Scope } from './scope';
import { parseCaddy, placeOf, type Statement } from './statements';

/** Directives that are harmless whatever their arguments and blocks. */
const isHarmless = oneOf(
  'root encode header log log_skip skip_log request_body templates push metrics bind handle_errors',
);

/** The harmless options in the blocks of other directives. '' is the global block. */
const OPTIONS: Readonly<Record<string, (name: string) => boolean>> = {
  '': oneOf(`admin auto_https persist_config email debug log http_port https_port grace_period storage acme_* local_certs
    default_sni servers metrics`),
  tls: oneOf('protocols ciphers curves alpn dns resolvers ca key_type issuer on_demand propagation_*'),
  file_server: oneOf('root index browse precompressed disable_canonical_uris pass_thru status'),
  reverse_proxy: oneOf('header_up header_down transport flush_interval trusted_proxies lb_* health_* fail_duration'),
  try_files: oneOf('policy'),
};

/** Matchers that say nothing of who is asking. */
const isAboutTheUrl = oneOf('path path_regexp host protocol file method query');

export const judgeCaddy: Judge = (text, { pages, serverFiles }) => {
  const top = parseCaddy(text);
  const snippets = new Map(top.filter(({ name }) => /^\(.*\)$/.test(name)).map((it) => [it.name.slice(1, -1), it]));

  /** `outer` has the matchers of the blocks around this one. */
  function judgeBlock(block: readonly Statement[], scope: Scope, outer: readonly Statement[] = []): string[] {
    const matchers = [...block.filter(({ name }) => name.startsWith('@')), ...outer];
    return block.flatMap((statement) => {
      // A matcher does nothing by itself.
      if (statement.name.startsWith('@') || isHarmless(statement.name)) return [];
      const [first = '', ...rest] = statement.args;
      if (statement.name === 'try_files' || !/^[/*@]/.test(first)) return judge(statement, scope, matchers);
      const inner = first.startsWith('@')
        ? namedScope(
            matchers.filter(({ name }) => name === first),
            scope,
          )
        : scope.within(first, globMatcher(first));
      return inner ? judge({ ...statement, args: rest }, inner, matchers) : [placeOf(statement)];
    });
  }

  function judge(statement: Statement, scope: Scope, matchers: readonly Statement[]): string[] {
    const { name, args, block = [] } = statement;
    const [first = ''] = args;
    const place = placeOf(statement);
    switch (name) {
      case 'handle':
      case 'route':
        return judgeBlock(block, scope, matchers);
      case 'handle_path':
        // `handle_path` strips its prefix, so drop the inner matchers, and assume that they fit any path of the block.
        return judgeBlock(block.map(withoutMatcher), scope, matchers);
      case 'import':
        return snippets.has(first) || serverFiles.has(basename(first)) ? [] : [place];
      case 'tls':
      case 'file_server':
        return unknownOptions(statement);
      case 'try_files':
        return [
          ...unknownOptions(statement),
          ...(/^\{(http\.request\.)?(uri|path|uri\.path)\}/.test(first) ? [] : scope.answers(place)),
        ];
      case 'reverse_proxy':
        return [
          ...unknownOptions(statement),
          ...(args.length > 0 && args.every(isAstroAddress) ? [] : scope.answers(place)),
        ];
      case 'respond':
      case 'error':
      case 'abort':
        return name === 'respond' && !/^[45]\d\d$/.test(args.at(-1) ?? '')
          ? scope.answers(place)
          : scope.refuses(place);
      default:
        return [place];
    }
  }

  const site = new Scope(pages);
  const [options, rest] = top[0]?.name === '' ? [unknownOptions(top[0]), top.slice(1)] : [[], top];
  // A file with one site needs no braces around it.
  if (rest[0] && !rest[0].block)
    return [...options, ...judgeBlock(isAddress(rest[0].name) ? rest.slice(1) : rest, site)];
  const judgeSite = (each: Statement): string[] => {
    const isSite = isAddress(each.name) || snippets.has(each.name.slice(1, -1));
    return judgeBlock((isSite && each.block) || [each], site);
  };
  return [...options, ...rest.flatMap(judgeSite)];
};

function withoutMatcher(statement: Statement): Statement {
  const [first = '', ...rest] = statement.args;
  return /^[/@]/.test(first) && (rest.length > 0 || statement.block)
    ? { ...statement, args: ['*', ...rest] }
    : statement;
}

function isAddress(name: string): boolean {
  return /[.:]|^localhost,?$|^\{\$/.test(name);
}

function unknownOptions({ name, block = [] }: Statement): string[] {
  const hidesDotFiles = (option: Statement): boolean =>
    option.name === 'hide' && option.args.every((file) => /^(\.\w|Caddyfile$)/.test(file));
  return block.filter((option) => !OPTIONS[name]?.(option.name) && !hidesDotFiles(option)).map(placeOf);
}

/** Undefined if the matcher may tell visitors apart. */
function namedScope(definitions: readonly Statement[], scope: Scope): Scope | undefined {
  const conditions = definitions.flatMap(({ args, block = [] }) =>
    args.length > 0 ? [args] : block.map(({ name, args }) => [name, ...args]),
  );
  if (
    conditions.length === 0 ||
    !conditions.every(([kind = '', next = '']) => isAboutTheUrl(kind === 'not' ? next : kind))
  )
    return undefined;
  if (conditions.some((words) => /^not file( \{path\}.*)?$|^method OPTIONS$/.test(words.join(' '))))
    return scope.withoutPages;
  const globs = conditions.flatMap(([kind, ...values]) => (kind === 'path' ? values : []));
  return globs.length > 0
    ? scope.within(globs.join(' '), (path) => globs.some((glob) => globMatcher(glob)(path)))
    : scope;
}
