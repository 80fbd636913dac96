import { TerraformOutput, TerraformVariable } from 'cdktf';
import fc from 'fast-check';
import { literal, literalMap } from '../../constructs/deploy/terraform-text';
import { TestStack } from '../support/stack';

const TOKEN = '<token>';
const pieces = ['$', '%', '{', '}', '${', '%{', '$${', '"', '\\', '\n', '~', 'var.x', 'é', ' ', '\uFEFF', TOKEN];
const texts = fc
  .sample(fc.array(fc.constantFrom(...pieces), { maxLength: 8 }), { seed: 1, numRuns: 600 })
  .map((each) => each.join(''));

test('Terraform reads any text back unchanged, as a value or a key, and resolves the tokens in it', async () => {
  const stack = new TestStack();
  const keys = Object.fromEntries(texts.filter((text) => !text.includes(TOKEN)).map((text) => [`/${text}`, 'x']));
  stack.synth((scope) => {
    const token = new TerraformVariable(scope, 'x', { default: '{resolved' }).stringValue;
    new TerraformOutput(scope, 'out', { value: 'replaced' }).addOverride('value', {
      values: texts.map((text) => literal(text.split(TOKEN).join(token))),
      keys: literalMap(keys),
    });
  });
  expect(await stack.terraform(['apply', '-auto-approve'])).toMatchObject({ status: 0 });
  const { stdout } = await stack.terraform(['output', '-json', 'out']);
  stack.dispose();
  expect(JSON.parse(stdout)).toEqual({ values: texts.map((text) => text.split(TOKEN).join('{resolved')), keys });
});
