// Calls the cache's modules in the LuaJIT of a real nginx.
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { Agent } from 'node:http';
import { tmpdir } from 'node:os';
import { findLuaModules, NginxProcess } from '../../../cli/preview/nginx-process';
import { serialize } from '../../../common/nginx/serialize';
import { block, directive, lua, luaString } from '../../../common/nginx/tree';
import { Program } from '../../../constructs/web/config/program';
import { Scope } from '../../../constructs/web/config/scope';
import { standaloneNginx } from '../../../constructs/web/config/standalone';
import { visit } from '../../support/http';

const EVALUATOR = `
local cjson, folder = require 'cjson', ...
if ngx.var.uri == '/fingerprint' then return ngx.print 'ready' end
local modules = package.loaded.modules or { settings = { prefix = '' } }
package.loaded.modules = modules
local function use(name)
  modules[name] = modules[name] or assert(loadfile(folder .. '/' .. name .. '.lua'))(use)
  return modules[name]
end
local call = cjson.decode(use('http').request_body())
local results = { pcall(assert(loadstring('local use, given = ... ' .. call.code)), use, call.given) }
ngx.print(cjson.encode { isDone = results[1], first = results[2], second = results[3] })
`;

export const folder = mkdtempSync(`${tmpdir()}/astro-cluster-test-`);
const [socketPath, agent] = [`${folder}/lua.sock`, new Agent({ keepAlive: true })];
let nginx: NginxProcess;

beforeAll(async () => {
  chmodSync(folder, 0o755);
  for (const { path, content } of new Program(new Scope('test', ''), 'front').files)
    writeFileSync(folder + path.replace('/lua', ''), content);
  writeFileSync(`${folder}/evaluator.lua`, EVALUATOR);
  const evaluate = lua(
    'content_by_lua_block',
    `loadfile(${luaString(`${folder}/evaluator.lua`)})(${luaString(folder)})`,
  );
  const server = block('server', [], [directive('listen', `unix:${socketPath}`), block('location', ['/'], [evaluate])]);
  const dictionaries = ['state', 'marks'].map((name) => directive('lua_shared_dict', name, '1m'));
  const errorLog = `${folder}/error.log`;
  const process = { pid: `${folder}/pid`, errorLog, temp: folder, workers: 2, modules: findLuaModules() };
  writeFileSync(`${folder}/nginx.conf`, serialize(standaloneNginx(process, [...dictionaries, server])));
  const rendered = { sockets: [], privateSocket: socketPath, fingerprint: 'ready', errorLog };
  nginx = await NginxProcess.start(folder, `${folder}/nginx.conf`, rendered as never);
});

afterAll(async () => {
  agent.destroy();
  await nginx?.stop();
  rmSync(folder, { recursive: true });
});

/** The code has `use` and `given`. Resolves to its first two results. */
export async function run(code: string, given: unknown = {}): Promise<[any, any]> {
  const { text } = await visit({ socketPath, agent, method: 'POST', body: JSON.stringify({ code, given }) });
  const { isDone, first, second } = JSON.parse(text);
  if (!isDone) throw new Error(first);
  return [first, second];
}

/** For arguments of which none is nil. */
export async function call(module: string, name: string, ...args: unknown[]) {
  return (await run(`return use('${module}').${name}(unpack(given))`, args))[0];
}
