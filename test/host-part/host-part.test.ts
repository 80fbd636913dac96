import { ExternalOrigin, Host, HostPart, type HostPartProps, WebCluster } from '../../constructs';
import { problemsOf } from '../support/stack';

const problemsWith = (...parts: Partial<HostPartProps>[]) =>
  problemsOf((scope) => {
    const hosts = [new Host(scope, 'web-1', { address: '192.0.2.11' })];
    const origin = new ExternalOrigin(scope, 'app', { url: 'http://192.0.2.21' });
    new WebCluster(scope, 'web', { hosts }).addSite('blog', { domains: ['blog.example.net'], origin });
    parts.forEach((props, index) => new HostPart(scope, `part-${index}`, { hosts, ...props }));
  });

test('a path or a unit that another part has is refused', () => {
  const [file, unit] = [{ files: { '/etc/a': '' } }, { units: ['cron.service'] }];
  expect(problemsWith(file, unit)).toBe('');
  expect(problemsWith(file, file)).toContain('test-part-0 and test-part-1 both need /etc/a');
  expect(problemsWith(unit, unit)).toContain('both need the unit cron.service');
  expect(problemsWith({ files: { '/etc/logrotate.d/astro-cluster-test-web': '' } })).toContain('test-web-logs and');
});

test.each<[object, string]>([
  [{ files: { 'etc/a': '' } }, 'is not a plain absolute path'],
  [{ files: { '/etc/fstab': '' } }, 'Write a mount unit'],
  [{ files: { '/var/lib/astro-cluster/scopes/a': '' } }, 'Choose another folder'],
  [{ files: { '/etc/a': undefined } }, 'is no file'],
  [{ files: { '/etc/a': Buffer.from('a') } }, "Read it with 'utf8'"],
  [{ files: { '/etc/a': 'a\0' } }, 'is not text'],
  [{ files: { '/etc/a': 'e\u0301' } }, "normalize('NFC')"],
  [{ files: { '/etc/a': { mode: 0o644 } } }, 'Use octal digits in a string'],
  [{ files: { '/etc/a': { owner: 'root' } } }, "such as 'root:adm'"],
  [{ files: { '/etc/a': { secret: 'hunter2' } } }, 'secret is not a Secret'],
  [{ packages: ['nginx-'] }, 'Use a name such as rsync'],
  [{ units: ['cron'] }, 'such as cron.service'],
  [{ reloadUnits: ['--now a.service'] }, 'such as cron.service'],
  [{ hosts: [] }, 'List at least one Host'],
])('%j is refused', (props, message) => {
  const problems = problemsWith(props);
  expect(problems).toContain(message);
  expect(problems).not.toContain('hunter2');
});
