// Reads a sitemap, a sitemap index or a list of URLs as a stream. The first character tells XML from a list.
import { parser as xmlParser } from 'sax';
import { type Bytes, decode } from './decode';

export interface Entry {
  readonly kind: 'page' | 'sitemap';

  /** A whole URL, or a path. */
  readonly location: string;
}

interface Reader {
  write(text: string): void;
  end(): void;
}

const KINDS: Readonly<Record<string, Entry['kind']>> = {
  'urlset url loc': 'page',
  'sitemapindex sitemap loc': 'sitemap',
};
const MAX_LINE = 65_536;

/** `name` is for errors. */
export async function* readListing(source: Bytes, name: string): AsyncGenerator<Entry> {
  const entries: Entry[] = [];
  let reader: Reader | undefined;
  let start = '';
  try {
    for await (const text of decode(source)) {
      if (reader) reader.write(text);
      else if ((start += text).trim()) {
        reader = (start.trimStart().startsWith('<') ? xmlReader : listReader)((entry) => entries.push(entry));
        reader.write(start);
      } else if (start.length > MAX_LINE) throw new Error('it starts with nothing but blank lines.');
      yield* entries.splice(0);
    }
    if (!reader) throw new Error('it is empty.');
    reader.end();
  } catch (error) {
    throw new Error(`cannot read ${name}: ${(error as Error).message}`, { cause: error });
  }
  yield* entries;
}

function xmlReader(emit: (entry: Entry) => void): Reader {
  const parser = xmlParser(true);
  const open: string[] = [];
  let location = '';
  const fail = (cause: string): never => {
    throw new Error(`line ${parser.line + 1}: ${cause}`);
  };
  parser.onerror = (error) => fail(`${error.message.split('\n')[0]?.replace(/\.$/, '')}. It is not well-formed XML.`);
  parser.onopentag = ({ name }) => {
    open.push(name.replace(/^.*:/, ''));
    location = '';
    if (open[0] !== 'urlset' && open[0] !== 'sitemapindex') fail(`it starts with <${name}>, so it is no sitemap.`);
  };
  parser.ontext = parser.oncdata = (text) => {
    if (open.at(-1) === 'loc' && (location += text).length > MAX_LINE) fail('its <loc> is too long for a URL.');
  };
  parser.onclosetag = () => {
    const kind = KINDS[open.join(' ')];
    open.pop();
    if (!kind) return;
    location = location.trim();
    emit(isLocation(location) ? { kind, location } : fail(`${JSON.stringify(location)} is not a URL.`));
  };
  return { write: (text) => parser.write(text), end: () => parser.close() };
}

function listReader(emit: (entry: Entry) => void): Reader {
  let rest = '';
  let number = 0;
  const take = (line: string): void => {
    const location = line
      .replace(/[\u200b\ufeff]/g, '')
      .trim()
      .replace(/^"(.*)"$/, '$1');
    number++;
    if (location === '' || location.startsWith('#')) return;
    if (/\s/.test(location) || !isLocation(location)) {
      const remedy = 'Give one URL or path to a line, with %20 for a space, and # before a comment.';
      throw new Error(`line ${number}: ${JSON.stringify(location.slice(0, 100))} is not a URL. ${remedy}`);
    }
    emit({ kind: 'page', location });
  };
  return {
    write(text) {
      // A final CR may be half of a line ending.
      const lines = (rest + text).split(/\r\n|\n|\r(?!$)/);
      rest = lines.pop() ?? '';
      lines.forEach(take);
      if (rest.length > MAX_LINE) throw new Error(`line ${number + 1} is too long for a URL.`);
    },
    end: () => take(rest),
  };
}

function isLocation(text: string): boolean {
  return /^\/(?!\/)/.test(text) || (/^https?:\/\//i.test(text) && URL.canParse(text));
}
