import { execFileSync } from 'node:child_process';
import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { filesUnder } from '../../builder/workstation/files';
import { originScript } from '../../constructs/origin/driver';
import { edited, scratchFolder } from '../builder/fixtures/project';

test('a release serves the hashed files of those before it, also of 0.2.0, but not what they had from public/', () => {
  const folder = edited(scratchFolder(), {
    'before/assets-folder': 'assets',
    'before/public-assets': './prices [old].pdf\n',
    'before/dist/client/assets/prices [old].pdf': '',
    'before/dist/client/assets/a.Dq_4nw9r.css': '',
    'of-0.2.0/assets-folder': 'assets',
    'of-0.2.0/dist/client/assets/b.Bx3-aZ_1.css': '',
    'releases/before/deployed': '',
    'releases/of-0.2.0/deployed': '',
  });
  for (const name of ['before', 'of-0.2.0']) symlinkSync(join(folder, name), join(folder, 'releases', name, 'build'));
  mkdirSync(join(folder, 'releases/new'));
  const script = 'source "$0"; RELEASES=$1/releases; share_assets new';
  execFileSync('bash', ['-euo', 'pipefail', '-c', script, originScript('astro-releases.sh'), folder]);
  expect(filesUnder(join(folder, 'releases/new/dist/client/assets'))).toEqual(['a.Dq_4nw9r.css', 'b.Bx3-aZ_1.css']);
});

test.each([
  ['a b c b', 'b c a'],
  ['a b a', 'a b'],
  ['a b c a b', 'b a c'],
])('after the releases %s, rollbacks go through %s', (deployed, chain) => {
  const folder = edited(scratchFolder(), { nodes: '' });
  const script = `source "$0"; FOLDER=$1 RELEASES=$1/releases
    for id in $2; do mkdir -p "$RELEASES/$id"; record_deploy "$id"; done
    for _ in 1 2 3 4 5; do [[ $id ]] || break; echo "$id"; id=$(linked_name "$RELEASES/$id/previous"); done`;
  const args = ['-euo', 'pipefail', '-c', script, originScript('astro-releases.sh'), folder, deployed];
  expect(execFileSync('bash', args).toString().trim().split('\n').join(' ')).toBe(chain);
});
