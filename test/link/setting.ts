import { setTimeout as pause } from 'node:timers/promises';
import * as library from '../../constructs';
import { type HostName, hosts, runInLab } from '../../lab';
import { labHost } from '../support/lab';
import { type Build, ROOT } from '../support/stack';
import { eventually } from '../support/wait';

export const DOMAIN = 'blog.example.net';
const TOKEN = (process.env.TEST_LINK_SECRET = 'any long text');

/** The example site, without a share. `from` is the checkout of a release. */
export function cluster(
  originHost: HostName,
  nodes: readonly HostName[],
  {
    from = ROOT,
    project = `${from}/lab/site`,
    monitored = false,
    hasMoved = false,
    originHostProps = {} as Partial<library.HostProps>,
    site = {} as Partial<library.SiteProps>,
  } = {},
): Build {
  const { AstroOrigin, Monitoring, Secret, WebCluster }: typeof library =
    from === ROOT ? library : jest.requireActual(`${from}/constructs`);
  const host: typeof labHost = from === ROOT ? labHost : jest.requireActual(`${from}/stacks/lab-host`).labHost;
  return (scope) => {
    const [secret, app] = [Secret.fromEnv('TEST_LINK_SECRET'), host(scope, originHost, originHostProps)];
    const props = { host: app, project, islandKey: secret, secrets: { WEBHOOK_TOKEN: secret } };
    const web = new WebCluster(scope, 'web', { hosts: nodes.map((name) => host(scope, name)), limits: false });
    const blog = new AstroOrigin(scope, 'blog', props);
    const origin = hasMoved ? new AstroOrigin(scope, 'green', { ...props, port: 4322 }) : blog;
    web.addSite('blog', { domains: [DOMAIN], origin, ...site });
    if (monitored) new Monitoring(scope, 'monitoring', { cluster: web, prometheusHost: app });
  };
}

export async function ask(node: HostName, path: string, ...options: string[]) {
  const url = `http://${DOMAIN}${path}`;
  const curl = ['curl', '-si', '--noproxy', '*', '--max-time', '20', '--connect-to', `::${hosts[node].address}`];
  const { stdout } = await runInLab([...curl, ...options, url]);
  const [head = '', ...body] = stdout.split('\r\n\r\n');
  return { status: Number(head.split(' ')[1]), cache: /x-cache-status: (\w+)/i.exec(head)?.[1], body: body.join() };
}

export const post = (node: HostName, message: string) =>
  ask(node, '/contact', '--header', `Origin: http://${DOMAIN}`, '--data', `message=${message}`);

export const invalidate = (node: HostName, tag: string) =>
  ask(node, '/api/published', '--header', `Authorization: Bearer ${TOKEN}`, '--json', JSON.stringify({ tags: [tag] }));

const PAUSE_MS = 200;
const MAX_ROUNDS = 3000;

/** Posts a form and an invalidation to each node in turn during the action, and requires that none fails. */
export async function withPosts(nodes: readonly HostName[], action: () => Promise<unknown>) {
  const answers: string[] = [];
  let isOver = false;
  const posting = (async () => {
    for (let round = 0; !isOver && round < MAX_ROUNDS; round++, await pause(PAUSE_MS)) {
      const node = nodes[round % nodes.length]!;
      const statuses = [(await post(node, 'hello')).status, (await invalidate(node, 'topic:any')).status];
      answers.push(`${statuses.join(' ')} from ${node} at ${new Date().toISOString()}`);
    }
  })();
  await action().finally(() => ((isOver = true), posting));
  process.stderr.write(`figure: ${2 * answers.length} posts\n`);
  expect(answers.filter((answer) => !answer.startsWith('200 204'))).toEqual([]);
}

let made = 0;

/** A form reaches the origin through each node, and the origin's invalidation reaches each node. */
export async function expectLinksWork(nodes: readonly HostName[], mark = `mark${Date.now()}x${made++}`) {
  const path = `/articles/${mark}/1`;
  const before: string[] = [];
  for (const node of nodes) {
    expect(await post(node, mark)).toMatchObject({ status: 200, body: expect.stringContaining(mark) });
    await eventually(async () => expect((await ask(node, path)).cache).toBe('HIT'));
    before.push((await ask(node, path)).body);
  }
  expect((await invalidate(nodes[0]!, `topic:${mark}`)).status).toBe(204);
  for (const [at, node] of nodes.entries())
    await eventually(async () => expect((await ask(node, path)).body).not.toBe(before[at]), 15_000);
}
