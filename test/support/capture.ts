import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { type HostName, hosts, runInLab } from '../../lab';
import { commandInLab } from '../../lab/machine/network';
import { eventually } from './wait';

/** All bytes that pass between these lab hosts during the action. What visitors and SSH send is left out. */
export async function captureBetween(names: readonly HostName[], action: () => Promise<unknown>) {
  const among = (end: string) => `(${names.map((name) => `${end} host ${hosts[name].address}`).join(' or ')})`;
  const last = `end-of-capture-${Date.now()}`;
  const filter = `(${among('src')} and ${among('dst')}) or udp port 9`;
  const [program, ...args] = commandInLab(['tcpdump', '-i', 'lab0', '-B', '65536', '--immediate-mode', '-Uw-', filter]);
  const tcpdump = spawn(program!, args);
  const pieces: Buffer[] = [];
  const captured = () => Buffer.concat(pieces).toString('latin1');
  tcpdump.stdout.on('data', (piece) => pieces.push(piece));
  expect(String(await once(createInterface(tcpdump.stderr), 'line'))).toContain('listening on lab0');
  try {
    await action();
    await runInLab(['bash', '-c', `echo ${last} >/dev/udp/${hosts[names[0]!].address}/9`]);
    await eventually(() => expect(captured().includes(last)).toBe(true));
    return captured();
  } finally {
    tcpdump.kill();
  }
}

/** The requests and responses of plain HTTP in a capture. */
export const plainHttpIn = (capture: string) =>
  capture.match(/[A-Z]{3,7} \/\S* HTTP\/1\.[01]|HTTP\/1\.[01] \d{3}/g) ?? [];
