// The hooks find Astro's classes by what they do, so each major version that is supported must show that they still do.
import { site } from '../../builder/fixtures/builds';
import { PAGES } from './site';
import { readsSuite } from './suite';

jest.setTimeout(120_000);

const CONFIG = `export default { i18n: { defaultLocale: 'en', locales: ['en', 'de', 'fr'] } };`;

// Astro 5.7 takes images only from the folder of the assets.
describe.each([
  ['5.7.0', '/_astro/dot.svg'],
  ['6.0.0', '/dot.svg'],
  ['7.5.1', '/dot.svg'],
])('Astro %s', (astro, image) =>
  readsSuite(() => site({ dependencies: { astro } }, { ...PAGES, 'astro.config.mjs': CONFIG }), { image }),
);
