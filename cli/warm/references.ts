// What a browser loads along with a page, a style sheet or a script. Links to other pages are not followed.
import { Parser } from 'htmlparser2';

const LOADED_LINKS = /\b(stylesheet|icon|preload|modulepreload|manifest)\b/i;
const SOURCES: Readonly<Record<string, readonly string[] | undefined>> = {
  script: ['src'],
  img: ['src'],
  source: ['src'],
  video: ['src', 'poster'],
  audio: ['src'],
  track: ['src'],
  use: ['href'],
  image: ['href'],
  'astro-island': ['component-url', 'renderer-url', 'before-hydration-url'],
};

export type TextKind = 'html' | 'css' | 'javascript';

export function textKindOf(contentType: string = ''): TextKind | undefined {
  return /^(?:text|application)\/(html|css|javascript)\b/.exec(contentType)?.[1] as TextKind | undefined;
}

export function referencesIn(kind: TextKind, text: string, url: string): URL[] {
  const { base, found } =
    kind === 'html' ? inHtml(text) : { base: '', found: (kind === 'css' ? inCss : inScript)(text) };
  const against = URL.canParse(base, url) ? new URL(base, url).href : url;
  return found.flatMap((each) => (/^[^#]/.test(each) && URL.canParse(each, against) ? new URL(each, against) : []));
}

function inHtml(html: string): { base: string; found: string[] } {
  const found: string[] = [];
  let base = '';
  let code = '';
  const parser = new Parser({
    onopentag(name, attributes) {
      const { href = '', rel = '', srcset, imagesrcset, style = '' } = attributes;
      code = '';
      if (name === 'base') base ||= href;
      if (name === 'link' && LOADED_LINKS.test(rel)) found.push(href);
      if (Object.hasOwn(SOURCES, name)) found.push(...(SOURCES[name] ?? []).flatMap((each) => attributes[each] ?? []));
      found.push(...inSrcset(srcset ?? imagesrcset ?? ''), ...inCss(style));
    },
    ontext: (text) => (code += text),
    onclosetag(name) {
      if (name === 'style') found.push(...inCss(code));
      if (name === 'script') found.push(...inScript(code));
    },
  });
  parser.end(html);
  return { base, found };
}

/** A URL may have commas in it, but no spaces. */
function inSrcset(srcset: string): string[] {
  return captures(srcset, /[\s,]*(\S*[^\s,])(?:,+(?=\s|$)|\s[^,]*|$)/g);
}

function inCss(css: string): string[] {
  return captures(css, /(?:url\(\s*|@import\s*(?=["']))(?:"([^"]*)"|'([^']*)'|([^)\s]+))/g);
}

function inScript(code: string): string[] {
  return captures(code, /\b(?:from|import)\s*\(?\s*["'`](\.{0,2}\/[^"'`$\s]+\.(?:m?js|css))["'`]/g);
}

function captures(text: string, pattern: RegExp): string[] {
  return [...text.matchAll(pattern)].flatMap((match) => match.slice(1).find(Boolean) ?? []);
}
