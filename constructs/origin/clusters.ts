// Tells an origin of the clusters in its stack, which it cannot import.
import type { IConstruct } from 'constructs';
import { TerraformStack } from '../core/cdktf';
import type { Subscription } from './pool';

export type ClusterNodes = Pick<Subscription, 'cluster' | 'hosts'>;

const byStack = new WeakMap<TerraformStack, ClusterNodes[]>();

export function clustersOf(scope: IConstruct): ClusterNodes[] {
  const stack = TerraformStack.of(scope);
  const clusters = byStack.get(stack) ?? [];
  byStack.set(stack, clusters);
  return clusters;
}
