// Real Terraform, and the real scripts on scratch hosts. test/origin/data.drill.ts has real sites.
import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { dataOf, ended, ScratchFleet } from './fixtures/scratch-fleet';

jest.setTimeout(300_000);

const FILE = `${dataOf('blog')}/up loads/é.txt`;

describe.each([false, true])('with tokens: %s', (hasTokens) => {
  const on = (sites: Record<string, string>, more = {}) => ({ sites, web: { web: 'page' }, hasTokens, ...more });
  let fleet: ScratchFleet<'a' | 'b' | 'web'>;
  let ours: ReturnType<typeof fleet.checkout>;
  beforeEach(async () => {
    fleet = new ScratchFleet('a', 'b', 'web');
    ours = fleet.checkout();
    await ours.deploy(on({ blog: 'a' }));
    fleet.hosts.a.write(FILE, 'one');
  });

  test('what may be a rename is refused before any change, and another site gets none of the data', async () => {
    const before = await fleet.contents();
    for (const wanted of [on({ journal: 'a' }, { web: {} }), on({ journal: 'b' })]) {
      expect(await ours.tryDeploy(wanted)).toMatchObject(ended(1, /renamedFrom: 'blog',[^]*replaces: \['blog'\],/));
    }
    expect(await fleet.contents()).toEqual(before);

    expect(await ours.deploy(on({ shop: 'a' }, { replaces: ['blog'] }))).toContain(`is kept in ${dataOf('blog')}`);
    expect((await fleet.hosts.a.run('ls /var/lib')).stdout).toBe('astro-blog\nastro-cluster\n');
    expect(fleet.hosts.a.read(FILE)).toBe('one');
  });

  test('the data follows a site to another host and back, also after a move that failed', async () => {
    expect(await ours.tryDeploy(on({ blog: 'b' }, { siteText: 'rude' }))).toMatchObject(ended(1, /its data stay on a/));
    expect(fleet.hosts.b.read(FILE)).toBeUndefined();
    fleet.hosts.a.write(FILE, 'two');
    await ours.deploy(on({ blog: 'b' }));
    expect([fleet.hosts.a.read(FILE), fleet.hosts.b.read(FILE)]).toEqual(['two', 'two']);

    // The host keeps its name, and stands for the first machine now.
    fleet.hosts.b.write(FILE, 'three');
    expect(await ours.deploy(on({ blog: 'b' }, { addresses: { b: 'a' } }))).toMatch(/is kept in \S+\.before-/);
    expect(fleet.hosts.a.read(FILE)).toBe('three');
    expect(fleet.hosts.b.read('/etc/copier/blog')).toBeUndefined();
  });

  if (hasTokens) return;

  test('a move that stopped at the web nodes is taken back with what was written meanwhile', async () => {
    expect(await ours.tryDeploy(on({ blog: 'b' }, { web: { web: 'rude' } }))).toMatchObject({ status: 1 });
    fleet.hosts.b.write(FILE, 'two');
    await ours.deploy(on({ blog: 'a' }));
    expect(fleet.hosts.a.read(FILE)).toBe('two');
    expect((await ours.cli('data')).output).not.toMatch(/^a +\S+blog /m);
  });

  test('a copy that fails deletes nothing that the new host had', async () => {
    await ours.deploy(on({ blog: 'a', shop: 'a' }));
    const theirs = `${dataOf('shop')}/file`;
    fleet.hosts.b.write(theirs, 'from before');
    fleet.hosts.a.write('/stand-ins/bin/tar', '#!/bin/sh\nexit 2\n');
    chmodSync(join(fleet.hosts.a.root, 'stand-ins/bin/tar'), 0o755);
    expect(await ours.tryDeploy(on({ blog: 'b', shop: 'b' }))).toMatchObject(ended(1, /its data stay on a/));
    expect([fleet.hosts.a.read(FILE), fleet.hosts.b.read(theirs)]).toEqual(['one', 'from before']);
  });

  test('a machine with a new address keeps its data, and a dead one must be forgotten', async () => {
    fleet.plugIn('a', 'second');
    expect(await ours.deploy(on({ blog: 'a' }, { addresses: { a: 'second' } }))).not.toContain('copying');
    fleet.unplug('second');
    expect(await ours.deploy(on({ blog: 'a' }))).not.toContain('copying');
    expect(fleet.hosts.a.read(FILE)).toBe('one');

    fleet.unplug('a');
    expect(await ours.tryDeploy(on({ blog: 'b' }))).toMatchObject(ended(1, /cannot be fetched[^]*FORGET_HOSTS=a/));
    expect(fleet.hosts.b.read('/etc/copier/blog')).toBeUndefined();
    expect(await ours.cli('deploy --yes', { ASTRO_CLUSTER_FORGET_HOSTS: 'a' })).toMatchObject(
      ended(0, /STAYS BEHIND[^]*astro-cluster restore[^]*Plan: /),
    );
  });

  test('a destroy keeps the data for this state alone, until it is deleted by name', async () => {
    expect(await ours.tryDestroy()).toMatchObject(ended(0, `is kept in ${dataOf('blog')}`));
    const other = fleet.checkout();
    expect(await other.tryDeploy(on({ blog: 'a' }))).toMatchObject(ended(1, /which blog would inherit/));
    await ours.deploy(on({ blog: 'a' }));
    expect(await ours.cli(`data delete ${dataOf('blog')} --yes`)).toMatchObject(ended(1, /no host has kept data/));
    await ours.tryDestroy();

    expect(await ours.cli(`data delete ${dataOf('blog')}`)).toMatchObject(
      ended(1, /a +\/var\/lib\/astro-blog[^]*--yes/),
    );
    expect(fleet.hosts.a.read(FILE)).toBe('one');
    expect(await ours.cli(`data delete ${dataOf('blog')} --yes`)).toMatchObject({ status: 0 });
    expect((await fleet.hosts.a.run('ls /var/lib')).stdout).toBe('');
  });
});
