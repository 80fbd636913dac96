import { type DebianRelease, down, up } from '../../lab';

/** Tests start from blank hosts. LAB_KEEP=1 uses the lab as it is, and leaves it up. */
export default async function setUp() {
  if (process.env.LAB_KEEP) return;
  await down();
  await up(process.env.LAB_RELEASE ? { release: Number(process.env.LAB_RELEASE) as DebianRelease } : {});
}
