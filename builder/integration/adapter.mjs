import { createRequire } from 'node:module';

const NODE = '@astrojs/node';
const PLATFORM = /@astrojs\/(vercel|netlify|cloudflare)\b/;
const SILENT = { info() {}, warn() {}, error() {}, debug() {} };

export function isPlatformModule(name) {
  return PLATFORM.test(String(name));
}

/** Keeps the Node adapter, takes out any other, and puts ours in if synth has found that the site needs one. */
export async function chooseAdapter(config, settings, report) {
  const listed = (config.integrations ?? []).flat(Infinity).filter(Boolean);
  const own = config.adapter ?? listed.find(({ name }) => name === NODE || isPlatformModule(name));
  const integrations = listed.filter((integration) => integration !== own);
  if (own?.name === NODE) return { adapter: asStandalone(own, report), integrations };
  if (own) {
    report.add({ adapter: { ...report.facts.adapter, name: own.name } });
    integrations.push(edgeMiddlewareCheck(own, report));
  }
  if (!settings.supplyAdapter) return { adapter: undefined, integrations };
  return { adapter: await standalone(), integrations: [...integrations, ownPackages()] };
}

/** Vite would leave the adapter's imports to the server, which finds the project's versions. So they are bundled. */
function ownPackages() {
  const resolveId = (id, importer = '') => {
    const [folder] = /^\/.*\/node_modules\/@astrojs\/node\//.exec(importer) ?? [];
    if (!folder || !/^[@\w]/.test(id)) return undefined;
    try {
      const path = createRequire(importer).resolve(id);
      return path.startsWith(`${folder}node_modules/`) ? path : undefined;
    } catch {
      // It is one of Vite's virtual modules.
      return undefined;
    }
  };
  const plugin = { name: 'astro-cluster:adapter-packages', enforce: 'pre', resolveId };
  return {
    name: plugin.name,
    hooks: { 'astro:config:setup': ({ updateConfig }) => void updateConfig({ vite: { plugins: [plugin] } }) },
  };
}

async function standalone() {
  const { default: node } = await import(/* @vite-ignore */ NODE);
  return node({ mode: 'standalone' });
}

function asStandalone(own, report) {
  let chosen = own;
  const forward = (name) => [name, (options) => chosen.hooks[name]?.(options)];
  const hooks = Object.fromEntries(Object.keys(own.hooks).map(forward));
  hooks['astro:config:setup'] = async (options) => {
    const mode = await modeOf(own, options);
    report.add({ adapter: { name: NODE, mode } });
    if (mode !== 'standalone') chosen = await standalone();
    return chosen.hooks['astro:config:setup'](options);
  };
  return { name: NODE, hooks };
}

/** Up to version 9 the adapter hands its options to Astro. Later ones hand them to Vite, as a module. */
async function modeOf(adapter, options) {
  const plugins = [];
  const updateConfig = (config) => plugins.push(...(config.vite?.plugins ?? []));
  await adapter.hooks['astro:config:setup']({ ...options, updateConfig, logger: SILENT });
  const { args } = await registrationOf(adapter, options);
  if (args) return args.mode;
  const [{ name, load }] = plugins;
  const code = await (load.handler ?? load)(`\0${name}`);
  return (await import(/* @vite-ignore */ `data:text/javascript,${encodeURIComponent(code)}`)).mode;
}

/** What an adapter would give to `setAdapter`. */
async function registrationOf(adapter, { config }) {
  let registration;
  await adapter.hooks['astro:config:done']({
    config: { ...config, image: { ...config.image } },
    logger: SILENT,
    buildOutput: 'server',
    injectTypes: () => config.root,
    setAdapter: (value) => (registration = value),
  });
  return registration;
}

function edgeMiddlewareCheck(adapter, report) {
  const { name } = adapter;
  const check = async (options) => {
    // An adapter that will not tell is taken to have it.
    const { adapterFeatures = {} } = (await registrationOf(adapter, options).catch(() => undefined)) ?? {
      adapterFeatures: { edgeMiddleware: name !== '@astrojs/cloudflare' },
    };
    const edgeMiddleware = Boolean(adapterFeatures.edgeMiddleware) || adapterFeatures.middlewareMode === 'edge';
    report.add({ adapter: { name, edgeMiddleware } });
  };
  return { name: 'astro-cluster:edge-middleware', hooks: { 'astro:config:done': check } };
}
