import { urlsInDist } from '../../../cli/warm/dist-folder';
import { edited, scratchFolder } from '../../builder/fixtures/project';

test.each(['', '/docs'])("a dist folder's URLs have the base %j that its pages use", (base) => {
  const dist = edited(scratchFolder(), {
    'server/entry.mjs': '',
    'client/a/index.html': `<link rel="stylesheet" href="${base}/_astro/a.css">`,
    'client/_astro/a.css': '',
  });
  expect(urlsInDist(dist)).toEqual([`${base}/a/`, `${base}/_astro/a.css`, `${base}/a`]);
});
