import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { Duration } from '../core/duration';
import { shellQuote } from '../core/shell';
import type { HostFile } from '../deploy/part';
import { type Section, unitFile } from '../systemd/unit-file';
import { unitStem } from './mount-point';
import { storageScript } from './scripts';

/** After a refused password, a host tries again at the end of one of the next `periods`. */
export interface LoginRetries {
  readonly period: Duration;
  readonly periods: number;
}

export interface GuardSpec {
  readonly partName: string;
  readonly mountPoint: string;
  readonly port: number;
  readonly retries: LoginRetries;
  /** The mount's `cruid`, where it logs in with a password. */
  readonly sessionTag?: number | string;
  /** The credentials file that would have `password2`. */
  readonly lastCredentials?: string;
}

export interface LoginGuard {
  readonly files: readonly HostFile[];
  /** For `[Unit]` of the mount. */
  readonly mountConditions: Section;
  readonly unit: string;
  /** Where it keeps its state. */
  readonly runFolder: string;
}

/** This many hosts can retry in one period, and still stay well below the usual lockout threshold of 10. */
const HOSTS_IN_A_PERIOD = 3;
/** Above the ids of accounts and containers. */
const FIRST_TAG = 2_000_000_000;

/** For a share whose account nothing locks. */
export const PROMPT_RETRIES: LoginRetries = { period: Duration.minutes(1), periods: 1 };

/** Lockout policies usually forget failures after 10 to 30 minutes without one. */
export function sparingRetries(hosts: number): LoginRetries {
  // A power of two, so that a new host seldom changes the mounts of the others.
  return { period: Duration.hours(1), periods: hosts <= HOSTS_IN_A_PERIOD ? 1 : 2 ** Math.ceil(Math.log2(hosts)) };
}

/**
 * The kernel lists a session without its mount or user name, but with its `cruid`. Only Kerberos uses that option, so
 * a mount with a password that has none is given one to be known by.
 */
export function sessionTagOf(mountPoint: string): number {
  return FIRST_TAG + createHash('sha256').update(mountPoint).digest().readUIntBE(0, 3);
}

/** The service that keeps a refused password from being tried again and again: see host/login-guard.sh. */
export function loginGuard(spec: GuardSpec): LoginGuard {
  const { partName, mountPoint, port, retries, sessionTag = '', lastCredentials = '' } = spec;
  const name = `astro-login-${partName}`;
  const unit = `${name}.service`;
  const folder = `/etc/astro-cluster/login-guards/${partName}`;
  const runFolder = `/run/${name}`;
  const settings = Object.entries({
    RUN: runFolder,
    MOUNT_POINT: mountPoint,
    MOUNT_UNIT: `${unitStem(mountPoint)}.mount`,
    PORT: port,
    SESSION_TAG: sessionTag,
    LAST_CREDENTIALS: lastCredentials,
    PERIOD: retries.period.seconds,
    PERIODS: retries.periods,
  }).map(([key, value]) => `${key}=${shellQuote(String(value))}\n`);
  const service = unitFile({
    Unit: { Description: `Guard against account lockout by ${partName}`, StartLimitIntervalSec: '0' },
    Service: {
      Type: 'exec',
      ExecStart: `/bin/bash ${folder}/guard.sh watch`,
      ExecStopPost: `/bin/bash ${folder}/guard.sh let_go`,
      RuntimeDirectory: name,
      RuntimeDirectoryPreserve: 'restart',
      // The guard must react before the kernel repeats the refused login.
      Nice: '-20',
      Restart: 'always',
      RestartSec: '2s',
      TimeoutStopSec: '5s',
    },
    Install: { WantedBy: 'multi-user.target' },
  });
  return {
    files: [
      { path: `${folder}/guard.sh`, content: readFileSync(storageScript('login-guard.sh'), 'utf8') },
      { path: `${folder}/settings`, content: settings.join('') },
      { path: `/etc/systemd/system/${unit}`, content: service },
    ],
    mountConditions: {
      After: unit,
      ConditionPathExists: [`!${runFolder}/paused`, `!${runFolder}/checking`],
    },
    unit,
    runFolder,
  };
}
