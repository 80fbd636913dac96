import { down } from '../../lab';

export default async function tearDown() {
  if (!process.env.LAB_KEEP) await down();
}
