import { shellQuote } from './shell';

type Value = string | number | undefined | readonly string[];

/** Variables for a Bash script to source. A list becomes an array, and `undefined` is empty. */
export function envFile(variables: Readonly<Record<string, Value>>): string {
  return Object.entries(variables)
    .map(([name, value]) => `${name}=${written(value)}\n`)
    .join('');
}

function written(value: Value): string {
  if (typeof value !== 'object') return shellQuote(String(value ?? ''));
  return `(${value.map((entry) => `\n  ${shellQuote(entry)}`).join('')}\n)`;
}
