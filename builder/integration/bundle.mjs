import { dirname, relative, resolve } from 'node:path';
import { PACKAGE_NAME } from './imports.mjs';

/** Uses of what a platform's adapter provides. Code that follows them with `?.` works without the platform. */
const PLATFORM_LOCALS = {
  '@astrojs/cloudflare': /\blocals\.(runtime|cfContext)\b(?!\s*\?)/,
  '@astrojs/netlify': /\blocals\.netlify\b(?!\s*\?)|\bNetlify\.(env|context)\b/,
  '@astrojs/vercel': /\blocals\.vercel\b(?!\s*\?)/,
  '@deno/astro-adapter': /\bDeno\.\w+/,
};

/** A Vite plugin that notes the server islands and each chunk's sources, and refuses code for other runtimes. */
export function bundleObserver({ settings, report, chunks, needServer }) {
  const shown = (id) => relative(dirname(settings.configFile), id.split('?')[0]);
  return {
    name: 'astro-cluster:bundle',
    resolveId(id, importer = '') {
      if (id.startsWith('cloudflare:')) report.stop({ refusal: `imports ${id} in ${shown(importer)}` });
    },
    load(id) {
      // Some themes import the Astro config. Give them the project's own, without our wrapper.
      if (id !== settings.configFile || !settings.ownConfigFile) return undefined;
      const own = JSON.stringify(settings.ownConfigFile);
      return `export * from ${own}; export { default } from ${own};`;
    },
    transform(code, id) {
      if (/\.(astro|mdx)$/.test(id) && this.getModuleInfo(id)?.meta?.astro?.serverComponents?.length > 0) {
        report.add({ islands: [...new Set([...report.facts.islands, shown(id)])] });
        needServer(`${shown(id)} has a server island`);
      }
      const locals = PLATFORM_LOCALS[report.facts.adapter?.name];
      if (!locals || !/^\/(?!.*\/node_modules\/).*\.(astro|[cm]?[jt]sx?)$/.test(id)) return;
      const [used] = locals.exec(code.replace(/^\s*(\/\/|\/?\*).*/gm, '')) ?? [];
      if (used) report.add({ platformUses: { ...report.facts.platformUses, [id]: `uses ${used} in ${shown(id)}` } });
    },
    generateBundle({ dir }, bundle) {
      if (['client', 'prerender'].includes(this.environment?.name)) return;
      for (const { type, fileName, moduleIds, imports: linked } of Object.values(bundle)) {
        if (type !== 'chunk') continue;
        const modules = moduleIds.map((id) => this.getModuleInfo(id)).filter(Boolean);
        // The chunk lists what CommonJS code requires, and its modules list the dynamic imports. Both are needed.
        const imports = [
          ...linked.filter((id) => !(id in bundle)),
          ...modules.flatMap((module) => [...module.importedIds, ...module.dynamicallyImportedIds]),
        ];
        chunks.push({
          file: resolve(dir, fileName),
          sources: moduleIds.filter((id) => id.startsWith('/')),
          isPage: moduleIds.some((id) => /astro[:-]page:/.test(id)),
          packages: [...new Set(imports.flatMap((id) => PACKAGE_NAME.exec(id)?.[0] ?? []))],
        });
      }
    },
  };
}
