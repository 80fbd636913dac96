// Real Terraform, and the real scripts on scratch hosts.
import { cpSync, readFileSync } from 'node:fs';
import { scratchFolder } from '../origin/fixtures/project';
import { release } from '../support/first-release';
import { app, ended, ScratchFleet } from './fixtures/scratch-fleet';

jest.setTimeout(300_000);

const FOREIGN = /that this Terraform state did not deploy/;
const OUTDATED = /this Terraform state is outdated/;

describe.each([false, true])('with tokens: %s', (hasTokens) => {
  const pages = (a: string, b = 'one') => ({ web: { a, b }, hasTokens });

  test('no state, an outdated one and another app are refused before any change, however often they try', async () => {
    const fleet = new ScratchFleet('a', 'b', 'c');
    const ours = fleet.checkout();
    await ours.deploy(pages('one'));
    const stale = fleet.checkout(ours);
    await ours.deploy(pages('two'));
    const before = await fleet.contents();

    const other = fleet.checkout();
    for (let attempt = 0; attempt < 2; attempt++) {
      expect(await other.tryDeploy({ web: { c: 'new' }, sites: { shop: 'a' }, hasTokens })).toMatchObject(
        ended(1, FOREIGN),
      );
      // The later deploy did not change this host.
      expect(await stale.tryDeploy(pages('one', 'three'))).toMatchObject(ended(1, OUTDATED));
    }
    expect(await stale.tryDestroy()).toMatchObject(ended(1, OUTDATED));
    expect(await other.tryDestroy()).toMatchObject({ status: 0 });
    expect(await fleet.contents()).toEqual(before);
  });

  test('a failed deploy, one that the state never heard of, a skip and half a destroy outdate nothing', async () => {
    const fleet = new ScratchFleet('a', 'b');
    const ours = fleet.checkout();
    expect(await ours.tryDeploy(pages('one', 'rude'))).toMatchObject({ status: 1 });
    await ours.deploy(pages('one'));

    // A backend stores a state only now and then, so a Terraform that is killed leaves the old one.
    const stored = fleet.checkout(ours);
    expect(await ours.tryDeploy(pages('two', 'rude'))).toMatchObject({ status: 1 });
    cpSync(stored.stack.statePath, ours.stack.statePath);
    fleet.unplug('b');
    process.env.ASTRO_CLUSTER_SKIP_HOSTS = 'b';
    await ours.deploy(pages('three', 'three')).finally(() => delete process.env.ASTRO_CLUSTER_SKIP_HOSTS);

    expect(await ours.tryDestroy()).toMatchObject(ended(1, /cannot reach b/));
    fleet.plugIn('b');
    await ours.deploy(pages('four', 'four'));
    expect(fleet.hosts.b.read('/srv/page')).toBe('four');
  });

  test('hosts of 0.2.0 go to the state that has their manifests, and to no other', async () => {
    const library = release('0.2.0', scratchFolder());
    const fleet = new ScratchFleet('a', 'b');
    const ours = fleet.checkout();
    await ours.deploy({ ...pages('one'), library });
    const stale = fleet.checkout(ours);
    await ours.deploy({ ...pages('é "two" ${x}\n'), library });
    const [twin, before] = [fleet.checkout(ours), await fleet.contents()];

    expect(await fleet.checkout().tryDeploy(pages('é "two" ${x}\n'))).toMatchObject(ended(1, FOREIGN));
    expect(await stale.tryDeploy(pages('one', 'three'))).toMatchObject(ended(1, FOREIGN));
    expect(await stale.tryDestroy()).toMatchObject(ended(1, FOREIGN));
    expect(await fleet.contents()).toEqual(before);

    expect(await ours.tryDeploy(pages('rude'))).toMatchObject(ended(1, /is rude/));
    await ours.deploy(pages('three'));
    expect(await twin.tryDeploy({ ...pages('four'), library })).toMatchObject(ended(1, /from a newer release/));
    expect(fleet.hosts.a.read('/srv/page')).toBe('three');
  });
});

test('adopt shows what would change and takes the hosts over, and nothing tells a checkout without state to deploy', async () => {
  const fleet = new ScratchFleet('a', 'b');
  const [lost, fresh] = [fleet.checkout(), fleet.checkout()];
  await lost.deploy({ web: { a: 'one', b: 'one' } });
  fresh.stack.synth(app({ web: { a: 'one', b: 'two' } }));
  for (const command of ['status', 'check', 'deploy --yes']) {
    const { status, output } = await fresh.cli(command);
    expect({ command, isRefused: status > 0, output }).toMatchObject({
      isRefused: true,
      output: expect.stringMatching(/state/),
    });
    expect(output).not.toMatch(/(cdktf|astro-cluster) deploy|deploy again/i);
  }

  expect(await fresh.cli('adopt')).toMatchObject(
    ended(1, /a:\n {2}Adopted as it is[^]*b:\n[^]*- one\n +\+ two[^]*give --yes/),
  );
  expect(fleet.hosts.b.read('/srv/page')).toBe('one');
  expect(await fresh.cli('adopt --yes')).toMatchObject(ended(0, /Adopted in/));
  expect(fleet.hosts.b.read('/srv/page')).toBe('two');
  expect(await lost.cli('doctor')).toMatchObject(ended(2, /on a, b \[other-state\][^]*\n1 problem/));
  expect(await lost.cli('drift --repair')).toMatchObject(ended(1, FOREIGN));
});

test('a wiped host and an unfinished deploy are each one cause, which deploy mends', async () => {
  const fleet = new ScratchFleet('a', 'b');
  const ours = fleet.checkout();
  await ours.deploy({ web: { a: 'one', b: 'one' } });
  fleet.wipe('a');
  const scope = '/var/lib/astro-cluster/scopes/test.web';
  fleet.hosts.b.write(`${scope}/attempt.1`, fleet.hosts.b.read(`${scope}/current`)!);
  expect(await ours.cli('doctor')).toMatchObject(
    ended(2, /on a \[host-blank\][^]*on b \[deploy-unfinished\][^]*\n2 problems/),
  );
  expect(await ours.cli('status')).toMatchObject(ended(2, /^a: .* wiped[^]*^b: The last deploy did not finish/m));

  expect(await ours.cli('deploy --yes')).toMatchObject(
    ended(0, /a:\n {2}It has been wiped[^]*b:\n {2}The last deploy did not/),
  );
  expect(fleet.hosts.a.read('/srv/page')).toBe('one');
  expect(await ours.cli('deploy --yes')).toMatchObject(ended(0, /^No changes/));
  expect(await ours.cli('destroy --yes')).toMatchObject(ended(0, /2 hosts to remove[^]*Destroyed in/));
  expect(JSON.parse(readFileSync(ours.stack.statePath, 'utf8')).resources).toEqual([]);
});
