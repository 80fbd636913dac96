import { runProcess } from '../../../cli/stack/process';

test('a program that is missing is named as such, and is not blamed for a missing folder', async () => {
  await expect(runProcess('no-such-terraform', [])).rejects.toThrow('no-such-terraform: it is not installed');
  await expect(runProcess('true', [], { cwd: '/no/such/folder' })).rejects.toThrow('ENOENT');
});
