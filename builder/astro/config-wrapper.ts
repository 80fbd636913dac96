import { existsSync, renameSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';

/** In Astro's order. */
const CONFIG_FILES = ['mjs', 'js', 'ts', 'mts', 'cjs', 'cts'].map((extension) => `astro.config.${extension}`);

export interface ConfigFiles {
  readonly configFile: string;

  /** Where the project's own config now is, if it has one. */
  readonly ownConfigFile?: string;
}

/**
 * Passes the config in a copy through `adapt` of the module `adapter`. The wrapper takes the config's name, so that every
 * way of starting Astro finds it, and loads it as it would have.
 */
export function wrapConfig(folder: string, commands: string, adapter: string, settingsFile: string): ConfigFiles {
  const root = resolve(folder, astroFlag(commands, 'root') ?? '.');
  const candidates = [astroFlag(commands, 'config') ?? [], CONFIG_FILES].flat();
  const found = candidates.map((name) => join(root, name)).find(existsSync);
  // The dot hides it from tsconfig's patterns, which may leave out the config by its old name.
  const ownConfigFile = found && join(dirname(found), `.own.${basename(found)}`);
  if (found && ownConfigFile) renameSync(found, ownConfigFile);

  const configFile = found?.replace(/\.c(?=[jt]s$)/, '.m') ?? join(root, 'astro.config.mjs');
  const specifier = (path: string): string => JSON.stringify(`./${relative(dirname(configFile), path)}`);
  const own = ownConfigFile && specifier(ownConfigFile);
  const adapted = `(await adapt(config, ${JSON.stringify(settingsFile)}))`;
  const lines = [
    '// @ts-nocheck',
    '/* eslint-disable */',
    `import { adapt } from ${specifier(adapter)};`,
    own ? `import config from ${own};\nexport * from ${own};` : 'const config = {};',
    // The cast keeps the config's type, for code that imports it.
    `export default ${configFile.endsWith('ts') ? `${adapted} as typeof config` : `/** @type {typeof config} */ ${adapted}`};`,
  ];
  writeFileSync(configFile, `${lines.join('\n')}\n`);
  return { configFile, ownConfigFile };
}

function astroFlag(commands: string, name: string): string | undefined {
  return new RegExp(`\\bastro\\s[^&|;\\n]*--${name}[= ]['"]?([^\\s'"]+)`).exec(commands)?.[1];
}
