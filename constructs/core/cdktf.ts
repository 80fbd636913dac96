// With tokens.ts, the library's only import of cdktf, which is archived.
import { Annotations, dependable, type ITerraformDependable, TerraformStack } from 'cdktf';
import { insideTfExpression } from 'cdktf/lib/tfExpression';
import type { Construct } from 'constructs';

export { TerraformElement, TerraformResource, TerraformStack, Tokenization } from 'cdktf';
export { addCustomSynthesis } from 'cdktf/lib/synthesize/synthesizer';
export type { ITerraformDependable } from 'cdktf';

/** Prints a warning at synth. */
export function warn(scope: Construct, message: string): void {
  Annotations.of(scope).addWarning(message);
}

/** A resource's address, as `depends_on` takes it. */
export function dependencyAddress(resource: ITerraformDependable): string {
  return insideTfExpression(dependable(resource)) as string;
}

/** Loads the provider's package only when it is asked for, since it is an optional peer. */
export function requireNullProvider(stack: TerraformStack): void {
  if (stack.allProviders().some((provider) => provider.terraformResourceType === 'null')) return;
  // eslint-disable-next-line @typescript-eslint/no-require-imports
  const { provider } = require('@cdktf/provider-null') as typeof import('@cdktf/provider-null');
  new provider.NullProvider(stack, 'astro-cluster-null');
}

/** A stack of the fork cdktn cannot hold our resources, unless our `cdktf` is an alias of that fork. */
export function refuseOtherFork(stack: TerraformStack): void {
  const packageOf = (type: object): string | undefined =>
    (Reflect.get(type, Symbol.for('jsii.rtti')) as { fqn: string } | undefined)?.fqn.split('.')[0];
  if (packageOf(stack.constructor) !== 'cdktn' || packageOf(TerraformStack) === 'cdktn') return;
  throw new Error(
    'The app imports cdktn, and this library imports cdktf. Import from cdktf, and make that the fork in package.json: ' +
      '"dependencies": { "cdktf": "npm:cdktn@0.24.0" }, "overrides": { "cdktf": "$cdktf" }',
  );
}
