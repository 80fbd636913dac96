import { spawnSync } from 'node:child_process';

const binary = process.env.TERRAFORM_BINARY_NAME || 'terraform';
const hasTerraform = !spawnSync(binary, ['version'], { env: { ...process.env, CHECKPOINT_DISABLE: '1' } }).error;

/** `test`, or a skip that names the test where there is no Terraform. */
export function terraformTest(name: string, body: () => Promise<void>, timeoutMs?: number) {
  if (hasTerraform) return test(name, body, timeoutMs);
  process.stderr.write(`SKIPPED, since ${binary} is not on PATH: ${name}\n`);
  test.skip(name, body);
}
