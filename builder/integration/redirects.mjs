import { relative } from 'node:path';
import { fileURLToPath } from 'node:url';

/** The config's `redirects`, one for each path. A static build has written a page for each path of a dynamic one. */
export function redirectsOf(routes, config, outDir, assets) {
  const base = config.base.replace(/\/$/, '');
  const pathOf = (file) => `/${relative(outDir, fileURLToPath(file))}`.replace(/(\/index)?\.html$/, '') || '/';
  return routes
    .filter(({ type }) => type === 'redirect')
    .flatMap((route) => {
      const { redirect, redirectRoute, pathname, pattern } = route;
      const destination = redirect.destination ?? redirect;
      // Status and prefix are as the Node adapter has them. In a static site, a project's route is always under `base`.
      const status = (redirectRoute || !config.adapter ? redirect.status : undefined) ?? 301;
      const prefix = redirectRoute && !config.adapter ? base : '';
      return (pathname === undefined ? (assets?.get(pattern) ?? []).map(pathOf) : [pathname]).map((from) => {
        const params = paramsOf(route, from);
        const written = destination.replace(/\[(?:\.\.\.)?(\w+)\]/g, (whole, name) => params[name] ?? whole);
        return { from, status, to: prefix + (redirectRoute ? redirectRoute.generate(params) || '/' : written) };
      });
    });
}

function paramsOf({ params, patternRegex }, path) {
  const [, ...values] = patternRegex.exec(path) ?? patternRegex.exec(`${path}/`) ?? [];
  return Object.fromEntries(params.map((name, at) => [name.replace('...', ''), values[at]]));
}
