import { basename, join, normalize } from 'node:path';

const IN_FILES = /(^|\/)(fs|fs-?lite)(\.m?js)?$/i;
const IN_MEMORY = /(^|\/)(memory|lru-?cache)(\.m?js)?$/i;

/** Astro's own default for a driver that keeps files. The Node adapter's is in the cache, and ends in `sessions`. */
const DEFAULT_BASE = '.astro/session';

/** Replaces a session driver that uses files or memory. It must be the last integration, to see the final driver. */
export function sessionDriver(settings, report) {
  const setUp = ({ config: { session }, updateConfig }) => {
    const name = String(session?.driver?.entrypoint ?? session?.driver);
    if (!IN_FILES.test(name) && !IN_MEMORY.test(name)) return;
    const base = normalize(String((session.driver.config ?? session.options)?.base ?? DEFAULT_BASE)).replace(/\/$/, '');
    if (![join(settings.cacheDir, 'sessions'), DEFAULT_BASE, '.astro/sessions'].includes(base))
      return report.add({ sessionFiles: base });

    const entrypoint = join(settings.spareFolder, 'session-driver.mjs');
    updateConfig({ session: { driver: settings.astroMajor >= 6 ? { entrypoint } : entrypoint } });
    const seconds = Math.max(session.ttl ?? 0, session.cookie?.maxAge ?? 0);
    report.add({ sessions: { folder: basename(base), seconds } });
  };
  return { name: 'astro-cluster:sessions', hooks: { 'astro:config:setup': setUp } };
}
