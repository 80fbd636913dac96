// Real Terraform, and the real scripts on scratch hosts. guard.drill.ts has the longer scenarios.
import { readFileSync } from 'node:fs';
import { FOREIGN, ownershipScenarios } from './fixtures/ownership-scenarios';
import { app, ended, ScratchFleet } from './fixtures/scratch-fleet';

jest.setTimeout(300_000);

ownershipScenarios({});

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

  expect(await fresh.cli('destroy --yes')).toMatchObject(ended(0, /No changes[^]*this checkout lacks its state/));

  expect(await fresh.cli('adopt')).toMatchObject(
    ended(1, /a:\n {2}Adopted as it is[^]*b:\n[^]*- one\n +\+ two[^]*give --yes/),
  );
  expect(fleet.hosts.b.read('/srv/page')).toBe('one');
  expect(await fresh.cli('adopt --yes')).toMatchObject(ended(0, /Adopted in/));
  expect(fleet.hosts.b.read('/srv/page')).toBe('two');
  expect(await lost.cli('doctor')).toMatchObject(ended(2, /on a, b \[other-state\][^]*\n1 problem/));
  expect(await lost.cli('drift --repair')).toMatchObject(ended(1, FOREIGN));
  expect(await lost.cli('destroy --yes')).toMatchObject(
    ended(1, /^error: on a, b: it has a stack .*(\n {2}.*)+FORGET_HOSTS=a,b\.\n$/),
  );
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
