// A process of its own for archive.ts, since tar holds each file in memory whole when it is called synchronously.
import { json } from 'node:stream/consumers';
import { create } from 'tar';

const { options, paths } = await json(process.stdin);

// pnpm and Bun install files as hard links, on which tar can wait for itself for good. So each is packed as a file.
function filter(_, stat) {
  stat.nlink = 1;
  return true;
}

await create({ ...options, filter, portable: true, strict: true }, paths).catch(({ message }) => {
  console.error(message);
  process.exit(1);
});
