import { BUNDLE_FOLDER } from './bundle';
import { literal } from './terraform-text';

/** A resource, as Terraform's JSON has it. */
export type Body = Record<string, unknown>;

/** Each action's script in workstation/, and whether it runs when its resource is destroyed. */
const ACTIONS = {
  apply: { script: 'visit.sh' },
  remove: { script: 'visit.sh', when: 'destroy' },
  guard: { script: 'guard.sh' },
  verify: { script: 'guard.sh', when: 'destroy' },
  rollout: { script: 'guard.sh' },
  confirm: { script: 'guard.sh' },
} as const;

/** Each `environment` argument is a Terraform expression for a map of variables. The maps are merged. */
export function provisioner(action: keyof typeof ACTIONS, ...environment: string[]): Body {
  const { script, ...timing } = ACTIONS[action];
  // A destroy provisioner may not refer to a local, so the folder is written out.
  const own = `{ ASTRO_CLUSTER_ACTION = "${action}", ASTRO_CLUSTER_SYNTH_DIR = ${quoted(process.cwd())} }`;
  return {
    'local-exec': {
      ...timing,
      interpreter: ['bash'],
      command: `\${path.module}/${BUNDLE_FOLDER}/workstation/${script}`,
      environment: `\${merge(${[...environment, own].join(', ')})}`,
    },
  };
}

export function quoted(text: string): string {
  return literal(JSON.stringify(text));
}
