import type { Problems } from '../core/problems';
import type { Secret } from '../core/secret';

type VariableProps = Partial<Record<'environment' | 'buildEnvironment', Readonly<Record<string, string>>>> &
  Partial<Record<'secrets' | 'buildSecrets', Readonly<Record<string, Secret>>>>;

const RESERVED = ['ASTRO_KEY', 'ASTRO_NODE_AUTOSTART', 'CREDENTIALS_DIRECTORY', 'NOTIFY_SOCKET', 'RUNTIME_DIRECTORY'];

export function checkVariables(
  problems: Problems,
  props: VariableProps,
  plainProp: 'environment' | 'buildEnvironment',
  secretProp: 'secrets' | 'buildSecrets',
): void {
  const plain = props[plainProp] ?? {};
  for (const [name, value] of Object.entries(plain)) {
    const prop = `${plainProp}.${name}`;
    checkName(problems, plainProp, name);
    if (typeof value !== 'string') {
      problems.add(prop, value, 'is not a string', `Give text, or put a Secret in ${secretProp}.`);
    } else if (/[^\P{Cc}\t\n]/u.test(value)) {
      problems.add(prop, value, 'would not arrive unchanged', 'Remove its control characters.');
    } else {
      problems.text(prop, value);
    }
  }
  for (const [name, secret] of Object.entries(props[secretProp] ?? {})) {
    checkName(problems, secretProp, name);
    problems.secret(`${secretProp}.${name}`, secret ?? '');
    if (Object.hasOwn(plain, name))
      problems.add(`a name in ${secretProp}`, name, `is in ${plainProp} too`, 'Keep one.');
  }
}

function checkName(problems: Problems, prop: string, name: string): void {
  if (!/^[A-Za-z_]\w*$/.test(name)) {
    problems.add(`a name in ${prop}`, name, 'is not allowed', 'Use letters, digits and _, and no digit first.');
  } else if (RESERVED.includes(name)) {
    problems.add(
      `a name in ${prop}`,
      name,
      'the origin sets itself',
      name === 'ASTRO_KEY' ? 'Use islandKey.' : 'Remove it.',
    );
  }
}
