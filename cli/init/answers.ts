import { createInterface } from 'node:readline';
import type { ForgeName } from './workflow';

/** What the user typed, as flags or in reply to questions. */
export interface Answers {
  readonly project: string;
  readonly domain: string;
  readonly web: string;
  readonly origin: string;
  readonly stack: string;
  readonly storage?: string;
  readonly share?: string;
  readonly shareUser?: string;
  readonly floatingAddress?: string;
  readonly user?: string;
  readonly identityFile?: string;
  readonly knownHosts?: string;
  readonly ci?: ForgeName;
}

const REQUIRED = [
  ['project', 'The folder of your Astro project'],
  ['domain', "The site's domains"],
  ['web', 'The web nodes, such as admin@192.0.2.11, admin@192.0.2.12'],
  ['origin', 'The host that runs Astro'],
] as const;

/** Asks nothing where the flags are enough. */
export async function completeAnswers(given: Partial<Answers>): Promise<Answers> {
  const answers = { ...given };
  const missing = REQUIRED.filter(([name]) => !given[name]?.trim());
  if (missing.length === 0) return answers as Answers;

  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  // Unlike `question`, this loses no line that was typed or piped ahead.
  const lines = terminal[Symbol.asyncIterator]();
  let isOpen = true;
  terminal.on('close', () => (isOpen = false));
  const ask = async (question: string): Promise<string | undefined> => {
    terminal.setPrompt(`${question}: `);
    if (isOpen) terminal.prompt();
    return ((await lines.next()).value as string | undefined)?.trim();
  };
  try {
    for (const [name, question] of missing) {
      do answers[name] = await ask(question);
      while (answers[name] === '');
    }
    const unanswered = missing.filter(([name]) => answers[name] === undefined).map(([name]) => `--${name}`);
    if (unanswered.length > 0) throw new Error(`give ${unanswered.join(', ')}, or answer the questions.`);

    if (!given.storage && !given.share) {
      const answer = await ask('For the shared cache: a host for Samba, an existing //server/share, or nothing');
      if (answer) answers[/^[\\/]/.test(answer) ? 'share' : 'storage'] = answer;
    }
    if (answers.share) answers.shareUser ??= await ask("The share's user");
    answers.floatingAddress ??= (await ask('A free IP address for the web nodes to share, or nothing')) || undefined;
    return answers as Answers;
  } finally {
    terminal.close();
  }
}
