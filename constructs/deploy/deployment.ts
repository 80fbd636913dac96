import { join } from 'node:path';
import type { Construct } from 'constructs';
import {
  addCustomSynthesis,
  refuseOtherFork,
  requireNullProvider,
  TerraformElement,
  TerraformStack,
  warn,
} from '../core/cdktf';
import { reportMistakesPlainly } from '../core/plain-errors';
import { Problems } from '../core/problems';
import { appIsValid, validate } from '../core/validation';
import type { Assignment, LateAssignment } from './assignment';
import { writeBundle } from './bundle';
import { knownConnectionOf } from './connection';
import { GUARD_BODIES } from './guard-resources';
import { sortHosts } from './host-order';
import type { HostFacts } from './host-props';
import { type PageRecord, pageRecordBody } from './page-record';
import { Plan } from './plan';
import { checkPlan } from './plan-checks';
import { LateResource, lifetimeBody, localsOf, type ResourceType, visitBody } from './resources';
import { type Role, ROLES } from './role';
import { hostsToSkip, objectionsToSkipping, SKIP_VARIABLE, type SkippingRules, withHostsSkipped } from './skipping';
import { GUARD_NAMES, PAGES, PREFIX, visitName } from './terraform-names';

export interface DeploymentProps {
  /**
   * The type of the resources that stand for hosts. `null_resource` needs the package `@cdktf/provider-null`, and a provider download.
   *
   * @default 'terraform_data'
   */
  readonly resourceType?: ResourceType;
}

