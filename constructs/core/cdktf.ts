// The library's only import of cdktf, which is archived: moving to a fork means changing this file.
import { createHash } from 'node:crypto';
import { Annotations, dependable, Fn, type ITerraformDependable, TerraformStack, Token } from 'cdktf';
import { insideTfExpression } from 'cdktf/lib/tfExpression';
import type { Construct } from 'constructs';

export { TerraformElement, TerraformResource, TerraformStack, Tokenization } from 'cdktf';
export { addCustomSynthesis } from 'cdktf/lib/synthesize/synthesizer';
export type { ITerraformDependable } from 'cdktf';

/** Whether the value is, or contains, something that only Terraform will know. */
export function isToken(value: unknown): boolean {
  return Token.isUnresolved(value);
}

/** The start of the SHA-256 of some words. Each is plain or a whole token, and for a token Terraform works it out. */
export function shortDigest(words: readonly string[], length: number): string {
  if (words.some(isToken)) return Fn.substr(Fn.sha256(Fn.join('.', [...words])), 0, length);
  return createHash('sha256').update(words.join('.')).digest('hex').slice(0, length);
}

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
