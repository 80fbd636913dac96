// A request passes several locations. This places each of a route's `nginxDirectives` so that it takes effect once.
import { type Config, directive } from '../../../../common/nginx/tree';
import type { ResolvedRoute } from '../../settings/resolve';

/** Whether this directive may turn a request away. */
export function isOnEntry(name: string): boolean {
  return /^(allow|deny|satisfy|auth_.*|return|rewrite|valid_referers|limit_(req|conn).*)$/.test(name);
}

/** `entry` is where a request starts, `proxy` where the origin is asked, and `response` wherever a visitor is answered. */
export function directivesFor(place: 'entry' | 'proxy' | 'response', { nginxDirectives }: ResolvedRoute): Config {
  const placesOf = (name: string): string[] => {
    if (name === 'set') return ['entry', 'proxy'];
    return [isOnEntry(name) ? 'entry' : name.startsWith('proxy_') ? 'proxy' : 'response'];
  };
  return nginxDirectives.flatMap(([name = '', ...args]) =>
    placesOf(name).includes(place) ? directive(name, ...args) : [],
  );
}
