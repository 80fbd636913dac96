// A thread that shows a long command's latest line, while the main thread waits for that command.
import { closeSync, fstatSync, openSync, readSync, writeSync } from 'node:fs';
import { stripVTControlCharacters } from 'node:util';
import { workerData } from 'node:worker_threads';

const TAIL_BYTES = 65_536;
const MAX_LENGTH = 100;
const { purpose, logPath, hide, progressFile, everyMs } = workerData;

function latestLine() {
  const log = openSync(logPath, 'r');
  const tail = Buffer.alloc(TAIL_BYTES);
  const length = readSync(log, tail, 0, TAIL_BYTES, Math.max(0, fstatSync(log).size - TAIL_BYTES));
  closeSync(log);
  const text = stripVTControlCharacters(tail.toString('utf8', 0, length));
  // The last line may end in the middle of a secret.
  const lines = text.split('\n').slice(0, -1);
  const line = lines.findLast((each) => each.trim()) ?? '';
  return hide.reduce((shown, secret) => shown.replaceAll(secret, '(hidden)'), line).trim();
}

let seconds = 0;
setInterval(() => {
  seconds += everyMs / 1000;
  writeSync(progressFile, `${seconds} s so far to ${purpose}  ${latestLine().slice(0, MAX_LENGTH)}\n`);
}, everyMs);
