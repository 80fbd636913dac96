// Reads staticwebapp.config.json.
import type { Judge } from './judge';
import { listOf, readJson, table, tableOf, where } from './shape';

const allowedRoles = where((roles) => Array.isArray(roles) && roles.includes('anonymous'));
const AZURE = table('$schema navigationFallback globalHeaders mimeTypes trailingSlash platform', {
  routes: listOf(table('route methods headers', { allowedRoles })),
  responseOverrides: tableOf(() => table('rewrite redirect statusCode')),
});

export const judgeAzure: Judge = (text) => AZURE(readJson(text), '');
