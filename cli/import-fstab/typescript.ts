import { inspect } from 'node:util';
import { Duration, formatUnc, Size } from '../../constructs/internal';
import { indent } from '../terminal/text';
import { isOpenToAll } from './findings';
import { kindOf, type Login } from './login';
import type { ImportedMount } from './mounts';

/** A module that compiles as it is. */
export function toTypeScript(mounts: readonly ImportedMount[]): string {
  const ids = new Set<string>();
  const blocks = mounts.map((mount) => declare(mount, newId(mount, ids)));
  const code = blocks.flat().filter((line) => !line.startsWith('//'));
  const helpers = ['Duration', 'Secret', 'Size'].filter((name) => code.some((line) => line.includes(`: ${name}.`)));
  return [
    `import { ${['CifsMount', 'type Host', 'SmbShare', ...helpers].join(', ')} } from 'cdktf-astro-cluster';`,
    "import type { Construct } from 'constructs';",
    '',
    '// A deploy refuses a mount point that is taken. On each host, unmount it and delete its line from fstab first.',
    'export function addMounts(scope: Construct, hosts: Host[]): void {',
    blocks.map((lines) => indent(lines).join('\n')).join('\n\n'),
    '}',
  ].join('\n');
}

function declare({ line, unc, mountPoint, type, login, options, findings }: ImportedMount, id: string): string[] {
  const optionLines = Object.entries(options).map(
    ([name, value]) => `${/^\w+$/.test(name) ? name : literal(name)}: ${literal(value)},`,
  );
  return [
    `// Line ${line}`,
    ...findings.map((finding) => `// - ${finding.replace(/\s/g, ' ')}`),
    `new CifsMount(scope, '${id}', {`,
    ...indent([
      'hosts,',
      `share: SmbShare.fromExisting(scope, '${id}-share', {`,
      ...indent([`unc: ${literal(formatUnc(unc))},`, `credentials: { ${credentials(login, id)} },`]),
      '}),',
      `mountPoint: ${literal(mountPoint)},`,
      ...(type === 'cifs' ? [] : [`type: '${type}',`]),
      ...(isOpenToAll(mountPoint, options) ? ['allowAllLocalUsers: true,'] : []),
      ...(optionLines.length === 0 ? [] : ['options: {', ...indent(optionLines), '},']),
    ]),
    '});',
  ];
}

function credentials(login: Login, id: string): string {
  const domain = login.domain === undefined ? '' : `, domain: ${literal(login.domain)}`;
  const variable = `SMB_PASSWORD_${id.toUpperCase().replaceAll('-', '_')}`;
  switch (kindOf(login)) {
    case 'file':
      return `file: ${literal(login.credentials)}${domain}`;
    case 'guest':
      return 'guest: true';
    case 'keytab': {
      const principal = login.username?.includes('@') ? `, principal: ${literal(login.username)}` : '';
      return `keytabFile: ${literal(login.keytabFile)}${principal}`;
    }
    case 'password':
      return `username: ${literal(login.username ?? 'root')}, password: Secret.fromEnv('${variable}')${domain}`;
  }
}

function literal(value: unknown): string {
  if (value instanceof Duration) {
    return value.milliseconds % 1000 ? `Duration.millis(${value.milliseconds})` : `Duration.seconds(${value.seconds})`;
  }
  if (value instanceof Size) {
    return value.bytes % 1024 ? `Size.bytes(${value.bytes})` : `Size.kibibytes(${value.bytes / 1024})`;
  }
  if (Array.isArray(value)) return `[${value.map(literal).join(', ')}]`;
  return inspect(value, { maxStringLength: null, breakLength: Infinity });
}

/** A construct id, from the mount point's last folder. Adds it to `taken`, with the id of its share. */
function newId({ mountPoint, line }: ImportedMount, taken: Set<string>): string {
  const folder = mountPoint.slice(mountPoint.lastIndexOf('/')).normalize('NFD').replace(/\p{M}/gu, '');
  let id =
    folder
      .toLowerCase()
      .match(/[a-z0-9]+/g)
      ?.join('-') ?? 'mount';
  while (taken.has(id) || taken.has(`${id}-share`)) id += `-${line}`;
  taken.add(id).add(`${id}-share`);
  return id;
}
