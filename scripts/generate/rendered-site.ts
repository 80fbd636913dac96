import { layoutOnHost } from '../../constructs/web/config/layout';
import { renderWeb } from '../../constructs/web/config/render';

/** The nginx configuration of a cluster with one site, so that a review shows what a change does to it. */
export function renderedSite(): string {
  const nodes = ['192.0.2.11', '192.0.2.12'];
  const origin = { address: '192.0.2.21', port: 4321, link: 'blog' };
  const { front, store } = renderWeb({
    name: 'web',
    mode: 'tiered',
    settings: {},
    sites: [
      {
        name: 'blog',
        options: { domains: ['blog.example.net'] },
        endpoints: [origin],
        releases: { origins: { blog: origin }, manifestOf: 'blog', isCopied: true, domain: 'blog.example.net' },
        certificate: { chain: '/etc/ssl/blog.pem', key: '/etc/ssl/private/blog.key' },
      },
    ],
    listen: { httpPort: 80, httpsPort: 443, peerPort: 8470, ipv6: true },
    layout: layoutOnHost('web', '/mnt/cache/web'),
    store: { port: 8080, candidates: nodes },
    peers: nodes.map((node) => `${node}:8470`),
  });
  return [...front.files, ...(store?.files ?? [])]
    .filter(({ path }) => !/\/(pages|lua)\//.test(path))
    .map(({ path, content }) => `==> ${path} <==\n${content.replace(/^# Written by .*\n/, '')}`)
    .join('\n')
    .replace(/'[0-9a-f]{16}'/g, "'FINGERPRINT'");
}
