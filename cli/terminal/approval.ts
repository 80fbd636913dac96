import { createInterface } from 'node:readline';

/** Throws unless the answer is yes. `verb` is what `--yes` would do unasked. */
export async function requireApproval(question: string, verb: string): Promise<void> {
  const input = createInterface({ input: process.stdin, output: process.stdout, prompt: `\n${question} Type yes: ` });
  input.prompt();
  const answer = await new Promise<string | undefined>((resolve) => input.once('line', resolve).once('close', resolve));
  input.close();
  if (answer === undefined || !process.stdin.isTTY) console.log();
  if (answer === undefined) throw new Error(`nobody answered, so nothing was changed. To ${verb} unasked, give --yes.`);
  if (!/^y(es)?$/i.test(answer.trim())) throw new Error('nothing was changed.');
}
