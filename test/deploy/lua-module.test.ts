// The real apt, with a state and a repository of its own.
import { cpSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchFolder } from '../builder/fixtures/project';
import { runAsDriver } from '../support/driver-shell';
import { ended, ScratchFleet } from './fixtures/scratch-fleet';

const LIBRARIES = ['distributions', 'apt', 'software', 'lua-module'].map((name) => `deploy/host/${name}.sh`);
const [MODULE, ...OTHERS] = ['libnginx-mod-http-lua', 'lua-cjson', 'lua-filesystem', 'lua-zlib'];
const ALL = [MODULE, ...OTHERS];
const NO_MODULE = /its apt has no libnginx-mod-http-lua, and .* Nothing was changed.\n.*universe/;
const TOO_OLD = /it runs ubuntu-22.04, whose nginx has no Lua module.* Nothing was changed.\n.*Upgrade it/;

interface Apt {
  /** Left out for a source that does not answer. */
  readonly offered?: string[];
  readonly installed?: string[];
}

/** A host whose lists are empty. */
function host({ offered, installed = [] }: Apt, SYSTEM = 'debian-12') {
  const root = scratchFolder();
  const write = (name: string, text: string) => writeFileSync(join(root, name), text);
  const records = (names: string[], more: string) =>
    names.map((name) => `Package: ${name}\nVersion: 1\nArchitecture: all\n${more}\n\n`).join('');
  for (const folder of ['lists/partial', 'apt.conf.d', 'sources.list.d', 'preferences.d', 'repository']) {
    mkdirSync(join(root, folder), { recursive: true });
  }
  if (offered) write('repository/Packages', records(offered, 'Filename: none.deb\nSize: 1'));
  write('status', records(installed, 'Status: install ok installed'));
  write('sources.list', `deb [trusted=yes] copy:${root}/repository ./\n`);
  write(
    'settings',
    `Dir::Etc "${root}"; Dir::State "${root}"; Dir::State::status "${root}/status"; Dir::Cache "${root}";
     APT::Sandbox::User root; Acquire::Retries 0; APT::Update::Post-Invoke { "touch ${root}/hooked"; };`,
  );
  const standIns = `package_manager_at_work() { :; }; declare -A RUN_FACTS=([patience]=1)
    spec_values() { LINES_FOUND=("$2"); }; set_apt_options() { APT_OPTIONS=(-q); }`;
  const env = { SYSTEM, APT_CONFIG: join(root, 'settings') };
  return {
    root,
    files: () => readdirSync(root, { recursive: true }).sort(),
    run: (script: string) => runAsDriver(LIBRARIES, `${standIns}\n${script}`, env),
  };
}

describe.each([
  ['a check', 'foresee_lua'],
  ['a deploy', "INSTALLED_PACKAGES=' '; prepare_apt nginx-lua"],
])('%s', (_, script) => {
  test.each<[string, Apt]>([
    ['whose apt offers the module', { offered: ALL }],
    ['that has the module, and can get the rest', { offered: OTHERS, installed: [MODULE] }],
    ['whose source does not answer, which is another fault', {}],
  ])('passes a host %s', (_, apt) => {
    expect(host(apt).run(script)).toMatchObject({ status: 0, stderr: '' });
  });

  test('refuses a host whose apt lacks the module', () => {
    expect(host({ offered: OTHERS }).run(script)).toMatchObject({
      status: 70,
      stderr: expect.stringMatching(NO_MODULE),
    });
  });
});

test('a deploy of other software does not need the module', () => {
  expect(host({ offered: ['curl'] }).run("INSTALLED_PACKAGES=' '; prepare_apt curl")).toMatchObject({ status: 0 });
});

test("a check leaves apt's lists alone, and runs none of its hooks", () => {
  const { run, files } = host({ offered: OTHERS });
  const before = files();
  expect(run('foresee_lua').stderr).toMatch(NO_MODULE);
  expect(files()).toEqual(before);
});

test('lists from before a source gained the module refuse nothing', () => {
  const { run, root } = host({ offered: OTHERS });
  expect(run('update_apt_lists; refuse_apt_without_lua').stderr).toMatch(NO_MODULE);
  cpSync(join(host({ offered: ALL }).root, 'repository/Packages'), join(root, 'repository/Packages'));
  expect(run('foresee_lua')).toMatchObject({ status: 0, stderr: '' });
});

test('a web node on Ubuntu 22.04 fails check, and stops a deploy before any host changes. An origin may run it.', async () => {
  const fleet = new ScratchFleet('app', 'node');
  for (const name of ['app', 'node'] as const)
    fleet.hosts[name].write('/etc/os-release', 'ID=ubuntu\nVERSION_ID=22.04\n');
  const { tryDeploy, deploy, cli } = fleet.checkout();
  const [before, wanted] = [await fleet.contents(), { sites: { blog: 'app' }, web: { node: 'page' } }];

  const refused = await tryDeploy({ ...wanted, webSoftware: ['nginx-lua'] });
  expect(refused).toMatchObject(ended(1, TOO_OLD));
  expect(refused.output).not.toContain('ERROR on app');
  expect(await cli('check')).toMatchObject(ended(2, /whose nginx has no Lua module/));
  expect(await fleet.contents()).toEqual(before);

  await deploy(wanted);
}, 300_000);
