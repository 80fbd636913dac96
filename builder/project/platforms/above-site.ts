// A repository with the site in a folder of its own often keeps the web server's files further up.
import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { globSync } from 'tinyglobby';
import { isWithin } from '../../workstation/files';

const NAMES =
  '{*nginx*.conf,default.conf,httpd.conf,Caddyfile,vercel.json,firebase.json,staticwebapp.config.json}{,.template}';
const FOLDERS = '{,.}{docker,deploy,deployment,config,infra,ops}';
const PATTERNS = [
  NAMES,
  `${FOLDERS}/**/${NAMES}`,
  `{,${FOLDERS}/}{nginx,caddy,apache}/**/{*.conf,*.template,Caddyfile}`,
];

/** Absolute paths. Without a repository, the folders above a site have nothing to do with it. */
export function deploymentFiles(site: string, top: string): string[] {
  const above = dirname(site);
  if (above === site || !isWithin(top, above) || !existsSync(join(top, '.git'))) return [];
  const here = globSync(PATTERNS, { cwd: above, absolute: true, ignore: ['**/node_modules'] });
  return [...here.sort(), ...deploymentFiles(above, top)];
}
