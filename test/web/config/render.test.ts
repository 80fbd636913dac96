import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname } from 'node:path';
import { makeLocalLink } from '../../../cli/preview/local-link';
import { LinkFolder } from '../../../constructs/link/link';
import { findLuaModules, NginxProcess } from '../../../cli/preview/nginx-process';
import { layoutOnHost } from '../../../constructs/web/config/layout';
import type { WebModel } from '../../../constructs/web/config/model';
import { renderWeb } from '../../../constructs/web/config/render';
import { MAX_ROUTES } from '../../../constructs/web/settings/check';
import { visit } from '../../support/http';
import { asFile, reply, ScriptedOrigin } from '../../support/scripted-origin';
import { loopbackAddress, PORTS } from '../../support/web-node';

const site = (name: string, options = {}, endpoint = { address: '192.0.2.21', port: 4321 }) => ({
  name,
  options: { domains: [`${name}.example.net`], ...options },
  endpoints: [endpoint],
});

function model(more: Partial<WebModel> = {}): WebModel {
  return {
    name: 'web',
    mode: 'tiered',
    settings: {},
    sites: [site('blog'), site('shop')],
    listen: { httpPort: 80, httpsPort: 443, peerPort: 8470, ipv6: true },
    layout: layoutOnHost(more.name ?? 'web', '/mnt/cache/web'),
    store: { port: 8080, candidates: ['192.0.2.11'] },
    ...more,
  };
}

test('the order of sites changes nothing, and a setting changes the fingerprint', () => {
  expect(renderWeb(model({ sites: [site('shop'), site('blog')] }))).toEqual(renderWeb(model()));
  expect(renderWeb(model({ settings: { requestBurst: 7 } })).front.fingerprint).not.toBe(
    renderWeb(model()).front.fingerprint,
  );
});

test('one site takes under 900 lines of configuration', () => {
  const { front, store } = renderWeb(model({ sites: [site('blog')] }));
  const configuration = [...front.files, ...store!.files].filter(({ path }) => !/\.(lua|html|svg)$/.test(path));
  expect(
    configuration
      .map(({ content }) => content)
      .join('')
      .split('\n').length,
  ).toBeLessThan(900);
});

test('tokens reach the files, and their numbers do not reach the fingerprint', () => {
  const [first, second] = ['${TfToken[TOKEN.1]}', '${TfToken[TOKEN.22]}'].map((address) =>
    renderWeb(
      model({
        sites: [site('blog', {}, { address, port: 80 })],
        store: { port: 81, candidates: [address] },
      }),
    ),
  );
  const text = ({ files }) => files.map(({ content }) => content).join('');
  expect(text(first.front)).toContain('"${TfToken[TOKEN.1]}:81"');
  expect([first.front.fingerprint, first.store!.fingerprint]).toEqual([
    second.front.fingerprint,
    second.store!.fingerprint,
  ]);
});

test('no file reaches 100 kB with the longest names, the most routes and 1,000 nodes', () => {
  const name = 'n'.repeat(48);
  const routes = Object.fromEntries(Array.from({ length: MAX_ROUTES }, (_, i) => [`/${i}`.padEnd(120, 'x'), {}]));
  const fronts = Array.from({ length: 1000 }, (_, i) => `2001:db8:1111:2222:3333:4444:5555:${i}`);
  const { front, store } = renderWeb(
    model({
      name,
      sites: [site(name, { routes })],
      store: { port: 81, candidates: fronts.slice(0, 3) },
      peers: fronts.map((it) => `[${it}]:8470`),
    }),
  );
  expect(Math.max(...[...front.files, ...store!.files].map(({ content }) => content.length))).toBeLessThan(100_000);
});

test('two clusters join an nginx that has another site and a hand-made cache, and neither side disturbs the other', async () => {
  const origin = await new ScriptedOrigin().start();
  const root = mkdtempSync(`${tmpdir()}/ac-`);
  const address = loopbackAddress();
  const fronts = ['a-cluster-with-a-long-name', 'b'].map((name, index) => {
    const [folder, sites] = [`${root}/${index}`, [site(`site${index}`, {}, origin.endpoint)]];
    const places = {
      frontEntryFile: `${root}/zz-${index}`,
      frontConfig: folder,
      localCache: `${folder}/cache`,
      run: folder,
      state: folder,
      logs: folder,
    };
    makeLocalLink(new LinkFolder(`${folder}/link`), ['nodes']);
    return renderWeb(
      model({
        name,
        mode: 'local',
        sites,
        listen: { ...PORTS, ipv6: false, address },
        layout: { ...layoutOnHost(name), ...places },
      }),
    ).front;
  });
  for (const { path, content } of fronts.flatMap(({ files }) => files)) {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content);
  }
  spawnSync('chmod', ['-R', 'a+rwX', root]);
  writeFileSync(
    `${root}/nginx.conf`,
    `${findLuaModules()
      .map((path) => `load_module ${path};`)
      .join(' ')}
    pid ${root}/pid; error_log stderr warn; events {}
    http {
      init_by_lua_block { THEIRS = 'theirs' } lua_package_path '${root}/?.lua;;'; lua_check_client_abort on;
      access_log off; gzip on; expires 1d; add_header X-Theirs yes;
      ${['client_body', 'proxy', 'fastcgi', 'scgi', 'uwsgi'].map((use) => `${use}_temp_path ${root}/${use};`).join(' ')}
      map $http_range $block_multi_range { default 0; }
      proxy_cache_path ${root}/theirs keys_zone=theirs:1m; proxy_cache theirs; proxy_cache_valid any 10m;
      proxy_ignore_headers Cache-Control Set-Cookie; proxy_set_header Range $http_range;
      limit_req_zone $binary_remote_addr zone=theirs_limit:1m rate=1r/m; limit_req zone=theirs_limit;
      server { listen ${address}:${PORTS.httpPort}; return 200 theirs; }
      include ${root}/zz-*;
    }`,
  );
  const nginx = await NginxProcess.start(root, `${root}/nginx.conf`, fronts[0]);
  try {
    const get = (Host: string, path: string) => visit({ host: address, port: PORTS.httpPort, path, headers: { Host } });
    expect(await get('other.example.net', '/')).toMatchObject({ text: 'theirs', headers: { 'x-theirs': 'yes' } });
    const [file, personal] = [
      origin.page(reply('file', asFile())),
      origin.page(reply('mine', { 'Set-Cookie': 'a=b' })),
    ];
    for (const host of ['site0.example.net', 'site1.example.net']) {
      const sources = [];
      for (const { path } of [file, file, personal, personal]) sources.push((await get(host, path)).source);
      expect(sources).toEqual(['MISS origin', 'HIT front', 'BYPASS origin', 'BYPASS origin']);
    }
  } finally {
    await Promise.all([nginx.stop(), origin.stop()]);
    rmSync(root, { recursive: true });
  }
});
