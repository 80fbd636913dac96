// Runs inside `astro build`, in the copy of a project, whose config passes through `adapt`. See astro/astro-build.ts.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { chooseAdapter, isPlatformModule } from './adapter.mjs';
import { observer } from './observer.mjs';
import { readHooks } from './read-hooks.mjs';
import { Report } from './report.mjs';
import { sessionDriver } from './sessions.mjs';
import { runtimeVariables } from './variables.mjs';

/** The project's config, with what is ours to supply, and an integration that reports on the build. */
export async function adapt(exported, settingsFile) {
  const config = (await exported) ?? {};
  const settings = JSON.parse(readFileSync(settingsFile, 'utf8'));
  // Watch the network even if a script started Astro without our `node` wrapper. Vite cannot import this file.
  createRequire(settingsFile)('./network.cjs');
  const report = new Report(settings.reportFile);
  const { adapter, integrations } = await chooseAdapter(config, settings, report);
  const adapted = {
    ...config,
    adapter,
    cacheDir: settings.cacheDir,
    integrations: [observer(settings, report), runtimeVariables(settings), readHooks(), ...integrations],
  };
  // Astro empties this folder, which may be one that a server on this machine serves.
  if (config.outDir && !resolve(config.outDir).startsWith(`${settings.tree}/`)) adapted.outDir = undefined;
  if (isPlatformModule(config.image?.service?.entrypoint)) adapted.image = { ...config.image, service: undefined };
  if (isPlatformModule(config.cache?.provider?.entrypoint)) adapted.cache = undefined;
  if (adapter) {
    adapted.integrations.push(sessionDriver(settings, report));
    const allowedDomains = [...(config.security?.allowedDomains ?? []), ...settings.allowedDomains];
    adapted.security = { ...config.security, allowedDomains };
    if (settings.supplyCache && settings.astroMajor >= 7 && !adapted.cache?.provider) {
      const entrypoint = join(settings.spareFolder, 'cache-provider.mjs');
      adapted.cache = { ...adapted.cache, provider: { name: 'astro-cluster', entrypoint } };
    }
    // The adapter finds its files by these names, and so does the launcher.
    adapted.build = { ...config.build, client: undefined, server: undefined, serverEntry: undefined };
  }
  return adapted;
}
