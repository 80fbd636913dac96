import { existsSync, realpathSync } from 'node:fs';
import { join, normalize, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { bundleObserver } from './bundle.mjs';
import { hashedFiles } from './hashed-files.mjs';
import { importersVersions } from './imports.mjs';
import { arrangeOutput } from './output.mjs';
import { redirectsOf } from './redirects.mjs';

const PLATFORM_SESSIONS = /cloudflare-?(kv|r2)-?binding|netlify-?blobs/i;

/** Reports the config and the routes, and stops a build that turns out to need a server. */
export function observer(settings, report) {
  let config;
  let isBuild;
  let routes = [];
  const chunks = [];
  const hashed = new Set();
  const needServer = (reason) => {
    if (!isBuild || report.facts.serverReason) return;
    if (config.adapter) report.add({ serverReason: reason });
    else report.stop({ serverReason: reason });
  };
  // The routes that Astro adds to every build that has an adapter.
  const isBuiltIn = ({ origin, pattern }) => origin === 'internal' && !pattern.startsWith('/_actions');
  const isImageEndpoint = ({ origin, entrypoint }) => origin === 'internal' && /\bassets\/endpoint\//.test(entrypoint);

  const hooks = {
    'astro:config:setup'({ command, config: first, updateConfig }) {
      config = first;
      isBuild = command === 'build';
      const plugins = [
        bundleObserver({ settings, report, chunks, needServer }),
        hashedFiles(hashed),
        importersVersions(),
      ];
      updateConfig({ vite: { plugins } });
      if (config.output === 'server') needServer("its config has output: 'server'");
    },
    'astro:routes:resolved'(resolved) {
      routes = resolved.routes;
      const first = routes.find((route) => !route.isPrerendered && !isBuiltIn(route) && route.type !== 'redirect');
      if (first) needServer(first.origin === 'internal' ? 'it has actions' : `${first.pattern} is rendered on demand`);
    },
    'astro:config:done'({ config: final }) {
      config = final;
      const outDir = fileURLToPath(config.outDir);
      if (!outDir.startsWith(`${settings.tree}/`))
        throw new Error(`${outDir} is outside the project. Take --outDir out of the build script.`);
      const driver = String(config.session?.driver?.entrypoint ?? config.session?.driver);
      if (config.adapter && PLATFORM_SESSIONS.test(driver)) report.stop({ refusal: `keeps its sessions in ${driver}` });
    },
    'astro:build:generated'({ experimentalRouteToHeaders, routeToHeaders = experimentalRouteToHeaders ?? [] }) {
      const pages = [...routeToHeaders].map(([path, { headers }]) => [path, Object.fromEntries(headers)]);
      report.add({ pageHeaders: Object.fromEntries(pages) });
    },
    'astro:build:done'({ dir, assets }) {
      // Some sites have './', for links that work in any folder.
      config = { ...config, base: normalize(config.base) };
      const root = fileURLToPath(config.root);
      const { base, trailingSlash, build } = config;
      const isAnswered = (route) => !route.isPrerendered || (route.type === 'redirect' && route.pathname === undefined);
      const onDemand = config.adapter
        ? routes.filter((route) => isAnswered(route) && !(isBuiltIn(route) && route.pattern === '/404'))
        : [];
      // Before version 5, Astro does not tell its routes.
      if (config.adapter && routes.length === 0) onDemand.push({ pattern: '/[...path]', patternRegex: /^.*$/ });
      report.add({
        routing: { base, trailingSlash, format: build.format, assets: build.assets },
        srcDir: relative(root, fileURLToPath(config.srcDir)),
        publicDir: fileURLToPath(config.publicDir),
        onDemand: onDemand.map((route) => ({
          pattern: route.pattern,
          regex: route.patternRegex.source,
          isImage: isImageEndpoint(route),
        })),
        entrypoints: onDemand
          .filter((route) => route.origin !== 'internal' && ['page', 'endpoint'].includes(route.type))
          .map(({ entrypoint }) => join(root, entrypoint))
          .map((path) => (existsSync(path) ? realpathSync(path) : path)),
        redirects: redirectsOf(routes, config, fileURLToPath(dir), assets),
        builtInVariables: Object.keys(config.env?.schema ?? {}).filter(
          (name) => config.env.schema[name].access === 'public',
        ),
        chunks,
        hashed: [...hashed],
        output: arrangeOutput(config, fileURLToPath(dir), settings, report.facts.adapter),
      });
    },
  };
  return { name: 'astro-cluster', hooks };
}
