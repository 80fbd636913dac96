import { join } from 'node:path';
import { localArchitecture } from '../../../builder/install/runtime';
import { Dependencies } from '../../../builder/pack/dependencies';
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

test('a native package that the server uses, and whose install script was skipped, is named', () => {
  const native = (name: string, manifest = {}) => ({
    [`node_modules/${name}/package.json`]: JSON.stringify({ name, ...manifest }),
    [`node_modules/${name}/binding.gyp`]: '',
  });
  const tree = edited(scratchFolder(), {
    'node_modules/orm/package.json': JSON.stringify({ name: 'orm', peerDependencies: { driver: '*' } }),
    ...native('driver'),
    ...native('skipped'),
    ...native('unused'),
    ...native('prebuilt', { optionalDependencies: { 'prebuilt-binary': '1' } }),
    ...native('compiled'),
    'node_modules/compiled/build/Release/compiled.node': '',
  });
  const checkout = { folder: tree, tree, project: { manifest: { dependencies: { unused: '1' } } } };
  const imported = ['orm', 'skipped', 'prebuilt', 'compiled'];
  expect(new Dependencies(checkout as never, imported, 'x64').notCompiled).toEqual(['driver', 'skipped']);
});
