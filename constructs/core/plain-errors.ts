// Node.js prints an uncaught error with a stack trace, which buries what synth says of a mistake in the app.
import { dirname, join, sep } from 'node:path';
import { debuglog } from 'node:util';

const OUR_FOLDERS = ['builder', 'common', 'constructs'].map((name) => join(dirname(dirname(__dirname)), name) + sep);

/** The advice with which cdktf ends its list of problems. It is cut, since an invalid stack cannot be rendered. */
const ADVICE_TO_SKIP = /\s*If you wish to ignore these validations[^]*/;

let isWatching = false;

/** Prints this library's uncaught errors without a stack trace, unless the app has a handler of its own. */
export function reportMistakesPlainly(): void {
  if (isWatching) return;
  isWatching = true;
  process.on('uncaughtExceptionMonitor', (error) => {
    const message = error instanceof Error && plainMessage(error);
    if (!message || process.listenerCount('uncaughtException') > 0 || debuglog('astro-cluster').enabled) return;
    console.error(message);
    process.exit(1);
  });
}

function plainMessage({ name, message, stack = '' }: Error): string | undefined {
  if (ADVICE_TO_SKIP.test(message)) return message.replace(ADVICE_TO_SKIP, '');
  if (!OUR_FOLDERS.some((folder) => stack.includes(folder))) return undefined;
  if (name !== 'TypeError') return message;
  // tsx runs an app without checking its types.
  return (
    `A prop seems to be missing, or of the wrong type: ${message}. Run npx tsc --noEmit, which names it.\n` +
    'If that finds nothing, report this, with what synth prints under NODE_DEBUG=astro-cluster.'
  );
}
