// Finds Netlify forms. Netlify stores their submissions, which would be lost on our origin.
import { join } from 'node:path';
import { readText } from '../../../common/text-file';
import { QUOTED } from '../code';
import type { Project } from '../project';
import type { Built } from './pages';

const MARKUP_FILE = /\.(astro|html?|mdx|[jt]sx|vue|svelte)$/;
const expression = (inner: string): string => `\\{(?:[^{}]${inner})*\\}`;
/** An attribute's value: quoted text, or in a component a `{…}` expression, which may contain `>`. */
const VALUE = `"[^"]*"|'[^']*'|${expression(`|${expression(`|${expression('')}`)}`)}`;
const FORM_TAG = new RegExp(`<form(?=\\s)((?:${VALUE}|[^<>"'{])*)`, 'gi');
const ATTRIBUTE = new RegExp(`${VALUE}|([^\\s="'{/]+)(?:\\s*=\\s*(${VALUE}|\\S*))?`, 'g');

/** The files that have Netlify forms. A built page is listed only if its form was not found in any source. */
export function filesWithNetlifyForms(project: Project, built?: Built): string[] {
  const sources = [...project.sources.keys()]
    .filter((path) => MARKUP_FILE.test(path))
    .map((path) => ({ path, names: formsIn(withoutSamples(path, project.read(path) ?? '')) }))
    .filter(({ names }) => names.length > 0);
  const found = sources.map(({ path }) => path);
  const known = new Set(sources.flatMap(({ names }) => names));
  // A computed name could be that of any form, so the built pages cannot be compared.
  if (!built || [...known].some((name) => name.startsWith('{'))) return found;
  for (const file of built.files.filter((each) => each.endsWith('.html'))) {
    const names = formsIn(withoutSamples(file, readText(join(built.folder, file)) ?? ''));
    if (names.some((name) => !known.has(name))) found.push(`dist/${file}`);
    for (const name of names) known.add(name);
  }
  return found;
}

/** The names of Netlify's forms. */
export function formsIn(markup: string): string[] {
  return [...markup.matchAll(FORM_TAG)].flatMap(([, inside = '']) => {
    const attributes = new Map(
      [...inside.matchAll(ATTRIBUTE)].map(([, name = '', value = '']) => [
        name.toLowerCase(),
        value.replace(/^["']|["']$/g, ''),
      ]),
    );
    const mark = attributes.get('data-netlify') ?? attributes.get('netlify');
    return mark === undefined || /^\{?false\}?$/.test(mark) ? [] : (attributes.get('name') ?? '');
  });
}

function withoutSamples(path: string, text: string): string {
  if (!/netlify/i.test(text)) return '';
  // In HTML, a sample is escaped unless it is in an attribute, as for a button that copies it.
  if (/\.html?$/.test(path)) return text.replace(/<!--[^]*?-->|="[^"]*<form[^"]*"/g, '');
  return text.replace(/```[^]*?```/g, '').replace(QUOTED, '');
}
