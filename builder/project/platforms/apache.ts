// Reads `.htaccess`, and Apache's own configuration.
import { basename } from 'node:path';
import { escapeRegex } from '../../../common/nginx/tree';
import { type Judge, oneOf } from './judge';
import type { Matcher } from './pages';
import { globMatcher, isRedirect, regexMatcher } from './patterns';
import { isAstroAddress, Scope } from './scope';
import { parseApache, placeOf, type Statement } from './statements';

/** Whatever their arguments. */
const isHarmless = oneOf(`
  Options DirectoryIndex DirectorySlash IndexOptions IndexIgnore ErrorDocument FallbackResource AcceptPathInfo
  AddType AddCharset AddDefaultCharset AddEncoding AddLanguage DefaultLanguage DefaultType ForceType Remove* TypesConfig
  AddOutputFilter AddOutputFilterByType SetOutputFilter Deflate* Brotli* mod_gzip_* BrowserMatch BrowserMatchNoCase
  Header RequestHeader Expires* FileETag SetEnv SetEnvIf SetEnvIfNoCase RewriteEngine RewriteBase RewriteOptions
  ServerName ServerAlias ServerAdmin ServerRoot ServerSignature ServerTokens DocumentRoot AllowOverride Listen LoadModule
  User Group ErrorLog CustomLog LogFormat LogLevel Protocols Timeout KeepAlive* TraceEnable ProxyPreserveHost
  ProxyPassReverse SSLEngine SSLCertificate* SSLProtocol SSLCipherSuite SSLHonorCipherOrder`);

/** What a condition may ask, since it says nothing of who is asking. */
const isAboutTheUrl = oneOf(`
  HTTPS HTTP_HOST SERVER_NAME SERVER_PORT REQUEST_SCHEME REQUEST_URI REQUEST_FILENAME SCRIPT_FILENAME DOCUMENT_ROOT
  THE_REQUEST QUERY_STRING ENV:HTTPS ENV:REDIRECT_STATUS HTTP:X-Forwarded-Proto HTTP:X-Forwarded-SSL HTTP:Accept-Encoding`);

export const judgeApache: Judge = (text, { path: file, pages, serverFiles }) => {
  const statements = parseApache(text);
  const opensAFolder = /^\s*Require all granted/im.test(text);
  // An `.htaccess` holds for its folder, and its rewrites see only the rest of a path.
  const folder = file.endsWith('.htaccess') ? `/${/^(?:public|static)\/(.*\/)/.exec(file)?.[1] ?? ''}` : '';
  const inFolder =
    (match: Matcher): Matcher =>
    (path) =>
      match(path.slice(folder.length)) ?? (folder ? null : match(path.slice(1)));

  function judgeBlock(block: readonly Statement[], scope: Scope): string[] {
    let conditions: Statement[] = [];
    return block.flatMap((statement) => {
      const name = statement.name.toLowerCase();
      if (name === 'rewritecond') {
        conditions.push(statement);
        const variables = [...(statement.args[0] ?? '').matchAll(/%\{([^}]*)\}/g)];
        return variables.every(([, variable = '']) => isAboutTheUrl(variable)) ? [] : [placeOf(statement)];
      }
      if (name !== 'rewriterule') return judge(statement, scope);
      const inner = conditionScope(conditions, scope);
      conditions = [];
      return judgeRewrite(statement, inner);
    });
  }

  function judgeRewrite(statement: Statement, scope: Scope): string[] {
    const [pattern = '', to = '', written = ''] = statement.args;
    const flags = written
      .toUpperCase()
      .slice(1, -1)
      .split(',')
      .map((flag) => flag.trim());
    const status = flags.find((flag) => /^R(EDIRECT)?=/.test(flag))?.split('=')[1];
    const place = placeOf(statement);
    const ignoreCase = flags.includes('NC') || flags.includes('NOCASE');
    const inner = pattern.startsWith('!') ? scope : scope.within(pattern, inFolder(regexMatcher(pattern, ignoreCase)));
    if (flags.includes('P')) return isAstroAddress(to.replace(/\/?\$1$/, '')) ? [] : [place];
    if (flags.includes('G')) return inner.answers(place);
    if (!flags.every(isPlainFlag)) return inner.refuses(place);
    const target = to.replace(/%\{REQUEST_(URI|FILENAME)\}/g, '$uri');
    return to === '-'
      ? []
      : inner.leadsTo(place, /^(\/|\$uri|[^/]*:\/\/)/.test(target) ? target : folder + target, status);
  }

  function judge(statement: Statement, scope: Scope): string[] {
    const { args, block = [] } = statement;
    const [name, said] = [statement.name.toLowerCase(), args.join(' ').toLowerCase()];
    const [first = '', last = ''] = [args[0], args.at(-1)];
    const place = placeOf(statement);
    switch (name) {
      case 'ifmodule':
      case 'ifdefine':
      case 'virtualhost':
      case 'location':
        return judgeBlock(block, scope);
      case 'directory':
        // Apache's stock configuration shuts the top of the disk, and then opens the site's folder.
        return judgeBlock(block, first === '/' && opensAFolder ? scope.withoutPages : scope);
      case 'files':
      case 'filesmatch': {
        const match = name === 'files' && first !== '~' ? globMatcher(last) : regexMatcher(last);
        return judgeBlock(
          block,
          scope.within(last, (path) => match(basename(path))),
        );
      }
      case 'redirect':
      case 'redirectpermanent':
      case 'redirectmatch':
        return judgeRedirect(statement, scope);
      case 'proxypass':
        return isAstroAddress(args[1] ?? '') ? [] : [place];
      case 'include':
      case 'includeoptional':
        return basename(first) === 'options-ssl-apache.conf' || serverFiles.has(basename(first)) ? [] : [place];
      default:
        if (isHarmless(name) || /^(require all granted|allow from all|order deny, ?allow)$/.test(`${name} ${said}`))
          return [];
        if (name === 'order' && opensToAll(statement)) return [];
        return /^(require all denied|deny from all|order allow, ?deny|satisfy all)$/.test(`${name} ${said}`)
          ? scope.refuses(place)
          : [place];
    }
  }

  const opensToAll = (order: Statement): boolean =>
    siblingsOf(order, statements).some(({ name, args }) => /^allow from all$/i.test([name, ...args].join(' ')));
  return judgeBlock(statements, new Scope(pages).within('/', regexMatcher(`^${escapeRegex(folder)}`)));
};

