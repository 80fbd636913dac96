import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { judgeDropped } from '../../../builder/notes';
import { filesUnder } from '../../../builder/workstation/files';
import { type AdapterFacts, droppedFrom } from '../../../builder/project/platform-files';
import { Project } from '../../../builder/project/project';
import { site } from '../fixtures/builds';
import { edited, type Edits, scratchFolder } from '../fixtures/project';

const MANIFEST = { dependencies: { astro: '7.5.1' }, scripts: { start: 'node serve.js' } };
const STANDALONE = { name: '@astrojs/node', mode: 'standalone' };
const ORDINARY = join(__dirname, '../fixtures/platforms');
const PAGES = {
  'src/pages/about.astro': '',
  'src/pages/404.astro': '',
  'src/pages/blog/[slug].astro': '',
  'src/pages/internal/index.astro': '',
  'public/prices.csv': '',
};

const dropped = (files: Edits, adapter?: AdapterFacts) =>
  droppedFrom(new Project(site(MANIFEST, { ...PAGES, ...files })), adapter, 'src');
const refused = (files: Edits, adapter?: AdapterFacts) => dropped(files, adapter).filter(({ guards }) => guards);

const SAVED_AS: Record<string, (text: string) => string | Buffer> = {
  'as they are': (text) => text,
  'with CRLF and a byte-order mark': (text) => `\uFEFF${text.replaceAll('\n', '\r\n')}`,
  'as UTF-16': (text) => Buffer.from(`\uFEFF${text}`, 'utf16le'),
};

describe.each(Object.entries(SAVED_AS))('files that are saved %s', (_, save) => {
  test('are not refused if they are ordinary', () => {
    const files = filesUnder(ORDINARY).map((path) => [path, save(readFileSync(join(ORDINARY, path), 'utf8'))]);
    for (const adapter of [undefined, STANDALONE]) expect(refused(Object.fromEntries(files), adapter)).toEqual([]);
  });

  test('are refused by the line that guards a page', () => {
    expect(refused({ 'docker/default.conf': save('server {\n  # Staff only\n  auth_basic x;\n}\n') })).toMatchObject([
      { what: 'has what is not known to be harmless: auth_basic in line 3' },
    ]);
  });
});

const inServer = (rules: string) => `server {\n  root /srv;\n  ${rules}\n}\n`;
const inSite = (rules: string) => `:80 {\n${rules}\n}\n`;

