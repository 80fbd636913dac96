// Real Astro, launchers, nginx and etcd. The drills take whole hosts away.
import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { type LocalMember, moveSessions, startStore, useStore } from '../../bench/sessions/local-pool';
import type { LocalOrigin } from '../../cli/preview/local-origin';
import { launcherFile } from '../../builder/pack/release';
import { BUILD_TIMEOUT_MS, startExampleSite } from '../support/example-site';
import { visit } from '../support/http';
import { NOBODY, Shopper } from '../support/shopper';
import { eventually } from '../support/wait';

jest.setTimeout(BUILD_TIMEOUT_MS);

let [first, second, members] = [] as unknown as [LocalOrigin, LocalOrigin, LocalMember[]];
const at = ({ endpoint }: LocalOrigin) => ({ host: endpoint.address, port: endpoint.port });
const files = (origin: LocalOrigin) => readdirSync(`${origin.folder}/state/sessions`).filter((name) => name[0] !== '.');
const health = async () =>
  (await visit({ ...at(first), path: '/sessions', headers: { Host: 'release.invalid' } })).text;
const untilWhole = () => eventually(async () => expect(await health()).toBe('a writable\nb writable\nc writable\n'));

let turn = 0;
const inTurn = () => at([first, second][turn++ % 2]!);

async function signedIn(where = inTurn) {
  const shopper = new Shopper(where);
  expect(await shopper.signIn()).toMatchObject({ status: 200, basket: 'ada has []' });
  return shopper;
}

/** Adds items without a break during the action, and requires that the basket then has every one. */
async function whileShopping(where: typeof inTurn, action: () => Promise<unknown>) {
  const shopper = await signedIn(where);
  const items: string[] = [];
  let isOver = false;
  const shopping = (async () => {
    while (!isOver && items.length < 5000) {
      items.push(`i${items.length}`);
      expect(await shopper.add(items.at(-1)!)).toMatchObject({ status: 200, basket: `ada has [${items}]` });
    }
  })();
  await Promise.all([action().finally(() => (isOver = true)), shopping]);
  expect((await shopper.look()).basket).toBe(`ada has [${items}]`);
}

/** Runs code with `store`, a SessionStore that lets a session last 100 s, and `later(seconds)`, which moves the clock. */
function withStore(code: string) {
  const script = `
    import { readFileSync } from 'node:fs';
    import { Etcd } from '${launcherFile('etcd')}';
    import { SessionStore } from '${launcherFile('session-store')}';
    const { members } = JSON.parse(readFileSync('${first.folder}/sessions.json'));
    const etcd = new Etcd(() => members, '${first.folder}/link');
    const store = new SessionStore(etcd, () => 100);
    const later = (seconds, { now } = Date) => (Date.now = () => now() + seconds * 1000);
    console.log(JSON.stringify(await (async () => { ${code} })()));
    process.exit();`;
  return JSON.parse(execFileSync(process.execPath, ['--input-type=module', '-e', script], { encoding: 'utf8' }));
}

beforeAll(async () => {
  [first, second] = [(await startExampleSite()).origin, (await startExampleSite()).origin];
  members = await startStore();
  useStore(first, members);
  useStore(second, [members[1]!, members[0]!, members[2]!]);
  await untilWhole();
});
afterAll(() => Promise.all([first, second, ...members].map((each) => each.remove())));

test('one host keeps files, and everyone stays signed in, or out, as they move to the store', async () => {
  const [staying, leaving] = [await signedIn(() => at(first)), await signedIn(() => at(first))];
  const { cookie } = leaving;
  await leaving.signOut();
  expect(files(first)).toEqual([staying.cookie.split('=')[1]]);
  const stranger = await signedIn(() => at(second));

  await whileShopping(
    () => at(first),
    async () => expect(await moveSessions(first, 'share')).toBe('store'),
  );
  await moveSessions(second, 'share?discard');
  for (const shopper of [staying, leaving, stranger]) shopper.where = () => at(second);
  const baskets = [await staying.look(), await leaving.look(cookie), await stranger.look()].map((it) => it.basket);
  expect([baskets, files(first), files(second)]).toEqual([['ada has []', NOBODY, NOBODY], [], []]);
});

test('signing in ends the session of before, and signing out on one host counts on the other', async () => {
  const shopper = await signedIn();
  const former = shopper.cookie;
  await shopper.signIn();
  const { cookie } = shopper;
  expect((await shopper.signOut()).status).toBe(303);
  for (const old of [former, former, cookie, cookie]) expect((await shopper.look(old)).basket).toBe(NOBODY);
});

