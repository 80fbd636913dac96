import { down } from '../../lab';

export default async function tearDown() {
  if (!process.env.LAB_KEEP && !process.env.LAB_IS_SET_UP) await down();
}
