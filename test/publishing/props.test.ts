import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { TerraformOutput, TerraformVariable } from 'cdktf';
import { AstroOrigin, type AstroOriginProps, Host, Secret, WebCluster } from '../../constructs';
import { releaseId, variablesDigest } from '../../constructs/origin/release-settings';
import { keysOf } from '../../constructs/origin/publishing/props';
import { scratchFolder } from '../builder/fixtures/project';
import { type Build, problemsOf, synth, TestStack } from '../support/stack';

process.env.TEST_PASSWORD = 'password-marker';

function newKey(type: string) {
  const file = join(scratchFolder(), 'key');
  execFileSync('ssh-keygen', ['-q', '-t', type, '-N', '', '-C', 'CI of "the" $blog', '-f', file]);
  return { secret: readFileSync(file, 'utf8'), line: readFileSync(`${file}.pub`, 'utf8') };
}

const [key, other] = [newKey('ed25519'), newKey('ecdsa')];
const previews = { domain: 'previews.example.net', password: Secret.fromEnv('TEST_PASSWORD') };
const cluster =
  (props: Partial<AstroOriginProps>, domain = 'blog.example.net'): Build =>
  (stack) => {
    const host = new Host(stack, 'all', { address: '192.0.2.10' });
    const origin = new AstroOrigin(stack, 'blog', { host, publishers: [key.line], ...props });
    new WebCluster(stack, 'web', { hosts: [host] }).addSite('blog', { domains: [domain], origin });
  };

test('a key is read as editors save it, and its comment stays out of every file but as a plain name', () => {
  const [plain, saved] = [key.line, `\uFEFF ${key.line.replace('\n', '\r\n')}`].map((line) =>
    keysOf({ publishers: [line] }),
  );
  expect(saved).toEqual(plain);
  expect(plain).toMatchObject([{ role: 'publisher', name: 'CI-of-the-blog' }]);
  expect(JSON.stringify(synth(cluster({})))).not.toContain('$blog');
});

test.each<[string, Partial<AstroOriginProps>, string]>([
  ['no project and no publisher', { publishers: [] }, 'leaves the site empty'],
  ['a private key', { publishers: [key.secret] }, "'(hidden)', which is a private key"],
  ['a key that was cut short', { publishers: [key.line.slice(0, 60)] }, 'is not one public SSH key'],
  ['two keys in one entry', { publishers: [key.line + other.line] }, 'is not one public SSH key'],
  ["a key with sshd's options", { publishers: [`command="sh" ${key.line}`] }, 'is not one public SSH key'],
  ['a key in both lists', { previews: { ...previews, publishers: [key.line] } }, 'is listed twice'],
  [
    "previews above the site's name",
    { previews: { ...previews, domain: 'example.net' } },
    "has the site's own blog.example.net",
  ],
  ['previews with a wildcard', { previews: { ...previews, domain: '*.example.org' } }, 'with no *'],
  ['previews with no password', { previews: { domain: 'example.org' } as any }, 'password is not a Secret'],
])('%s is refused', (_, props, message) => {
  expect(problemsOf(cluster(props))).toContain(message);
});

test("previews under the site's wildcard are refused", () => {
  expect(problemsOf(cluster({ previews }, '*.example.net'))).toContain("lies under the site's own *.example.net");
});

test('Terraform accepts an origin with previews on a host that is also its web node, and has no password', async () => {
  const stack = new TestStack();
  const configuration = stack.synth(cluster({ previews: { ...previews, publishers: [other.line] } }));
  expect(JSON.stringify(configuration)).not.toContain('password-marker');
  expect(await stack.terraform(['validate'])).toMatchObject({ status: 0 });
  stack.dispose();
});

test("a release's id follows a token among any text, and Terraform works it out", async () => {
  const stack = new TestStack();
  stack.synth((scope) => {
    const { stringValue } = new TerraformVariable(scope, 'host', {});
    const props = { environment: { DATABASE: `{"at": "\${x}\\${stringValue}"}` } };
    new TerraformOutput(scope, 'id', { value: releaseId(['build-1', variablesDigest({ props, salt: '' })]) });
  });
  const idFor = async (host: string) =>
    /id = "(\w{12})"/.exec((await stack.terraform(['plan', `-var=host=${host}`])).output)![1];
  const [first, again, other] = [await idFor('a'), await idFor('a'), await idFor('b')];
  expect([first === again, first === other]).toEqual([true, false]);
  stack.dispose();
});
