import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, type RequestListener } from 'node:http';
import { runProcess } from '../../cli/stack/process';
import { originScript } from '../../constructs/origin/driver';
import { scratchFolder } from '../builder/fixtures/project';

/** The real script, with a shorter time limit, between two slots that are plain servers. */
async function rehearse(live: RequestListener, idle: RequestListener) {
  const folder = scratchFolder();
  const servers = Object.entries({ live, idle }).map(([slot, it]) => createServer(it).listen(`${folder}/${slot}`));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const script = `set -euo pipefail
    ${readFileSync(originScript('rehearsal.sh'), 'utf8').replace('REHEARSAL_SECONDS=60', 'REHEARSAL_SECONDS=3')}
    FOLDER=${folder}
    for name in is_serving live_release dropped_paths journal_since slot_unit stop_slot; do eval "$name() { :; }"; done
    linked_name() { echo new; }; live_slot() { echo live; }; idle_slot() { echo idle; }; slot_socket() { echo "$FOLDER/$1"; }
    crawled_urls() { printf 'http://blog.example.net/%s\\n' first second third; }
    note() { echo "$@"; }; fail() { echo "$@"; exit 1; }
    rehearse new ''`;
  const result = await runProcess('bash', ['-c', script]);
  for (const server of servers) server.close().closeAllConnections();
  return result;
}

const answering =
  (status: number): RequestListener =>
  (_, response) =>
    response.writeHead(status).end();

test.each([
  [200, 200, 0],
  [200, 500, 1],
  [500, 500, 0],
])('where the live release gives %i and the new one %i, the status is %i', async (live, idle, status) => {
  expect(await rehearse(answering(live), answering(idle))).toMatchObject({ status });
});

test('a failing page stops the release though the live one takes all its time over another', async () => {
  const slow: RequestListener = (request, response) => void (request.url === '/first' && response.end());
  expect(await rehearse(slow, answering(500))).toMatchObject({ status: 1, stdout: expect.stringContaining('/first') });
});
