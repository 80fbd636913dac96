import { readNetlify } from '../../builder/rules/netlify';
import type { RuleSet } from '../../builder/rules/rule';
import { askForAll, wrk } from './clients';
import { startCluster, withContenders } from './contenders';
import { fill } from './hits';
import { PAGES, SMALL, startOrigin, TAGGED } from './origin';
import { CLIENT_CORE, compare, type Contender } from './rounds';

const RULES = 5000;
const SPREAD = 20_000;

/** Those of a site that has moved: none is for a page that is asked for, but each has a path much like one. */
function manyRules(): RuleSet {
  const forms = [
    (at: number) => `/small/post-${at} /${at % PAGES}/ 301`,
    (at: number) => `/old-${at}/* /${at % PAGES}/:splat 301!`,
    (at: number) => `/:language/article-${at} /${at % PAGES}/ 302`,
    (at: number) => `/tagged/:year/topic-${at} id=:id /tagged/:id/ 301`,
    (at: number) => `/private-${at}/* /0/ 404!`,
  ];
  const lines = Array.from({ length: RULES - 2 }, (_, at) => forms[at % forms.length]?.(at));
  const wholeSite = ['https://old.example.net/* https://example.net/:splat 301!', '/* /0/ 404'];
  const { rules } = readNetlify({ redirects: { path: '_redirects', text: [...lines, ...wholeSite].join('\n') } });
  return { foldsCase: true, rules };
}

/** Cache hits on one core, for a release with no rules and for one with many. */
export async function hitsWithRules(): Promise<void> {
  const ruled = await startOrigin(manyRules());
  const named = async (name: string, origin: number): Promise<Contender> => ({ ...(await startCluster(origin)), name });
  const starters = [(origin: number) => named('no rules', origin), () => named(`${RULES} rules`, ruled.port)];
  try {
    await withContenders(starters, async (contenders, origin) => {
      for (const contender of contenders) {
        console.error(`Filling ${contender.name}`);
        await fill(contender);
        for (let pass = 0; pass < 2; pass++) await askForAll(contender.port, SMALL, 0, SPREAD);
      }
      const { status } = await fetch(`http://127.0.0.1:${contenders[1]?.port}/old-1/a`, { redirect: 'manual' });
      if (status !== 301) throw new Error('The rules are not obeyed, so the figures would be void.');
      const fetched = origin.requests() + ruled.requests();
      for (const [title, prefix, count] of [
        ["A release's file", '/', PAGES],
        ['A tagged on-demand hit', TAGGED, PAGES],
        [`Hits spread over ${SPREAD} URLs`, SMALL, SPREAD],
      ] as const) {
        await compare(title, contenders, ({ port }) => wrk(CLIENT_CORE, port, 'gzip', prefix, count));
      }
      if (origin.requests() + ruled.requests() !== fetched)
        throw new Error('Some requests were not hits, so the figures are void.');
    });
  } finally {
    ruled.stop();
  }
}
