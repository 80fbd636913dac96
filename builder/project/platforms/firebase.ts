import { ifHiding, type Judge } from './judge';
import { globMatcher } from './patterns';
import { listOf, readJson, type Shape, table, textOf } from './shape';

const OTHER_PRODUCTS =
  '$schema firestore database storage functions emulators extensions remoteconfig dataconnect apphosting';

export const judgeFirebase: Judge = (text, { pages }) => {
  // Firebase never uploads what `ignore` matches, so an entry may be hiding a page.
  const ignored: Shape = (glob, key) => ifHiding(key, pages.hiddenBy(globMatcher(`${textOf(glob)}/*`)));
  // `rewrites` cannot hide a page, since Firebase applies them only where no file exists.
  const site = table(
    'site target public source frameworksBackend predeploy postdeploy cleanUrls trailingSlash headers rewrites i18n appAssociation',
    { ignore: listOf(ignored) },
  );
  const hosting: Shape = (value, key) => (Array.isArray(value) ? listOf(site) : site)(value, key);
  return table(OTHER_PRODUCTS, { hosting })(readJson(text), '');
};
