import { join } from 'node:path';
import { localArchitecture } from '../../../builder/install/runtime';
import { isForOtherMachines } from '../../../builder/pack/native-code';
import { edited, scratchFolder } from '../fixtures/project';

test('a package is for other machines if it has compiled code, and none for the host', () => {
  const folder = edited(scratchFolder(), { 'mac.node': Buffer.from('cffaedfe0c', 'hex'), 'a.js': '1', empty: '' });
  const [mac, ...plain] = ['mac.node', 'a.js', 'empty'].map((name) => join(folder, name));
  const own = localArchitecture()!;
  expect(isForOtherMachines(plain, own)).toBe(false);
  expect(isForOtherMachines([mac!, ...plain], own)).toBe(true);
  expect(isForOtherMachines([mac!, process.execPath], own)).toBe(false);
  expect(isForOtherMachines([process.execPath], own === 'x64' ? 'arm64' : 'x64')).toBe(true);
});