test.each([
  ['middleware.ts', '', 'edge middleware'],
  ['netlify/edge-functions/auth.ts', '', 'edge function'],
  ['functions/admin/_middleware.js', '', 'middleware'],
  ['vercel.ts', '', 'cannot be checked'],
  ['docker/.htpasswd', '', 'passwords'],
  ['wrangler.toml', 'main = "src/worker.ts"', ': main'],
  ['wrangler.json', '{ "env": { "live": { "main": "gate.js" } } }', 'env.live.main'],

  ['nginx.conf', inServer('location /internal/ { auth_basic "x"; }'), 'auth_basic in line 3'],
  ['nginx.conf.template', inServer('location /internal/ { allow 192.0.2.0/24; deny all; }'), 'allow in line 3'],
  ['nginx/nginx.conf', inServer('location /admin/ { return 403; }'), 'return in line 3'],
  ['deploy/www.example.net', inServer('location /internal { return 302 /login; }'), 'return in line 3'],
  ['nginx.conf', inServer(`${'rewrite ^/a /b;'.repeat(20)} auth_basic x;`), 'auth_basic in line 3; and 19 more'],
  ['nginx.conf', inServer('location /internal { internal; }'), 'hides /internal'],
  ['nginx.conf', inServer('location ~ \\.csv$ { deny all; }'), 'hides /prices.csv'],
  ['nginx.conf', inServer('rewrite ^/internal /404.html last;'), 'rewrite in line 3'],
  ['nginx.conf', inServer('location / { try_files /soon.html =404; }'), 'try_files in line 3'],
  ['nginx.conf', inServer('location @app { proxy_pass http://oauth2-proxy:4180; }'), 'proxy_pass in line 3'],
  ['nginx.conf', inServer('if ($cookie_staff = "") { return 302 /login; }'), 'if in line 3'],
  ['nginx.conf', inServer('ssl_verify_client on;'), 'ssl_verify_client'],
  ['nginx.conf', inServer('include snippets/staff.conf;'), 'include in line 3'],
  ['nginx.conf', inServer('access_by_lua_block { ngx.exit(403); }'), 'access_by_lua_block'],
  ['nginx.conf', 'server {\n  root /srv;', 'the block in line 1 is not closed'],
  ['docker/staff.conf', 'auth_request /check;', 'auth_request in line 1'],
  ['Dockerfile', "FROM nginx\nRUN printf 'server {\\n listen 80;\\n deny all;\\n}' >a", 'deny in line 2'],

  ['Caddyfile', inSite('basic_auth /internal/* {\nann hash\n}'), 'basic_auth in line 2'],
  ['Caddyfile', inSite('@out not remote_ip 192.0.2.0/24\nredir @out /old'), 'redir in line 3'],
  ['Caddyfile', inSite('handle /internal/* {\nrespond 404\n}'), 'respond in line 3'],
  ['Caddyfile', inSite('handle_path /internal/* {\nredir /a /login\n}'), 'redir in line 3'],
  ['Caddyfile', inSite('file_server {\nhide internal\n}'), 'hide in line 3'],
  ['Caddyfile', inSite('tls {\nclient_auth {\n}\n}'), 'client_auth in line 3'],
  ['docker/Caddyfile.prod', 'example.net\nredir /internal* /login', 'redir in line 2'],

  ['public/internal/.htaccess', 'Require valid-user', 'Require in line 1'],
  ['public/internal/.htaccess', 'Order allow,deny\nAllow from 192.0.2', 'Order in line 1'],
  ['public/internal/.htaccess', 'RewriteRule .* /login [R]', 'RewriteRule in line 1'],
  ['public/.htaccess', 'RewriteEngine On\nRewriteRule ^internal/ - [F,L]', 'RewriteRule in line 2'],
  ['public/.htaccess', 'RewriteCond %{HTTP_COOKIE} !staff\nRewriteRule ^a /b', 'RewriteCond in line 1'],
  ['public/.htaccess', 'RedirectMatch 403 ^/internal/', 'RedirectMatch in line 1'],
  ['public/.htaccess', 'Redirect /internal /login', 'Redirect in line 1'],
  ['.htaccess', '<Files "*.csv">\nRequire all denied\n</Files>', 'hides /prices.csv'],
  ['public/web.config', '<configuration>\n<security/></configuration>', 'security in line 2'],

  ['netlify.toml', '[[context.production.plugins]]\npackage = "a-password"', 'context.production.plugins[0].package'],
  ['netlify.toml', '[build]\npassword = secret', 'line 2 is not valid TOML'],
  ['staticwebapp.config.json', '{ "networking": {} }', 'networking'],
  ['staticwebapp.config.json', '{ "routes": [{ "statusCode": 403 }] }', 'routes[0].statusCode'],
  ['staticwebapp.config.json', '{ "routes": [{ "allowedRoles": ["staff"] }] }', 'routes[0].allowedRoles'],
  ['firebase.json', '{ "hosting": [{ "ignore": ["internal/**"] }] }', 'hosting[0].ignore[0]'],
  ['firebase.json', '{ "hosting": { "redirects": [] } }', 'hosting.redirects'],
  ['compose.yml', '- "traefik.http.routers.a.middlewares=sso@file"', 'middlewares in line 1'],
  ['k8s/ingress.yaml', 'nginx.ingress.kubernetes.io/auth-type: basic', 'auth-type in line 1'],

  ['serve.js', 'app.use(gate, express.static("dist"))', 'line 1'],
  ['serve.js', 'app.use("/internal", (req, res) => res.status(404).sendFile("404.html"))', 'line 1'],
])('%s with %j is refused for every adapter, by %j', (path, text, cause) => {
  for (const adapter of [undefined, STANDALONE]) {
    const found = refused({ [path]: text }, adapter);
    expect(found).toMatchObject([{ path, what: expect.stringContaining(cause) }]);
    expect(found[0]!.what).not.toContain('secret');
  }
});

