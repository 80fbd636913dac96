// Reads `.htaccess`, and Apache's own configuration.
import { basename } from 'node:path';
import { type Judge, oneOf } from './judge';
import { globMatcher, regexMatcher } from './patterns';
import { isAstroAddress, Scope } from './scope';
import { parseApache, placeOf, type Statement } from './statements';

/** Directives that are harmless whatever their arguments. */
const isHarmless = oneOf(`
  Options DirectoryIndex DirectorySlash IndexOptions IndexIgnore ErrorDocument FallbackResource AcceptPathInfo
  AddType AddCharset AddDefaultCharset AddEncoding AddLanguage DefaultLanguage DefaultType ForceType Remove* TypesConfig
  AddOutputFilter AddOutputFilterByType SetOutputFilter Deflate* Brotli* mod_gzip_* BrowserMatch BrowserMatchNoCase
  Header RequestHeader Expires* FileETag SetEnv SetEnvIf SetEnvIfNoCase RewriteEngine RewriteBase RewriteOptions
  ServerName ServerAlias ServerAdmin ServerRoot ServerSignature ServerTokens DocumentRoot AllowOverride Listen LoadModule
  User Group ErrorLog CustomLog LogFormat LogLevel Protocols Timeout KeepAlive* TraceEnable ProxyPreserveHost
  ProxyPassReverse SSLEngine SSLCertificate* SSLProtocol SSLCipherSuite SSLHonorCipherOrder`);

export const judgeApache: Judge = (text, { path: file, pages, serverFiles }) => {
  const statements = parseApache(text);
  const opensAFolder = /^\s*Require all granted/im.test(text);
  // An `.htaccess` holds for its folder.
  const folder = file.endsWith('.htaccess') ? `/${/^(?:public|static)\/(.*\/)/.exec(file)?.[1] ?? ''}` : '';
  const judgeBlock = (block: readonly Statement[], scope: Scope): string[] =>
    block.flatMap((each) => judge(each, scope));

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
  return judgeBlock(
    statements,
    new Scope(pages).within('/', (path) => path.startsWith(folder)),
  );
};

function siblingsOf(wanted: Statement, block: readonly Statement[]): readonly Statement[] {
  return block.includes(wanted) ? block : block.flatMap((each) => siblingsOf(wanted, each.block ?? []));
}
