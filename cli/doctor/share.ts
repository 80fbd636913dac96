import type { Cluster, Mount } from '../stack/inventory';
import type { Session } from '../hosts/session';
import { count, size } from '../terminal/text';
import { type MountState, readMount, readNumber } from '../hosts/readings/readings';
import { type Fault, REPAIR } from './finding';

/** The status that `bounded` in bounded.sh returns on a timeout. */
const TIMED_OUT = 137;
/** With less, some page will not fit. */
const MIN_FREE_BYTES = 1024 ** 2;
const LOGIN_ERRORS = ['13', '126', '127', '128'];
const NETWORK_ERRORS = ['101', '110', '111', '112', '113', '115'];

/** Each cluster's latest trial login to the share. It resolves to whether the next node may try its own. */
const lastLogins = new WeakMap<Cluster, Promise<boolean>>();

/** Tries a cluster's share as nginx's worker, and then whether it could be mounted again. */
export async function examineShare(session: Session, cluster: Cluster, mount: Mount): Promise<Fault[]> {
  const resumesAt = await readNumber(session, 'login_resumes_at', mount.guardFolder);
  if (resumesAt !== undefined) return [paused(mount, resumesAt)];

  let state = await readMount(session, mount);
  if (!state.type && state.hasAutomount) {
    await session.run(['spring_automount', mount.mountPoint]);
    state = await readMount(session, mount);
  }
  const fault = state.isSmb ? await exercise(session, mount, state) : await unmounted(session, mount, state);
  const login = await inTurn(cluster, () => tryLogin(session, mount));
  // Report only the refused login: a mount that cannot renew its SMB session also looks like a silent server.
  if (login?.code === 'share-login' && fault?.code === 'share-silent') return [login];
  return [fault, login?.code === fault?.code ? undefined : login].flatMap((each) => each ?? []);
}

function paused({ source, kerberosFiles }: Mount, resumesAt: number): Fault {
  const refused =
    kerberosFiles.length > 0 ? "The KDC refused the keytab's key" : 'The server refused the user name or password';
  const time = new Date(resumesAt * 1000).toISOString().slice(0, 16).replace('T', ' ');
  return {
    code: 'share-login',
    cause: `${refused} for ${source}, or the account is locked. To spare the account, this host's logins are paused until ${time} UTC.`,
    remedy: `Unlock it if need be, give the share its current credentials, and deploy. If they are right already, run: ${REPAIR}`,
  };
}

/** Nodes try their logins one at a time, and stop after a refusal, which counts towards a lockout, or a timeout. */
function inTurn(cluster: Cluster, logIn: () => Promise<Fault | undefined>): Promise<Fault | undefined> {
  const mayTry = lastLogins.get(cluster) ?? Promise.resolve(true);
  const result = mayTry.then((may) => (may ? logIn() : undefined));
  const next = result.then(
    (fault) => fault?.code !== 'share-login' && fault?.code !== 'share-silent' && mayTry,
    () => mayTry,
  );
  lastLogins.set(cluster, next);
  return result;
}

async function unmounted(session: Session, mount: Mount, { type, hasAutomount }: MountState): Promise<Fault> {
  const { source, mountPoint } = mount;
  const cause = `${source} is not mounted at ${mountPoint}`;
  const files = hasAutomount && !type ? 0 : ((await readNumber(session, 'files_beneath', mountPoint)) ?? 0);
  if (files === 0) {
    const remedy = hasAutomount ? 'It mounts by itself once the server admits this host.' : `Run: ${REPAIR}`;
    return { code: 'share-unmounted', cause: `${cause}.`, remedy };
  }
  return {
    code: 'share-unmounted',
    cause: `${cause}, and nginx has written ${count(files, 'entry', 'entries')} underneath, on ${type ?? 'the local disk'}.`,
    remedy: `Stop the nginx that writes there, empty the folder while it is not mounted, and run: ${REPAIR}`,
  };
}

async function exercise(session: Session, mount: Mount, state: MountState): Promise<Fault | undefined> {
  const { source, localUser: user, mountPoint: folder } = mount;
  const { status, text } = await session.call(['exercise_share', user, folder]);
  const step = [...text.matchAll(/^step (\w+)$/gm)].at(-1)?.[1] ?? 'use';
  const error = text.trim().split(/: |\n/).at(-1) ?? '';

  if (status === TIMED_OUT || (status !== 0 && /Host is down|temporarily unavailable|timed out/.test(error))) {
    const evidence = state.isDisconnected
      ? [`/proc/fs/cifs/Stats: disconnected, after ${state.reconnects} reconnects`]
      : [];
    return { ...silent(source), evidence };
  }
  if (step === 'chmod' && error === 'Operation not permitted') {
    const shown = state.options.filter((option) => /^(uid|gid|noperm|file_mode)\b/.test(option));
    return {
      code: 'share-chmod',
      cause: `${user} cannot chmod its own file on ${source}, so nginx stores nothing there, and each request is a MISS.`,
      remedy: `Set noperm: true, or uid: '${user}', in mountOptions. If the mount was changed by hand, run: ${REPAIR}`,
      evidence: [`mounted with ${shown.join(',')}`],
    };
  }
  const free = await readNumber(session, 'free_bytes', folder);
  if ((free ?? Infinity) < MIN_FREE_BYTES || /No space left|quota exceeded/.test(error)) {
    const cause = `${source} is full (${size(free ?? 0)} free), so new pages are not stored.`;
    return { code: 'share-full', cause, remedy: 'Make room on the server, or lower sharedCacheSize.' };
  }
  if (status === 0) return undefined;
  if (step === 'create' && /Read-only|Permission denied/.test(error)) {
    const remedy = state.options.includes('ro')
      ? `It is mounted ro. Run: ${REPAIR}`
      : "On the server, let the account write, and check the share's disk.";
    return { code: 'share-read-only', cause: `${source} is read-only for ${user} (${error}).`, remedy };
  }
  return {
    code: 'share-unusable',
    cause: `${user} cannot ${step === 'enter' ? `enter ${folder}` : `${step} a file on ${source}`}: ${error}.`,
    remedy: `Check the account's rights on the server, and run: ${REPAIR}`,
  };
}

async function tryLogin(session: Session, mount: Mount): Promise<Fault | undefined> {
  const { source } = mount;
  const credentials = mount.ownCredentials.map((file) => `credentials=${file}`);
  const options = [...credentials, mount.options].join(',');
  const { status, text } = await session.call(['try_login', mount.type, source, options]);
  if (status === 0) return undefined;

  const [first = '', ...evidence] = text.trimEnd().split('\n');
  const [number = '', cause, remedy = ''] = first.split('\t');
  if (NETWORK_ERRORS.includes(number)) return { ...silent(source), evidence };
  const isLogin = LOGIN_ERRORS.includes(number);
  return {
    code: isLogin ? 'share-login' : 'share-unmountable',
    cause: `A new mount of ${source} fails: ${cause}.`,
    remedy: isLogin ? `${remedy} Then deploy, or run: ${REPAIR}` : remedy,
    evidence,
  };
}

function silent(source: string): Fault {
  return {
    code: 'share-silent',
    cause: `The server of ${source} does not answer.`,
    remedy: 'See that it is up, and that firewalls pass TCP port 445. The mount recovers by itself.',
  };
}
