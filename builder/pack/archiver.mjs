// A process of its own for archive.ts, since tar holds each file in memory whole when it is called synchronously.
import { json } from 'node:stream/consumers';
import { create } from 'tar';

const { options, paths } = await json(process.stdin);
await create({ ...options, portable: true, strict: true }, paths).catch(({ message }) => {
  console.error(message);
  process.exit(1);
});
