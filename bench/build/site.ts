import { randomBytes, randomUUID } from 'node:crypto';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { installEnvironment } from '../../builder/install/tools';

const PICTURE_BYTES = 500_000;
const PARAGRAPH = `${'A line of some *ordinary* text, with [a link](/posts/1/). '.repeat(10)}\n\n`;
const FILES = {
  'package.json': JSON.stringify({
    type: 'module',
    scripts: { build: 'astro build' },
    dependencies: { astro: '7.5.1' },
  }),
  'src/content.config.js': `import { glob } from 'astro/loaders';
import { defineCollection } from 'astro:content';
export const collections = { posts: defineCollection({ loader: glob({ pattern: '*.md', base: 'src/posts' }) }) };`,
  'src/pages/index.astro': '<a href="/posts/1/">The first post</a>',
  'src/pages/posts/[id].astro': `---
import { getCollection, render } from 'astro:content';
export const getStaticPaths = async () =>
  (await getCollection('posts')).map((post) => ({ params: { id: post.id }, props: { post } }));
const { Content } = await render(Astro.props.post);
---
<Content />`,
};

interface SiteSize {
  readonly pages: number;
  readonly 'media MB': number;
}

export interface Site {
  readonly folder: string;

  /** With a cache of its own, so that the gigabytes go when the benchmark ends. */
  readonly env: NodeJS.ProcessEnv;
}

/** Grows one site through these sizes, and prints a row for each. */
export async function measureSites<Size extends SiteSize>(
  sizes: readonly Size[],
  measure: (site: Site, size: Size) => object | Promise<object>,
): Promise<void> {
  const scratch = mkdtempSync(join(tmpdir(), 'astro-cluster-bench-'));
  const site = {
    folder: join(scratch, 'site'),
    env: { ...installEnvironment(), XDG_CACHE_HOME: join(scratch, 'cache') },
  };
  try {
    for (const size of sizes) {
      writeSite(site.folder, size);
      console.table([{ ...size, ...(await measure(site, size)) }]);
    }
  } finally {
    rmSync(scratch, { recursive: true });
  }
}

/** A static blog of Markdown posts, with pictures that cannot be compressed. */
function writeSite(folder: string, size: SiteSize): void {
  for (const [path, text] of Object.entries(FILES)) write(join(folder, path), text);
  for (let post = 1; post <= size.pages; post++) changePost(folder, post);
  for (let picture = 1; picture <= (size['media MB'] * 1e6) / PICTURE_BYTES; picture++) {
    write(join(folder, `public/pictures/${picture}.jpg`), randomBytes(PICTURE_BYTES));
  }
}

export function changePost(folder: string, post: number): void {
  write(join(folder, `src/posts/${post}.md`), `# ${randomUUID()}\n\n${PARAGRAPH.repeat(5)}`);
}

function write(path: string, content: string | Buffer): void {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content);
}