/** Flags of a rewrite that refuse nobody. */
const isPlainFlag = (flag: string): boolean =>
  /^(|L|LAST|END|NC|NOCASE|NE|QSA|QSD|PT|B|[ET]=.*|R(EDIRECT)?(=(30[12378]|PERMANENT|TEMP))?)$/.test(flag);

function siblingsOf(wanted: Statement, block: readonly Statement[]): readonly Statement[] {
  return block.includes(wanted) ? block : block.flatMap((each) => siblingsOf(wanted, each.block ?? []));
}

function judgeRedirect(statement: Statement, scope: Scope): string[] {
  const name = statement.name.toLowerCase();
  const hasStatus = /^(\d+|permanent|temp|seeother|gone)$/i.test(statement.args[0] ?? '');
  const [status = '', from = '', to = ''] = hasStatus
    ? statement.args
    : [name === 'redirectpermanent' ? '301' : '302', ...statement.args];
  const isRegex = name === 'redirectmatch';
  // A plain one is for a whole folder, and passes the rest of the path on.
  const inner = scope.within(
    from,
    regexMatcher(isRegex ? from : `^${escapeRegex(from)}(${from.endsWith('/') ? '.*' : '/.*|'})$`),
  );
  const place = placeOf(statement);
  if (/^(410|gone)$/i.test(status)) return inner.answers(place);
  return /^\d/.test(status) && !isRedirect(status)
    ? inner.refuses(place)
    : inner.leadsTo(place, isRegex ? to : `${to}$1`, status);
}

/** Conditions that are not understood leave the scope as wide as it was. */
function conditionScope(conditions: readonly Statement[], scope: Scope): Scope {
  if (conditions.some(({ args }) => /\bOR(NEXT)?\b/i.test(args[2] ?? ''))) return scope;
  const says = (test: string): boolean =>
    conditions.some(({ args }) => /^%\{\w+_FILENAME\}$/.test(args[0] ?? '') && args[1] === test);
  if (says('!-f') && says('!-d')) return scope.withoutPages;
  return conditions.reduce((inner, { args: [subject, pattern = '', flags = ''] }) => {
    if (subject !== '%{REQUEST_URI}' || /^[!=<>-]/.test(pattern)) return inner;
    return inner.within(pattern, regexMatcher(pattern, /NC/i.test(flags)));
  }, scope);
}
