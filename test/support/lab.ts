import { type HostName, ssh } from '../../lab';

export { labHost } from '../../stacks/lab-host';

/** Runs a command as root on a lab host and returns its output, or throws if it fails. */
export async function sh(host: HostName, command: string, input?: string): Promise<string> {
  const { status, stdout, stderr } = await ssh(host, command, { input });
  if (status !== 0) throw new Error(`On ${host}, \`${command}\` ended with status ${status}:\n${stdout}${stderr}`);
  return stdout;
}

export async function succeeds(host: HostName, command: string): Promise<boolean> {
  return (await ssh(host, command)).status === 0;
}
