import type { IConstruct } from 'constructs';
import { warn } from './cdktf';
import { Problems } from './problems';

type Check = (problems: Problems) => void;

const checksByApp = new WeakMap<IConstruct, Check[]>();

/** Checks a construct at synth. cdktf then lists every problem of the stack, each under its construct's path. */
export function validate(construct: IConstruct, check: Check): void {
  const app = construct.node.root;
  const checks = checksByApp.get(app) ?? [];
  checks.push(check);
  checksByApp.set(app, checks);
  construct.node.addValidation({
    validate: () => {
      const { messages, warnings } = run(check);
      for (const warning of warnings) warn(construct, warning);
      return messages;
    },
  });
}

/** cdktf renders a stack once before it validates it. Renderers call this first, and so never see bad input. */
export function appIsValid(construct: IConstruct): boolean {
  return (checksByApp.get(construct.node.root) ?? []).every((check) => run(check).messages.length === 0);
}

function run(check: Check): Problems {
  const problems = new Problems();
  check(problems);
  return problems;
}
