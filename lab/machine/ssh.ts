import { type LabHost, paths } from '../inventory';
import { type Command, run } from '../support/run';

/** Runs one shell string as root, over a connection that later commands share. */
export function sshCommand(host: LabHost, command: string): Command {
  return sshClient(host, '--', '127.0.0.1', command);
}

/** Closes the shared connection, which would otherwise hang on a host that has vanished. */
export async function disconnect(host: LabHost): Promise<void> {
  await run(sshClient(host, '-O', 'exit', '127.0.0.1'), { timeout: 5000 });
}

function sshClient(host: LabHost, ...args: string[]): Command {
  const options = {
    User: 'root',
    Port: host.sshPort,
    IdentityFile: `"${paths.identityFile}"`,
    IdentitiesOnly: 'yes',
    IdentityAgent: 'none',
    UserKnownHostsFile: `"${paths.knownHosts}"`,
    StrictHostKeyChecking: 'yes',
    UpdateHostKeys: 'no',
    BatchMode: 'yes',
    LogLevel: 'ERROR',
    ConnectTimeout: 15,
    ServerAliveInterval: 10,
    ControlMaster: 'auto',
    ControlPath: `${host.name}.ssh`,
    ControlPersist: 300,
  };
  const flags = Object.entries(options).flatMap(([name, value]) => ['-o', `${name}=${value}`]);
  // ControlPath is relative because the path of a socket is limited to about 100 bytes.
  return ['env', `--chdir=${paths.runState}`, 'ssh', '-F', 'none', ...flags, ...args];
}
