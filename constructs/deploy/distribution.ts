import { readFileSync } from 'node:fs';
import { join } from 'node:path';

const TABLE = readFileSync(join(__dirname, 'host', 'distributions.sh'), 'utf8');

function entry(name: string): string {
  const value = new RegExp(`^readonly ${name}=(\\S+)$`, 'm').exec(TABLE)?.[1];
  if (value === undefined) throw new Error(`distributions.sh has no line that sets ${name}.`);
  return value;
}

/** What the hosts call things. It is read from the table that the drivers use, so that each name stands once. */
export const DISTRIBUTION = {
  webUser: entry('WEB_USER'),
  webGroup: entry('WEB_GROUP'),
  webUserId: Number(entry('WEB_USER_ID')),
  nginxProgram: entry('NGINX_PROGRAM'),
  nginxSites: entry('NGINX_SITES'),
  nginxModuleFiles: entry('NGINX_MODULE_FILES'),
  caBundle: entry('CA_BUNDLE'),
} as const;
