import { existsSync, openSync, readdirSync, readFileSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { readLabel, writeArchive } from '../../cli/backup/archive-file';
import { chooseSnapshot } from '../../cli/backup/snapshots';
import { type BackupProps, Duration, Secret } from '../../constructs';
import { Problems } from '../../constructs/core/problems';
import { checkBackupProps } from '../../constructs/origin/backup/props';
import { scratchFolder } from '../builder/fixtures/project';

Object.assign(process.env, { TEST_PASSWORD: 'marker', TEST_KEY: '-----BEGIN OPENSSH PRIVATE KEY-----\nAAAA' });
const password = Secret.fromEnv('TEST_PASSWORD');
const ssh = { sshKey: Secret.fromEnv('TEST_KEY'), sshHostKey: 'ssh-ed25519 AAAAC3Nz root@vault\n' };

function problemsWith(props: Partial<BackupProps>) {
  const problems = new Problems();
  checkBackupProps(problems, { repository: '/mnt/backups', password, ...props });
  return problems.messages.join('\n');
}

describe('props', () => {
  test.each<Partial<BackupProps>>([
    { repository: 'sftp:backup@vault.example.net:/srv/a@b', ...ssh },
    { repository: 'sftp://backup@vault.example.net:2222//srv/restic', ...ssh },
    { repository: 'sftp://backup@[2001:db8::1]:2222//srv/restic', ...ssh },
    { repository: 's3:https://s3.example.net:9000/bucket', secrets: { AWS_SECRET_ACCESS_KEY: password } },
    { repository: 's3:s3.example.net/bucket', environment: { AWS_DEFAULT_REGION: 'north' } },
    { repository: 'b2:bucket:blog', interval: Duration.hours(1), keepMonthly: 0, prune: false },
  ])('$repository is accepted', (props) => expect(problemsWith(props)).toBe(''));

  test.each([
    'rest:https://me:marker@vault.example.net/',
    'rest:https://me:mar/k@er-marker@vault.example.net/',
    'rest:https://me@example.net:marker@vault.example.net/',
    's3:https://id:marker@s3.example.net/bucket',
    's3:id:marker@s3.example.net/bucket',
    'sftp://me:marker@vault.example.net/restic',
    'sftp:me:marker@vault.example.net:/restic',
    'https://me:marker@vault.example.net/',
  ])('%s is refused, and its password is not repeated', (repository) => {
    expect(problemsWith({ repository })).toMatch(/^repository is '.*:\*\*\*@/);
    expect(problemsWith({ repository })).not.toContain('marker');
  });

  test.each<[object, RegExp]>([
    [{ repository: './backups' }, /is no repository. Start it with sftp:/],
    [{ repository: undefined }, /is no repository/],
    [{ repository: '/var/lib/astro-prod-blog/backups' }, /gets emptied or replaced/],
    [{ repository: '/mnt/a\nb' }, /control character/],
    [{ password: undefined }, /password is undefined/],
    [{ password: 'marker' }, /password is not a Secret/],
    [{ secrets: { AWS_SECRET_ACCESS_KEY: 'marker' } }, /is not a Secret/],
    [{ secrets: { '../PATH': password } }, /not the name of a backend's variable/],
    [{ environment: { AWS_SECRET_ACCESS_KEY: 'marker' } }, /plans would show. Give it in secrets/],
    [{ environment: { HTTPS_PROXY: 'http://me:marker@proxy.example.net' } }, /plans would show/],
    [{ repository: 'sftp:vault.example.net:restic' }, /sshKey is undefined[^]*sshHostKey is ''/],
    [{ repository: 'sftp:vault.example.net:restic', ...ssh, sshKey: password }, /is no private key/],
    [{ repository: 'sftp:vault.example.net:r', ...ssh, sshHostKey: 'PRIVATE KEY marker' }, /server's public key/],
    [ssh, /only an sftp: repository uses/],
    [{ interval: Duration.minutes(1), keepDaily: -1, prune: 'no' }, /15m to 30d[^]*keepDaily[^]*prune/],
  ])('%j is refused with a remedy', (props, expected) => {
    expect(problemsWith(props)).toMatch(expected);
    expect(problemsWith(props)).not.toContain('marker');
  });
});

test("the latest snapshot is the origin's own, and an id must name just one", () => {
  const snapshots = ['blog', 'blog', 'shop'].map((origin, at) => ({ id: `a${at}`, origin, taken: '' }));
  expect(chooseSnapshot(snapshots, 'latest', 'blog').id).toBe('a1');
  expect(chooseSnapshot(snapshots, 'a2', 'blog').origin).toBe('shop');
  expect(() => chooseSnapshot(snapshots, 'latest', 'wiki')).toThrow('no snapshot of wiki');
  expect(() => chooseSnapshot(snapshots, 'a', 'blog')).toThrow('more than one');
  expect(() => chooseSnapshot(snapshots.slice(2), '', 'blog')).toThrow('no snapshot');
});

test('an archive is absent until it is whole, and spares a file that has appeared meanwhile', async () => {
  const folder = scratchFolder();
  const path = join(folder, 'blog.tar.gz');
  const written = writeArchive(path, async (file) => {
    writeSync(file, 'ours');
    expect(existsSync(path)).toBe(false);
    writeFileSync(path, 'theirs');
  });
  await expect(written).rejects.toThrow('exists already');
  expect([readdirSync(folder), readFileSync(path, 'utf8')]).toEqual([['blog.tar.gz'], 'theirs']);
});

test.each([Buffer.alloc(0), Buffer.from('text'), gzipSync(Buffer.alloc(10_240))])(
  'another file is no archive',
  (bytes) => {
    const path = join(scratchFolder(), 'other');
    writeFileSync(path, bytes);
    expect(() => readLabel(path, openSync(path, 'r'))).toThrow('is not an archive');
  },
);