const FORGET_VARIABLE = 'ASTRO_CLUSTER_FORGET_HOSTS';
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
  private readonly lateAssignments: LateAssignment[] = [];
  private readonly hosts: HostFacts[] = [];
  private readonly skipping: SkippingRules = { forbidden: {}, rivals: [] };
  private plan: Plan | undefined;

  /** Make one yourself, before the stack's first `Host`, to give it props. */
  constructor(stack: TerraformStack, props: DeploymentProps = {}) {
    reportMistakesPlainly();
    refuseOtherFork(stack);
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
    for (const name of GUARD_NAMES) {
      new LateResource(
        this,
        name,
        'terraform_data',
        () => this.plan && GUARD_BODIES[name](this.plan, this.resourceType),
      );
    }

    validate(this, (problems) => {
      problems.oneOf('resourceType', props.resourceType, ['terraform_data', 'null_resource']);
      this.checkHostCount(problems);
    });
    this.node.addValidation({ validate: () => this.planProblems() });
    addCustomSynthesis(this, {
      onSynthesize: ({ outdir, manifest, skipValidation }) => {
        // Without a plan the stack would be empty, and deploying it would take the cluster down.
        if (skipValidation && !this.plan) throw new Error('The app has mistakes. Take skipValidation off to see them.');
        writeBundle(join(outdir, manifest.forStack(stack).workingDirectory), {
          parts: [...(this.plan?.parts.keys() ?? [])],
          sites: this.plan?.sites,
          parties: this.plan?.parties,
          destroysFirst: this.plan?.dependsOnOthers,
          connections: this.hosts.map(knownConnectionOf),
        });
      },
    });
  }

  /**
   * Records every host, even one with no role: it may still hold the data of a removed site.
   *
   * @internal
   */
  addHost(host: HostFacts): void {
    this.hosts.push(host);
    if (this.lateAssignments.length > 0) this.declareVisit('origin', host);
  }

  /**
   * For this library's constructs.
   *
   * @internal
   */
  assign(assignment: Assignment): void {
    this.assignments.push(assignment);
    for (const host of assignment.hosts) this.declareVisit(assignment.role, host);
  }

  /**
   * Assigns parts of the role `origin` to hosts that are chosen at synth, and so may be any.
   *
   * @internal
   */
  assignLate(assignment: LateAssignment): void {
    this.lateAssignments.push(assignment);
    for (const host of this.hosts) this.declareVisit('origin', host);
  }

  /**
   * Keeps the named origin's pages in the state. The record is renewed with each visit to `host`.
   *
   * @internal
   */
  recordPages(name: string, host: HostFacts, record: () => PageRecord | undefined): void {
    const visit = `${this.resourceType}.${PREFIX}${visitName('origin', host.name)}`;
    // Validation refuses two origins of one name.
    if (this.node.tryFindChild(PAGES + name)) return;
    new LateResource(
      this,
      PAGES + name,
      'terraform_data',
      () => this.plan && pageRecordBody(this.plan, visit, record()),
    );
  }

  /**
   * For hosts that would break the others if they came back with old settings. The reason ends with a remedy.
   *
   * @internal
   */
  forbidSkipping(hosts: readonly HostFacts[], reason: string): void {
    for (const { name } of hosts) this.skipping.forbidden[name] = reason;
  }

  /**
   * For web nodes that compete. A deploy that skips one visits the others, and so does the one that catches it up.
   *
   * @internal
   */
  declareRivals(hosts: readonly HostFacts[]): void {
    this.skipping.rivals.push(hosts.map(({ name }) => name));
  }

  /** cdktf calls this before it renders the resources below, so they share one plan. */
  override toTerraform(): unknown {
    this.plan = this.makePlan();
    return this.plan ? { locals: withHostsSkipped(localsOf(this.plan, this.skipping), hostsToSkip()) } : {};
  }

  /** The resource stays out of the stack unless the plan has that visit. */
  private declareVisit(role: Role, host: HostFacts): void {
    const name = visitName(role, host.name);
    if (this.node.tryFindChild(name)) return;
    new LateResource(this, name, this.resourceType, () => {
      const visit = this.plan?.visits.get(name);
      return this.plan && visit && visitBody(this.plan, this.resourceType, visit);
    });
  }

  private makePlan(problems: Problems = new Problems()): Plan | undefined {
    if (!appIsValid(this)) return undefined;
    const inUse = sortHosts(new Set(this.assignments.flatMap(({ hosts }) => hosts)));
    const late = this.lateAssignments.flatMap((assign) => assign(inUse, problems));
    return new Plan(this.cdktfStack.node.id, [...this.assignments, ...late]);
  }

  private planProblems(): string[] {
    const problems = new Problems();
    // Reuse the plan from cdktf's first rendering, unless a late assignment has yet to report its problems.
    if (!this.plan || this.lateAssignments.length > 0) this.plan = this.makePlan(problems);
    if (!this.plan) return [];
    checkPlan(problems, this.plan);
    const forgotten = process.env[FORGET_VARIABLE];
    // Warn here: Terraform's plan cannot, since only the state knows which sites ran on the forgotten host.
    if (forgotten && this.plan.sites.length > 0) {
      warn(
        this,
        `${FORGET_VARIABLE} leaves ${forgotten} as it is. The data of a site that moves away from there stays behind. ` +
          'To put a backup on its new host after the deploy: astro-cluster restore',
      );
    }
    return [...problems.messages, ...this.skippingProblems(this.plan)];
  }

  private skippingProblems(plan: Plan): string[] {
    const names = hostsToSkip();
    if (names.length === 0) return [];
    const own = this.hostNames().filter((name) => names.includes(name));
    if (own.length > 0) warn(this, `${SKIP_VARIABLE} leaves out ${own.join(', ')}, until the next plain deploy.`);
    // The variable is set for the whole app, whose other stacks have other hosts.
    const known = this.node.root.node.findAll().flatMap((each) => (each instanceof Deployment ? each.hostNames() : []));
    return objectionsToSkipping(localsOf(plan, this.skipping), names, [...new Set(known)]);
  }

  private hostNames(): string[] {
    return [...new Set(this.assignments.flatMap(({ hosts }) => hosts.map(({ name }) => name)))];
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
