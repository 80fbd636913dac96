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
    integrations.push(featureCheck(own, report));
  }
  if (!settings.supplyAdapter) return { adapter: undefined, integrations };
  return { adapter: await standalone(), integrations };
}

async function standalone(options) {
  const { default: node } = await import(/* @vite-ignore */ NODE);
  return node({ ...options, mode: 'standalone' });
}

function asStandalone(own, report) {
  let chosen = own;
  const forward = (name) => [name, (options) => chosen.hooks[name]?.(options)];
  const hooks = Object.fromEntries(Object.keys(own.hooks).map(forward));
  hooks['astro:config:setup'] = async (options) => {
    const { mode, staticHeaders, experimentalStaticHeaders } = await optionsOf(own, options);
    report.add({ adapter: { name: NODE, mode } });
    if (mode !== 'standalone') chosen = await standalone({ staticHeaders, experimentalStaticHeaders });
    return chosen.hooks['astro:config:setup'](options);
  };
  return { name: NODE, hooks };
}

/** Up to version 9 the adapter hands its options to Astro. Later ones hand them to Vite, as a module. */
async function optionsOf(adapter, options) {
  const plugins = [];
  const updateConfig = (config) => plugins.push(...(config.vite?.plugins ?? []));
  await adapter.hooks['astro:config:setup']({ ...options, updateConfig, logger: SILENT });
  const { args } = await registrationOf(adapter, options);
  if (args) return args;
  const [{ name, load }] = plugins;
  const code = await (load.handler ?? load)(`\0${name}`);
  return import(/* @vite-ignore */ `data:text/javascript,${encodeURIComponent(code)}`);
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

function featureCheck(adapter, report) {
  const { name } = adapter;
  const check = async (options) => {
    // If the adapter's features cannot be read, assume edge middleware, except on Cloudflare.
    const { adapterFeatures = {} } = (await registrationOf(adapter, options).catch(() => undefined)) ?? {
      adapterFeatures: { edgeMiddleware: name !== '@astrojs/cloudflare' },
    };
    const edgeMiddleware = Boolean(adapterFeatures.edgeMiddleware) || adapterFeatures.middlewareMode === 'edge';
    const hadStaticHeaders = Boolean(adapterFeatures.staticHeaders ?? adapterFeatures.experimentalStaticHeaders);
    report.add({ adapter: { name, edgeMiddleware }, hadStaticHeaders });
  };
  return { name: 'astro-cluster:adapter-features', hooks: { 'astro:config:done': check } };
}