test.each([
  ['serve.js', 'app.use(express.static("dist"))', []],
  ['serve.js', 'app.use(helmet())', [true]],
  ['api/mail.ts', 'export default () => {}', [true]],
  ['api/client.ts', 'export const url = ""', []],
  ['docker/nginx.conf', 'add_header X-Frame-Options DENY;', [true]],
  ['netlify.toml', '[build]\ncommand = "astro build"', []],
  ['docker/nginx.conf', 'root /srv;', []],
  ['public/downloads/nginx.conf', 'deny all;', []],
  ['docs/hosting.md', inServer('deny all;'), []],
])('%s with %j guards nothing, and is a loss: %j', (path, text, losses) => {
  const found = dropped({ [path]: text });
  expect(found).toMatchObject(losses.map((isLoss) => ({ guards: false, isLoss })));
  if (losses.length > 0) expect(() => judgeDropped('site', found)).toThrow(`acceptDropped: ["${path}"]`);
});

test('a server around the standalone adapter is refused unless it is plain, and what only starts it is not named', () => {
  const load = "import { handler } from './dist/server/entry.mjs';\n";
  const files = {
    'plain.mjs': `${load}app.use(handler);\napp.listen(process.env.PORT ?? 4321);`,
    'server.mjs': `${load}app.use(basicAuth({ users }));`,
    'ecosystem.config.cjs': "module.exports = { apps: [{ script: './dist/server/entry.mjs' }] };",
  };
  expect(dropped(files, STANDALONE)).toMatchObject([
    { path: 'server.mjs', guards: true, what: expect.stringContaining('line 2') },
  ]);
});

test("files are found at the top of the repository, but not in another project's folder", () => {
  const root = edited(scratchFolder(), {
    '.git/HEAD': '',
    'netlify.toml': '[[edge_functions]]',
    'docker/default.conf': inServer('deny all;'),
    'other/nginx.conf': inServer('deny all;'),
    'apps/site/package.json': JSON.stringify(MANIFEST),
  });
  expect(droppedFrom(new Project(join(root, 'apps/site')), undefined, 'src')).toMatchObject([
    { path: '../../docker/default.conf', guards: true },
    { path: '../../netlify.toml', guards: true },
  ]);
});

test.each([
  ['src/A.astro', '<form method="POST" data-netlify="true">', true],
  ['src/A.astro', '<form\n  name="a"\n  netlify\n>', true],
  ['src/A.tsx', '<form onSubmit={(event) => { send(event); }} data-netlify={true}>', true],
  ['public/forms.html', '<FORM NETLIFY hidden>', true],
  ['src/A.astro', '<form class="netlify" action="/netlify" netlify-honeypot="a"> netlify', false],
  ['src/A.astro', '<form data-netlify="false">', false],
  ['src/A.astro', '<!-- <form netlify> --><Code code={`<form netlify>`} />', false],
  ['src/a.mdx', '```html\n<form netlify>\n```', false],
])('%s with %j has a form for Netlify: %s', (path, text, isForm) => {
  expect(refused({ [path]: text })).toMatchObject(isForm ? [{ path, isForm }] : []);
});

test('a refusal has the causes and their remedies, until every file is accepted', () => {
  const found = dropped({ 'nginx.conf': 'deny all;', 'src/A.astro': '<form netlify>' });
  expect(() => judgeDropped('site', found)).toThrow(
    /may guard pages.*\n {2}nginx.conf .*line 1\nMove.*\nMove.*\n.*forms.*\n {2}src\/A.astro .*\nPost.*\n.*acceptDropped/,
  );
  expect(() => judgeDropped('site', found, ['nginx.conf'])).toThrow('acceptDropped: ["nginx.conf","src/A.astro"]');
  expect(judgeDropped('site', found, ['nginx.conf', 'src/A.astro'])).toEqual([]);
});
