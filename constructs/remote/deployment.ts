import { join } from 'node:path';
import type { Construct } from 'constructs';
import { addCustomSynthesis, requireNullProvider, TerraformElement, TerraformStack } from '../core/cdktf';
import { Problems } from '../core/problems';
import { appIsValid, validate } from '../core/validation';
import type { Assignment } from './assignment';
import { writeBundle } from './bundle';
import { ROLES } from './part';
import { Plan } from './plan';
import { checkPlan } from './plan-checks';
import { LateResource, lifetimeBody, localsOf, type ResourceType, visitBody } from './resources';
import { visitName } from './schedule';

export interface DeploymentProps {
  /**
   * The type of every resource. `null_resource` needs the package `@cdktf/provider-null`, and a provider download.
   *
   * @default 'terraform_data'
   */
  readonly resourceType?: ResourceType;
}

const ID = 'astro-cluster';
const MAX_HOSTS_IN_A_ROLE = 1000;

/** Turns all that a stack's constructs want on its hosts into Terraform resources. The first `Host` makes one. */
export class Deployment extends TerraformElement {
  static of(scope: Construct): Deployment {
    const stack = TerraformStack.of(scope);
    return (stack.node.tryFindChild(ID) as Deployment | undefined) ?? new Deployment(stack);
  }

  private readonly resourceType: ResourceType;
  private readonly assignments: Assignment[] = [];
  private plan: Plan | undefined;

  /** Make one yourself, before the stack's first `Host`, to give it props. */
  constructor(stack: TerraformStack, props: DeploymentProps = {}) {
    if (stack.node.tryFindChild(ID)) {
      throw new Error(`[${stack.node.path}] has a Deployment already. Make yours once, before the first Host.`);
    }
    super(stack, ID);
    this.resourceType = props.resourceType ?? 'terraform_data';
    if (this.resourceType === 'null_resource') requireNullProvider(stack);
    for (const role of ROLES) {
      new LateResource(
        this,
        role,
        this.resourceType,
        () => this.plan && lifetimeBody(this.plan, this.resourceType, role),
      );
    }

    validate(this, (problems) => {
      problems.oneOf('resourceType', props.resourceType, ['terraform_data', 'null_resource']);
      this.checkHostCount(problems);
    });
    this.node.addValidation({ validate: () => this.planProblems() });
    addCustomSynthesis(this, {
      onSynthesize: ({ outdir, manifest }) =>
        writeBundle(join(outdir, manifest.forStack(stack).workingDirectory), [...(this.plan?.parts.keys() ?? [])]),
    });
  }

  /**
   * For this library's constructs.
   *
   * @internal
   */
  assign(assignment: Assignment): void {
    this.assignments.push(assignment);
    for (const host of assignment.hosts) {
      const name = visitName(assignment.role, host);
      if (this.node.tryFindChild(name)) continue;
      new LateResource(this, name, this.resourceType, () => {
        const visit = this.plan?.visits.get(name);
        return this.plan && visit && visitBody(this.plan, this.resourceType, visit);
      });
    }
  }

  /** cdktf calls this before it renders the resources below, so they share one plan. */
  override toTerraform(): unknown {
    this.plan = this.makePlan();
    return this.plan ? { locals: localsOf(this.plan) } : {};
  }

  private makePlan(): Plan | undefined {
    return appIsValid(this) ? new Plan(this.cdktfStack.node.id, this.assignments) : undefined;
  }

  private planProblems(): string[] {
    const problems = new Problems();
    this.plan ??= this.makePlan();
    if (this.plan) checkPlan(problems, this.plan);
    return problems.messages;
  }

  private checkHostCount(problems: Problems): void {
    for (const role of ROLES) {
      const { size } = new Set(this.assignments.flatMap((each) => (each.role === role ? each.hosts : [])));
      if (size > MAX_HOSTS_IN_A_ROLE) {
        problems.add(`the number of ${role} hosts`, size, `is over ${MAX_HOSTS_IN_A_ROLE}`, 'Use several stacks.');
      }
    }
  }
}
