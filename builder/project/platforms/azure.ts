// Reads staticwebapp.config.json.
import { ifHiding, type Judge } from './judge';
import { globRule, isRedirect } from './patterns';
import { listOf, readJson, table, type Table, tableOf, textOf, where } from './shape';

export const judgeAzure: Judge = (text, { pages }) => {
  const judgeRoute = ({ route, redirect, rewrite, statusCode }: Table, key: string): string[] => {
    const to = textOf(redirect ?? rewrite);
    return to === '' ? [] : ifHiding(key, pages.hiddenBy(globRule(textOf(route), to, statusCode)));
  };
  const route = {
    statusCode: where((status) => String(status) === '200' || isRedirect(status)),
    allowedRoles: where((roles) => Array.isArray(roles) && roles.includes('anonymous')),
  };
  return table('$schema navigationFallback globalHeaders mimeTypes trailingSlash platform', {
    routes: listOf(table('route methods headers redirect rewrite', route, judgeRoute)),
    responseOverrides: tableOf(() => table('rewrite redirect statusCode')),
  })(readJson(text), '');
};
