import { join } from 'node:path';
import { readText } from '../../common/text-file';

type Ranges = Readonly<Record<string, string>>;

/** A package.json. */
export interface Manifest {
  readonly name?: string;
  readonly version?: string;
  readonly main?: string;
  readonly bin?: string | Readonly<Record<string, string>>;
  readonly exports?: unknown;
  readonly scripts?: Readonly<Record<string, string>>;
  readonly dependencies?: Ranges;
  readonly devDependencies?: Ranges;
  readonly optionalDependencies?: Ranges;
  readonly peerDependencies?: Ranges;
  readonly workspaces?: readonly string[] | { readonly packages?: readonly string[] };
  readonly packageManager?: string;
  readonly engines?: Ranges;
  readonly devEngines?: { readonly packageManager?: { readonly name?: string; readonly version?: string } };
  readonly os?: readonly string[];
  readonly cpu?: readonly string[];
  readonly libc?: readonly string[];
}

/** Why a folder cannot be deployed. The message completes `project is './blog', which …`. */
export class ProjectFault extends Error {
  constructor(
    fault: string,
    readonly remedy: string,
  ) {
    super(fault);
  }
}

export function readManifest(folder: string): Manifest | undefined {
  return readData<Manifest>(folder, 'package.json', 'JSON', JSON.parse);
}

export function readData<T>(
  folder: string,
  name: string,
  language: string,
  parse: (text: string) => unknown,
): T | undefined {
  const text = readText(join(folder, name));
  try {
    return text === undefined ? undefined : ((parse(text) ?? {}) as T);
  } catch (error) {
    const [cause] = (error as Error).message.split('\n');
    throw new ProjectFault(`has a ${name} that is not ${language} (${cause})`, `Mend ${join(folder, name)}.`);
  }
}

/** What a package needs to be built. */
export function rangesOf(manifest: Manifest): Ranges {
  return { ...manifest.devDependencies, ...manifest.optionalDependencies, ...manifest.dependencies };
}

/** The `build` script, or a command in its place, and the scripts that it calls, as one text. */
export function buildCommands(manifest: Manifest, command?: string): string {
  const scripts: Record<string, string | undefined> = { ...manifest.scripts, 'in its place': command };
  const first = command === undefined ? ['prebuild', 'build', 'postbuild'] : ['in its place'];
  const reached = new Set(first.filter((name) => scripts[name]));
  for (const name of reached) {
    for (const word of scripts[name]?.split(/[\s"'&|;]+/) ?? []) {
      const isCalled = (other: string): boolean =>
        word.endsWith(':*') ? other.startsWith(word.slice(0, -1)) : other === word;
      for (const other of Object.keys(scripts).filter(isCalled)) reached.add(other);
    }
  }
  return [...reached].map((name) => scripts[name]).join('\n');
}

/** The mode that these commands run Astro's build in, which picks its .env files. */
export function modeOf(commands: string): string {
  return /\bastro\s[^&|;\n]*--mode[= ]['"]?([\w.-]+)/.exec(commands)?.[1] ?? 'production';
}
