// The form in which the deploy's scripts report an error: `ERROR on HOST: CAUSE`, or `ERROR: CAUSE` for the stack as a
// whole, and then indented lines. `fail` and `stop` write it, so that it is readable under plain Terraform too.
import { nameList } from '../terminal/text';

export interface ScriptError {
  readonly host?: string;
  readonly cause: string;

  /** What to do about it, after any evidence. */
  readonly remedy: readonly string[];
}

const ERROR = /^ERROR(?: on (\S+))?: (.*)((?:\n {2}.*)*)/gm;

export function errorsIn(output: string): ScriptError[] {
  return [...output.matchAll(ERROR)].map(([, host, cause = '', rest = '']) => ({
    host,
    cause,
    remedy: rest.split('\n').flatMap((line) => (line.trim() ? line.slice(2) : [])),
  }));
}

/** The error's lines, without the host's name. */
export function errorLines({ cause, remedy }: ScriptError): string[] {
  return [cause, ...remedy.map((line) => `  ${line}`)];
}

/** Says once what several hosts have said alike. Where a remedy names a host to leave out, it then names them all. */
export function foldErrors(output: string): string {
  const hostsByText = new Map<string, string[]>();
  for (const error of errorsIn(output)) {
    const general = errorLines(error).join('\n').replace(`_HOSTS=${error.host}.`, '_HOSTS=\0.');
    hostsByText.set(general, [...(hostsByText.get(general) ?? []), ...(error.host ? [error.host] : [])]);
  }
  const folded = [...hostsByText].map(([text, hosts]) =>
    hosts.length > 0
      ? `ERROR on ${nameList(hosts)}: ${text.replace('\0', hosts.toSorted().join(','))}`
      : `ERROR: ${text}`,
  );
  return [output.replace(ERROR, '').trim(), ...folded].filter(Boolean).join('\n');
}
