import { ifHiding, type Judge } from './judge';
import { exampleOf, globRule, isPermanent, isRedirect, regexMatcher } from './patterns';
import { listOf, readJson, table, type Table, textOf, where } from './shape';

const SETTINGS = `$schema version name alias scope public framework buildCommand devCommand installCommand ignoreCommand
  outputDirectory cleanUrls trailingSlash regions functions functionFailoverRegions fluid bunVersion crons images git
  github env build builds headers`;

/** A cookie or a header may tell visitors apart. */
const CONDITIONS = { has: listOf(table('key value', { type: where((type) => type === 'host' || type === 'query') })) };

export const judgeVercel: Judge = (text, { pages }) => {
  const redirect = (
    { source, destination, permanent = true, statusCode = permanent ? 308 : 307 }: Table,
    key: string,
  ): string[] =>
    isRedirect(statusCode)
      ? ifHiding(key, pages.hiddenBy(globRule(textOf(source), textOf(destination), statusCode)))
      : [`${key}.statusCode`];

  let isPastFiles = false;
  const route = ({ handle, src, dest, status = 200, headers = {} }: Table, key: string): string[] => {
    isPastFiles ||= handle !== undefined;
    if (!isRedirect(status) && status !== 200 && !(isPastFiles && status === 404)) return [`${key}.status`];
    const [, location] = Object.entries(headers as Table).find(([name]) => /^location$/i.test(name)) ?? [];
    const to = textOf(location ?? dest);
    if (isPastFiles || to === '') return [];
    const example = isPermanent(status) ? undefined : exampleOf(textOf(src));
    return ifHiding(key, pages.hiddenBy({ match: regexMatcher(`^(?:${textOf(src)})$`, true), to, example }));
  };

  return table(SETTINGS, {
    redirects: listOf(table('source destination permanent statusCode', CONDITIONS, redirect)),
    // These hold only where no file exists.
    rewrites: listOf(table('source destination', CONDITIONS)),
    routes: listOf(table('handle src dest status headers continue check caseSensitive', CONDITIONS, route)),
  })(readJson(text), '');
};
