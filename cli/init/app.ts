import { inspect } from 'node:util';
import { Secret } from '../../constructs/internal';
import type { Blueprint, PlannedHost } from './blueprint';

const MAX_INLINE_LENGTH = 70;

/** A variable's name, as opposed to a string. */
class Code {
  constructor(readonly text: string) {}
}

/** The text of main.ts. */
export function appSource(blueprint: Blueprint): string {
  const { stack, web, origin, storage, project, exclude, domains, floatingAddress, secrets, ci } = blueprint;
  const hosts = [...new Set([...web, origin, ...(storage ? [storage] : [])])];
  const share = shareSource(blueprint);
  const originProps = { host: variableOf(origin), project, exclude, islandKey: secrets.islandKey };
  const clusterProps = {
    hosts: web.map(variableOf),
    share: share && new Code('share'),
    floatingAddresses: floatingAddress && [floatingAddress],
  };
  const names = [
    'AstroOrigin',
    'Host',
    ...(storage ? ['SambaShare'] : []),
    ...(Object.keys(secrets).length > 0 ? ['Secret'] : []),
    ...(blueprint.share ? ['SmbShare'] : []),
    'WebCluster',
  ];
  const schemaName = `astro_cluster_${stack.replaceAll('-', '_')}`;
  return [
    `import { App, ${ci ? 'PgBackend, ' : ''}TerraformStack } from 'cdktf';`,
    `import { ${names.join(', ')} } from 'cdktf-astro-cluster';`,
    '',
    'const cdktfApp = new App();',
    `const stack = new TerraformStack(cdktfApp, ${source(stack)});`,
    ...(ci
      ? [
          '// Terraform reads PG_CONN_STR by itself. cdktf wants a connStr, but a saved plan would keep it.',
          `new PgBackend(stack, { connStr: '', schemaName: ${source(schemaName)} });`,
          "stack.addOverride('terraform.backend.pg.conn_str', undefined);",
        ]
      : []),
    '',
    "// A host's id is its identity: to replace a machine, give the new one a new id.",
    ...hosts.map((host) => `const ${variableOf(host).text} = new Host(stack, '${host.id}', ${source(host.props)});`),
    '',
    ...(share ? [`const share = ${share};`] : []),
    `const origin = new AstroOrigin(stack, 'site', ${source(originProps)});`,
    `const web = new WebCluster(stack, 'web', ${source(clusterProps)});`,
    `web.addSite('site', ${source({ domains, origin: new Code('origin') })});`,
    '',
    'cdktfApp.synth();',
    '',
  ].join('\n');
}

function shareSource({ storage, share, secrets: { sharePassword: password } }: Blueprint): string | undefined {
  if (storage) return `new SambaShare(stack, 'cache', ${source({ hosts: [variableOf(storage)], password })})`;
  if (!share) return undefined;
  const { unc, ...account } = share;
  return `SmbShare.fromExisting(stack, 'cache', ${source({ unc, credentials: { ...account, password } })})`;
}

function variableOf({ id }: PlannedHost): Code {
  return new Code(id.replace('-', ''));
}

function source(value: unknown): string {
  if (value instanceof Code) return value.text;
  if (value instanceof Secret) return `Secret.${value.kind === 'env' ? 'fromEnv' : 'fromFile'}('${value.location}')`;
  if (Array.isArray(value)) return `[${value.map(source).join(', ')}]`;
  if (typeof value !== 'object' || value === null) {
    return inspect(value, { maxStringLength: null, breakLength: Infinity });
  }
  const entries = Object.entries(value)
    .filter(([, each]) => each !== undefined)
    .map(([name, each]) => (source(each) === name ? name : `${name}: ${source(each)}`));
  const inline = `{ ${entries.join(', ')} }`;
  if (inline.length <= MAX_INLINE_LENGTH) return inline;
  return `{\n${entries.map((entry) => `  ${entry.replaceAll('\n', '\n  ')},\n`).join('')}}`;
}
