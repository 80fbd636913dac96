// The cache's program, which is the Lua in ../cache, and how nginx calls it.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Config, directive, directives, lua, luaString } from '../../../common/nginx/tree';
import type { Instance } from './layout';
import type { ConfigFile } from './model';
import type { Scope } from './scope';

export const LUA_FOLDER = join(__dirname, '..', 'cache');

const MAIN: Readonly<Record<Instance, string>> = { front: 'front', store: 'store-server' };

/** All of a node's memory that does not belong to a worker. cache/marks.lua keeps within the size of `marks`. */
const DICTIONARIES: Readonly<Record<Instance, Record<string, string>>> = {
  front: { state: '2m', notes: '16m', locks: '4m', marks: '32m' },
  store: { state: '1m', notes: '4m' },
};

export class Program {
  readonly main: string;

  /** The modules that the main one loads, however indirectly. */
  private readonly sources = new Map<string, string>();

  constructor(
    private readonly scope: Scope,
    private readonly instance: Instance,
  ) {
    this.main = MAIN[instance];
    this.add(this.main);
  }

  get modules(): string[] {
    return [...this.sources.keys()];
  }

  /** As cache/boot.lua works it out from what a worker has loaded. */
  get digest(): string {
    return createHash('md5')
      .update([...this.sources.values()].join(''))
      .digest('hex')
      .slice(0, 8);
  }

  get files(): ConfigFile[] {
    return [...this.sources, ['boot', sourceOf('boot')] as const].map(([name, content]) => ({
      path: `${this.scope.folder}/lua/${name}.lua`,
      content,
      isProgram: true,
    }));
  }

  definitions(): Config {
    return Object.entries(DICTIONARIES[this.instance]).map(([name, size]) =>
      directive('lua_shared_dict', this.scope.name(name), size),
    );
  }

  /** Has one of the main module's functions answer a location. If the program cannot be loaded, `fallback` does. */
  content(name: string, argument?: string, fallback?: string): Config {
    const { program } = this;
    const call = `${name}(${argument ? luaString(argument) : ''})`;
    const code = fallback
      ? `local has_loaded, cache = pcall(function() return ${program} end) ` +
        `if has_loaded then return cache.${call} end ngx.log(ngx.ERR, cache) return ngx.exec(${luaString(fallback)})`
      : `return (${program}).${call}`;
    return [lua('content_by_lua_block', code)];
  }

  /** Has a function of the main module decide on access. If the program cannot be loaded, no request passes. */
  access(name: string, argument: string): Config {
    return [lua('access_by_lua_block', `return (${this.program}).${name}(${luaString(argument)})`)];
  }

  /** For a pool's upstream. If the program cannot be loaded, nginx takes the replicas in turn. */
  balancer(pool: string): Config {
    const code = `local has_loaded, cache = pcall(function() return ${this.program} end)`;
    return [lua('balancer_by_lua_block', `${code} if has_loaded then return cache.balance(${luaString(pool)}) end`)];
  }

  /** For a location that a request reaches only after `content`. */
  headerFilter(name: string, argument: string): Config {
    return [
      lua('header_filter_by_lua_block', `if ${this.loaded} then ${this.loaded}.${name}(${luaString(argument)}) end`),
    ];
  }

  /** A Lua expression for the program, which loads it unless this worker has already. */
  private get program(): string {
    const { folder } = this.scope;
    const [boot, place] = [`${folder}/lua/boot.lua`, folder].map(luaString);
    return `${this.loaded} or dofile(${boot})(${luaString(this.scope.name('cache'))}, ${place})`;
  }

  private get loaded(): string {
    return `package.loaded[${luaString(this.scope.name('cache'))}]`;
  }

  private add(name: string): void {
    if (name === 'settings' || this.sources.has(name)) return;
    const source = sourceOf(name);
    this.sources.set(name, source);
    for (const [, used = ''] of source.matchAll(/\buse[ (]'([\w-]+)'/g)) this.add(used);
  }
}

/** For `defaults.conf`. */
export function luaDefaults(): Config {
  return directives({
    lua_use_default_type: 'off',
    lua_transform_underscores_in_response_headers: 'off',
    lua_http10_buffering: 'off',
    lua_check_client_abort: 'off',
    lua_need_request_body: 'off',
    // A standby store refuses every connection, which is no error.
    lua_socket_log_errors: 'off',
    lua_socket_buffer_size: '64k',
    lua_ssl_protocols: 'TLSv1.3',
  });
}

function sourceOf(name: string): string {
  return readFileSync(join(LUA_FOLDER, `${name}.lua`), 'utf8');
}
