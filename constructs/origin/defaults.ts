// What an origin's props and the flags of `preview` share.
import { Duration } from '../core/duration';

export const DEFAULTS = {
  port: 4321,
  startTimeout: Duration.seconds(30),
  keepReleases: 5,
  architecture: 'x64',
  nodeVersion: '24.24.0',
} as const;

/** For a prop, and for the flag of `preview` that stands for it. */
export interface TextRule {
  readonly pattern: RegExp;
  readonly remedy: string;
}

export const HEALTH_PATH: TextRule = {
  pattern: /^\/[!"$-~]*$/,
  remedy: 'Use a path such as /health, percent-encoded.',
};

export const NODE_VERSION: TextRule = {
  pattern: /^[2-9]\d\.\d+\.\d+$/,
  remedy: `Use an exact version from 20 on, such as ${DEFAULTS.nodeVersion}.`,
};
