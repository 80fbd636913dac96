// Judges a project's own server code. It counts as harmless only if every identifier and string is on the lists below.
import type { Judge } from './judge';

const WORDS = new Set(
  `import from as default require const let var new function return await async true false
  express app server http createServer use static get listen compression helmet cors morgan sirv polka dotenv config
  handler ssrHandler req res request response next _req _ status sendFile index extensions maxAge immutable single
  path join resolve dirname __dirname __filename url fileURLToPath URL meta cwd root dist distPath distDir base
  process env PORT HOST port host Number parseInt console log disable`.split(/\s+/),
);

/** Packages, the build's own paths, and the paths of the whole site. */
const PLAIN_TEXT =
  /^((node:)?(http|path|url)|express|compression|helmet|cors|morgan|sirv|polka|dotenv(\/config)?|[./]*(dist(\/[\w./]*)?|(index|404)\.html)|[/*]*|\.+|html|\d+[a-z]?|0\.0\.0\.0|localhost|x-powered-by|combined|tiny)$/;

const TOKEN =
  /\/\/.*|\/\*[^]*?\*\/|^#!.*|console\.log\((?:[^()\n]|\([^()\n]*\))*\)|(["'`])(.*?)\1|[a-z_$][\w$]*|\b[345]\d\d\b|\//gi;

export const judgeServerCode: Judge = (text) => {
  const unknown = [...text.matchAll(TOKEN)].find(([token, , quoted]) => {
    if (quoted !== undefined) return !PLAIN_TEXT.test(quoted);
    return !/^(\/[/*]|#!|console\.log\(|404$)/.test(token) && !WORDS.has(token);
  });
  return unknown ? [`line ${text.slice(0, unknown.index).split('\n').length}`] : [];
};
