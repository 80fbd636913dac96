// Starts each line that the site prints for a request with that request's id, which the web nodes log and send too.
import { AsyncLocalStorage } from 'node:async_hooks';

const serving = new AsyncLocalStorage();

export function labellingOutput(handler) {
  for (const stream of [process.stdout, process.stderr]) label(stream);
  return (request, response) => {
    const [id] = /^[\da-f]{32}$/.exec(request.headers['x-request-id']) ?? [];
    serving.run(id, handler, request, response);
  };
}

function label(stream) {
  const write = stream.write.bind(stream);
  let isInLine = false;
  stream.write = (chunk, ...rest) => {
    if (typeof chunk !== 'string' || chunk === '') return write(chunk, ...rest);
    const id = serving.getStore();
    const text = id ? chunk.replace(/(?<=^|\n)(?=[^\n])/g, (_, at) => (at === 0 && isInLine ? '' : `[${id}] `)) : chunk;
    isInLine = !chunk.endsWith('\n');
    return write(text, ...rest);
  };
}
