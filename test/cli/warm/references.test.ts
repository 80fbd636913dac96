import { referencesIn, type TextKind } from '../../../cli/warm/references';

const pathsIn = (kind: TextKind, text: string) =>
  referencesIn(kind, text, 'http://example.net/dir/page').map(({ pathname, search }) => pathname + search);

test.each<[TextKind, string, string[]]>([
  ['html', '<a href=/a><link rel=canonical href=/b><link rel="shortcut icon" href=c>', ['/dir/c']],
  [
    'html',
    '<img src="/_image?w=1&amp;f=webp" srcset="/a,b.png 1x,/c.png 2x, /d.png">',
    ['/_image?w=1&f=webp', '/a,b.png', '/c.png', '/d.png'],
  ],
  ['html', '<base href="/other/"><astro-island component-url=a.js renderer-url=/b.js>', ['/other/a.js', '/b.js']],
  ['html', '<style>p{background:url("/a.png")}</style><use href="#icon"/><!-- <img src=/b> -->', ['/a.png']],
  [
    'css',
    `@import 'a.css'; @font-face{src:url(../b.woff2) format("woff2"),url( "c d.woff" )}`,
    ['/dir/a.css', '/b.woff2', '/dir/c%20d.woff'],
  ],
  ['javascript', 'import{a}from"./a.js";import"react";import("/b.js");fetch("/api")', ['/dir/a.js', '/b.js']],
])('%s: %s', (kind, text, paths) => {
  expect(pathsIn(kind, text)).toEqual(paths);
});
