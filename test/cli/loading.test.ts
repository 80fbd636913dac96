import { execFileSync } from 'node:child_process';
import { ROOT } from '../support/stack';

test("the commands for a site's repository load without cdktf", () => {
  const script = `for (const name of ['publish', 'previews', 'releases', 'rollback', 'logs']) require('./cli/' + name);
    console.log(Object.keys(require.cache).join('\\n'))`;
  const loaded = execFileSync(process.execPath, ['-r', 'tsx/cjs', '-e', script], { cwd: ROOT, encoding: 'utf8' });
  expect(loaded).toContain('constructs/internal.ts');
  expect(loaded).not.toMatch(/node_modules\/(cdktf|constructs)\//);
});
