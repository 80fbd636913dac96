import type { BuildReport } from '../../../builder/astro/astro-build';
import { hashedAmong } from '../../../builder/pack/hashed';
import { DEFAULT_ROUTING } from '../../../builder/release/routes';
import { edited, scratchFolder } from '../fixtures/project';

const isHashed = hashedAmong({
  routing: DEFAULT_ROUTING,
  publicDir: edited(scratchFolder(), { '_astro/0123456789abcdef.js': '' }),
  hashed: ['_astro/page.Dq_4nw9r.css', '_astro/my_hills.Bx3-aZ_1.png', 'elsewhere/a.Dq_4nw9r.js'],
} as unknown as BuildReport);

test.each([
  ['_astro/page.Dq_4nw9r.css', true],
  ['_astro/my_hills.Bx3-aZ_1_Z1pQx7.webp', true],
  ['_astro/fonts/8f3b2c1d9e7a6054.woff2', true],
  ['_astro/5f3a9c0b1d2e4f67a8b9c0d1.png', false],
  ['_astro/jquery.carousel.js', false],
  ['_astro/remote_Z1pQx7.webp', false],
  ['_astro/scan-2024010112000000.png', false],
  ['_astro/0123456789abcdef.js', false],
  ['elsewhere/a.Dq_4nw9r.js', false],
])('%s is immutable: %s', (file, expected) => expect(isHashed(file)).toBe(expected));
