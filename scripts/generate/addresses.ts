import { App, TerraformStack, Testing } from 'cdktf';
import { fullExample } from '../../contract/example';

const HEADING = [
  "# The resources of example.ts, each with the parts that it puts on its host. Users' states and hosts store these",
  '# names: a line that changes or goes means that an upgrade removes something. Made by: npm run generate',
];

interface Config {
  readonly locals: Record<string, Record<string, string>>;
  readonly resource: Record<string, Record<string, { for_each?: string; triggers_replace?: unknown }>>;
}

export function addressList(): string {
  const stack = new TerraformStack(new App({ stackTraces: false }), 'prod');
  fullExample(stack);
  const { locals, resource } = JSON.parse(Testing.synth(stack, true)) as Config;
  const merged = (expression = ''): Record<string, string> =>
    Object.fromEntries(
      [...expression.matchAll(/local\.([\w-]+)/g)]
        .map(([, name = '']) => locals[name])
        // A role that has no hosts is an expression.
        .flatMap((local) => (typeof local === 'object' ? Object.entries(local) : [])),
    );

  const lines = Object.entries(resource).flatMap(([type, bodies]) =>
    Object.entries(bodies).flatMap(([name, body]) => {
      if (body.for_each) return Object.keys(merged(body.for_each)).map((key) => `${type}.${name}["${key}"]`);
      const triggers = typeof body.triggers_replace === 'string' ? body.triggers_replace : '';
      const parts = merged(triggers).order?.trim().split('\n') ?? [];
      return [`${type}.${name}`, ...parts.sort().map((part) => `  ${part}`)];
    }),
  );
  return [...HEADING, ...lines, ''].join('\n');
}
