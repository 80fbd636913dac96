// A process of its own for archive.ts, since tar holds each file in memory whole when it is called synchronously.
import { json } from 'node:stream/consumers';
import { create } from 'tar';

const { options, paths } = await json(process.stdin);

// pnpm and Bun install files as hard links, on which tar can deadlock. So pack each as an ordinary file.
function filter(_, stat) {
  stat.nlink = 1;
  return true;
}

await create({ ...options, filter, portable: true, strict: true }, paths).catch(({ message }) => {
  console.error(message);
  process.exit(1);
});
