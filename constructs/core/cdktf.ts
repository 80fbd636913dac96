// The library's only import of cdktf, which is archived: moving to a fork means changing this file.
import { Annotations, TerraformStack, Token } from 'cdktf';
import type { Construct } from 'constructs';

export { dependable, TerraformElement, TerraformResource, TerraformStack, Tokenization } from 'cdktf';
export { addCustomSynthesis } from 'cdktf/lib/synthesize/synthesizer';
export type { ISynthesisSession, ITerraformDependable } from 'cdktf';

/** Whether the value is, or contains, something that only Terraform will know. */
export function isToken(value: unknown): boolean {
  return Token.isUnresolved(value);
}

/** Prints a warning at synth. */
export function warn(scope: Construct, message: string): void {
  Annotations.of(scope).addWarning(message);
}

export function stackNameOf(scope: Construct): string {
  return TerraformStack.of(scope).node.id;
}