test.each([0, 1, 2])('no request fails while member %i dies, or falls silent, and returns', async (index) => {
  const member = members[index]!;
  const untilAway = () =>
    eventually(async () => expect(await health()).toMatch(new RegExp(`(?=[^]*writable)[^]*${member.name} down`)));
  await whileShopping(inTurn, async () => {
    if (index === 1) member.signal('SIGSTOP');
    else await member.kill();
    await untilAway();
    if (index === 1) member.signal('SIGCONT');
    else member.start();
    await untilWhole();
  });
});

test('without a quorum, what uses a session fails clearly, a logout does not pass for done, and all else goes on', async () => {
  const shopper = await signedIn();
  const { cookie } = shopper;
  await Promise.all([members[1]!.kill(), members[2]!.kill()]);
  const answers = await Promise.all([shopper.look(), shopper.signOut(), new Shopper(inTurn).signIn()]);
  for (const answer of answers)
    expect(answer).toMatchObject({ status: 503, text: expect.stringContaining('sessions') });
  expect([shopper.cookie, await health()]).toEqual([cookie, 'a up\nb down\nc down\n']);
  expect((await visit({ ...at(first), path: '/now', headers: { Cookie: cookie } })).status).toBe(200);
  expect((await new Shopper(inTurn).look()).basket).toBe(NOBODY);
  for (const member of members.slice(1)) member.start();
  await untilWhole();
});

test('a request that began before a logout cannot undo it, and one that arrives late changes nothing', () => {
  const results = withStore(`
    await store.write('x', 'first');
    const seen = await store.read('x');
    await store.write('x', '');
    await store.write('x', 'slow', seen);
    const afterLogout = await store.read('x');
    await store.write('x', 'anew', afterLogout);
    await etcd.swap('session/x', seen.revision, '0 late');
    return [afterLogout.data, (await store.read('x')).data];`);
  expect(results).toEqual([null, 'anew']);
});

test('the sessions go back to files under a visitor, and from there into a store that was left behind', async () => {
  const [staying, leaving, late] = [await signedIn(), await signedIn(), await signedIn()];
  const cookies = [staying, leaving, late].map(({ cookie }) => cookie);
  const baskets = () => Promise.all(cookies.map(async (it) => (await new Shopper(() => at(first)).look(it)).basket));
  await leaving.signOut();
  await whileShopping(
    () => at(first),
    async () => expect(await moveSessions(first, 'gather')).toBe('files'),
  );
  expect(await baskets()).toEqual(['ada has []', NOBODY, 'ada has []']);
  late.where = () => at(first);
  await late.signOut();
  await moveSessions(first, 'share');
  expect(await baskets()).toEqual(['ada has []', NOBODY, NOBODY]);
});

test('a session lasts while it is used, and is then deleted', () => {
  const results = withStore(`
    for (const key of ['used', 'idle']) await store.write(key, 'data');
    later(60);
    const { revision } = await store.read('used');
    while ((await etcd.get('session/used')).revision === revision);
    later(60);
    const read = [(await store.read('used')).data, (await store.read('idle')).data];
    await store.deleteExpired();
    const left = [];
    for await (const { sessions } of store.pages()) left.push(...sessions.map(({ key }) => key));
    return [read, left];`);
  expect(results).toEqual([['data', null], ['used']]);
});

test("so does one in files, where those of Astro's own driver count as used at the upgrade", () => {
  const results = withStore(`
    const { mkdirSync, utimesSync, writeFileSync } = await import('node:fs');
    const { SessionFiles } = await import('${launcherFile('session-files')}');
    const folder = '${first.folder}/other-sessions';
    mkdirSync(folder);
    writeFileSync(folder + '/old', 'data');
    utimesSync(folder + '/old', 1, 1);
    const files = new SessionFiles(folder, () => 100);
    await files.write('idle', 'data');
    later(60);
    await files.read('old');
    later(60);
    const restarted = new SessionFiles(folder, () => 100);
    const read = [(await restarted.read('old')).data, (await restarted.read('idle')).data];
    await restarted.deleteExpired();
    return [read, await restarted.keys()];`);
  expect(results).toEqual([['data', null], ['old']]);
});

test('a host does not give its files up for a store without a quorum', async () => {
  await moveSessions(first, 'gather');
  await Promise.all([members[1]!.kill(), members[2]!.kill()]);
  await expect(moveSessions(first, 'share')).rejects.toThrow('no quorum');
  await signedIn(() => at(first));
});
