import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import fc from 'fast-check';
import { ROOT } from '../../support/stack';
import { scratchFolder } from '../fixtures/project';

// Two processes share a log with short epochs, and a Subscriber writes to a node that keeps its markers in a set.
// Every other node is one of 0.2.0, which takes one marker at a time.
// The rest close the connection before every other post, as nginx does at a reload.
// Prints, for each response, whether its stamp is retired in the end.
const PLAYER = `
import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { json, text } from 'node:stream/consumers';
import { InvalidationLog } from '${join(ROOT, 'builder/release/invalidation-log.mjs')}';
import { Subscriber } from '${join(ROOT, 'builder/release/subscriber.mjs')}';

let files, takesMany, posts = 0;
const node = createServer(async (request, response) => {
  const [path, body] = [request.url.split('/tags/')[1], await text(request)];
  if (request.method === 'POST' && takesMany && ++posts % 2) return request.socket.destroy();
  if (request.method === 'POST' && !takesMany) response.statusCode = 405;
  else if (request.method === 'POST') {
    const { markers, position } = JSON.parse(body);
    for (const name of markers) files.set(name, '');
    files.set('position', position);
  }
  if (request.method === 'PUT') files.set(path, body);
  response.end(files.get(path));
});
await once(node.listen(0, '127.0.0.1'), 'listening');
const link = { plainHost: 'node', connect: () => connect(node.address().port, '127.0.0.1') };

const results = [];
for (const [index, steps] of (await json(process.stdin)).entries()) {
  [files, takesMany] = [new Map(), index % 2 === 0];
  const logs = [0, 1].map(() => new InvalidationLog(process.argv[1] + '/' + index, 7));
  const subscribers = logs.map((log) => new Subscriber(link, () => ({}), log));
  const responses = [];
  for (const { kind, slot, tags } of steps) {
    if (kind === 'invalidate') await logs[slot].append(tags);
    if (kind === 'deliver') await subscribers[slot].update();
    if (kind === 'begin') responses.push({ log: logs[slot], tags, began: logs[slot].position() });
    if (kind === 'end') for (const it of responses) it.stamp ??= it.log.stamp(it.tags, it.began);
  }
  await subscribers[0].update();
  results.push(responses.map(({ log, tags, began, stamp = log.stamp(tags, began) }) => {
    const [folder, ...markers] = stamp.split('/');
    return files.has(folder + '.all') || markers.some((marker) => files.has(folder + '/' + marker));
  }));
}
node.close();
console.log(JSON.stringify(results));`;

test('a response is retired exactly if one of its tags was invalidated after it began, or its epoch has ended', () => {
  const step = fc.record({
    kind: fc.constantFrom('invalidate', 'deliver', 'begin', 'end'),
    slot: fc.constantFrom(0, 1),
    tags: fc.uniqueArray(fc.constantFrom('a', 'b', 'c', 'd', 'é\n'), { minLength: 1, maxLength: 2 }),
  });
  const plays = fc.sample(fc.array(step, { maxLength: 30, size: 'max' }), { seed: 1, numRuns: 60 });
  const expected = plays.map((steps) => {
    const invalidated = (from: number, to?: number) =>
      steps.slice(from, to).flatMap(({ kind, tags }) => (kind === 'invalidate' ? tags : []));
    const epochAt = (at?: number) => Math.floor(invalidated(0, at).length / 7);
    return steps.flatMap(({ kind, tags }, at) =>
      kind === 'begin' ? epochAt(at) < epochAt() || invalidated(at).some((tag) => tags.includes(tag)) : [],
    );
  });
  const args = ['--input-type=module', '-e', PLAYER, scratchFolder()];
  expect(JSON.parse(execFileSync(process.execPath, args, { input: JSON.stringify(plays) }).toString())).toEqual(
    expected,
  );
  expect(new Set(expected.flat())).toEqual(new Set([true, false]));
});
