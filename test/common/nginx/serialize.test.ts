import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import fc from 'fast-check';
import { NginxProcess } from '../../../cli/preview/nginx-process';
import { serialize } from '../../../common/nginx/serialize';
import { block, comment, directive, dollarVariable, escapeRegex, literal, when } from '../../../common/nginx/tree';
import { standaloneNginx } from '../../../constructs/web/config/standalone';
import { visit } from '../../support/http';

const awkward = fc.string({ unit: fc.constantFrom(...'\\\\\\"\'$${};#() \n\r\tnrta1é~'), maxLength: 12 });

test('nginx reads back any text as it was given', async () => {
  const texts = fc.sample(awkward, { seed: 1, numRuns: 500 });
  const folder = mkdtempSync(`${tmpdir()}/astro-cluster-test-`);
  const socketPath = `${folder}/nginx.sock`;
  const answer = (path: string, ...children) => block('location', ['=', path], children);
  const server = [
    directive('listen', `unix:${socketPath}`),
    answer('/fingerprint', directive('return', 200, 'up')),
    texts.map((text, index) =>
      answer(
        `/${index}`,
        comment(text),
        directive('set', '$text', literal(text)),
        when(['$text', '=', literal(text)], directive('set', '$equal', 'equal')),
        when(['$text', '~', `^${escapeRegex(text)}\\z`], directive('return', 200, '$equal:$text')),
      ),
    ),
  ];
  const places = { pid: `${folder}/pid`, errorLog: `${folder}/log`, temp: folder, workers: 1, modules: [] };
  const config = standaloneNginx(places, [dollarVariable('$dollar'), block('server', [], server)]);
  writeFileSync(`${folder}/nginx.conf`, serialize(config, { dollar: '$dollar' }));
  const nginx = await NginxProcess.start(folder, `${folder}/nginx.conf`, {
    sockets: [],
    privateSocket: socketPath,
    fingerprint: 'up',
  } as any);
  try {
    for (const [index, text] of texts.entries())
      expect((await visit({ socketPath, path: `/${index}` })).text).toBe(`equal:${text}`);
  } finally {
    await nginx.stop();
    rmSync(folder, { recursive: true });
  }
});

test('a token passes through whole, beside a dollar sign', () => {
  const token = '${TfToken[TOKEN.12]}';
  const config = [directive('server', `${token}:80`), directive('add_header', 'X', literal(`$${token}`))];
  expect(serialize(config, { dollar: '$d' })).toBe(`server "${token}:80";\nadd_header X "\${d}${token}";\n`);
});

test('a dollar sign is refused where nothing can stand for it', () => {
  expect(() => serialize([directive('root', literal('/a$b'))])).toThrow('needs the dollar option');
});
