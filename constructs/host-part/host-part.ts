import { Construct } from 'constructs';
import { nameOnHost } from '../core/names';
import { validate } from '../core/validation';
import { Deployment } from '../deploy/deployment';
import type { Part } from '../deploy/part';
import { HOST_PART } from './driver';
import { checkHostPartProps, DEFAULTS, fileFrom, type HostPartProps } from './props';

/** Your own files, packages and units on hosts. They get the library's plan, rollout, restore and drift check. */
export class HostPart extends Construct {
  constructor(
    scope: Construct,
    id: string,
    private readonly props: HostPartProps,
  ) {
    super(scope, id);
    const { hosts, batchSize = DEFAULTS.batchSize } = props;
    validate(this, (problems) => checkHostPartProps(problems, props));
    // The last role, so that a part can use a share or an origin.
    Deployment.of(this).assign({ role: 'web', hosts, batchSize, parts: () => [this.part()] });
  }

  private part(): Part {
    const { files = {}, packages, units, reloadUnits, check, probe } = this.props;
    const paths = Object.keys(files).sort();
    return {
      name: nameOnHost(this),
      software: packages,
      claims: units?.map((unit) => `the unit ${unit}`),
      files: paths.map((path) => {
        const { content = '', ...rest } = fileFrom(files[path] ?? '');
        return { ...rest, path, content };
      }),
      ...HOST_PART.with({ paths, units, reloadUnits, check: check?.split(/\r?\n/), probe: probe?.split(/\r?\n/) }),
    };
  }
}
