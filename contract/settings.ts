// `npm run typecheck` fails if one of these mistakes in a driver's settings compiles.
import { Driver } from '../constructs/deploy/driver';

const driver = new Driver({ script: 'example.sh', settings: { port: 'value', names: 'list', user: 'value?' } });

export const sound = driver.with({ port: 80, names: [] });
// @ts-expect-error: a misspelt name
export const misspelt = driver.with({ port: 80, names: [], usr: 'backup' });
// @ts-expect-error: a missing one
export const missing = driver.with({ names: [] });
// @ts-expect-error: a value for a list
export const mistyped = driver.with({ port: 80, names: 'one' });
// @ts-expect-error: a misspelt name in reading
export const misread: unknown = driver.read({ settings: {} }).prot;
