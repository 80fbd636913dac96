import { type DebianRelease, down, start, stop } from '../../lab';

/** Each test boots its own hosts. LAB_KEEP=1 uses the lab as it is, and leaves it up. The drills' runner sets it up for all. */
export default async function setUp() {
  if (process.env.LAB_KEEP || process.env.LAB_IS_SET_UP) return;
  await down();
  // This builds the image, and other hosts take their release from this one's disk.
  await start('origin', process.env.LAB_RELEASE ? { release: Number(process.env.LAB_RELEASE) as DebianRelease } : {});
  await stop('origin');
}
