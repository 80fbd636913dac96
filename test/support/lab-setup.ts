import { type DebianRelease, down, up } from '../../lab';

/** Tests start from blank hosts. LAB_KEEP=1 uses the lab as it is, and leaves it up. The drills' runner sets it up for all. */
export default async function setUp() {
  if (process.env.LAB_KEEP || process.env.LAB_IS_SET_UP) return;
  await down();
  await up(process.env.LAB_RELEASE ? { release: Number(process.env.LAB_RELEASE) as DebianRelease } : {});
}
