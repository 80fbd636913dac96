// Reads web.config.
import { Parser } from 'htmlparser2';
import { type Judge, oneOf } from './judge';

/** The harmless elements. All others, rewrites included, are reported. */
const isHarmless = oneOf(`configuration system.webServer staticContent mimeMap clientCache httpProtocol customHeaders
  httpErrors error defaultDocument files directoryBrowse urlCompression httpCompression staticTypes dynamicTypes scheme
  caching profiles add remove clear`);

export const judgeWebConfig: Judge = (text) => {
  const doubts: string[] = [];
  const onopentagname = (name: string): void => {
    if (!isHarmless(name)) doubts.push(`${name} in line ${text.slice(0, parser.startIndex).split('\n').length}`);
  };
  const parser: Parser = new Parser({ onopentagname }, { xmlMode: true });
  parser.end(text);
  return doubts;
};
