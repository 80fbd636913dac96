import { Rollout } from '../../../cli/deploy/rollout';

test.each([
  ['Terraform', 'terraform_data.astro_cluster_web_web-1'],
  ['cdktf', 'lab  terraform_data.astro_cluster_web_web-1 (astro-cluster/web_web-1)'],
])("a host's last words are heard in the lines of %s", (_, resource) => {
  const done = jest.fn();
  const rollout = new Rollout({ step: () => undefined, done });
  const endings = [
    ': Creating...',
    ' (local-exec): @event web-1 ending',
    ' (local-exec): web-1: deployed: 9 of 9 parts changed',
    ': Creation complete after 9s',
  ];
  for (const ending of endings) rollout.hear(resource + ending);
  expect(done.mock.calls).toEqual([
    [expect.objectContaining({ host: 'web-1' }), 'deployed: 9 of 9 parts changed (9s)'],
  ]);
});
