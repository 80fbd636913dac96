// Reads what Compose files and Kubernetes manifests tell the proxy in front of a container.
import { type Judge, linesOf, oneOf } from './judge';

export const PROXY_LABEL =
  /\b(?:traefik\.(?:http|frontend)|(?:\w+\.)?ingress\.kubernetes\.io\/|caddy(?:_\d+)?\.)[\w./-]+(?=["']?\s*[:=])/;

const isHarmless = oneOf(`
  traefik.http.services.* traefik.http.routers.*.rule traefik.http.routers.*.entrypoints traefik.http.routers.*.service
  traefik.http.routers.*.priority traefik.http.routers.*.tls traefik.http.routers.*.tls.certresolver
  traefik.http.routers.*.tls.domains* traefik.http.middlewares.*.compress traefik.http.middlewares.*.compress.*
  traefik.http.middlewares.*.headers.* traefik.http.middlewares.*.redirectscheme.* traefik.http.middlewares.*.ratelimit.*
  */ssl-redirect */force-ssl-redirect */from-to-www-redirect */proxy-body-size */proxy-*-timeout */proxy-buffer* */use-regex
  */rewrite-target */backend-protocol */enable-cors */cors-* */router.entrypoints */router.tls
  caddy*.reverse_proxy caddy*.encode caddy*.header*`);

export const judgeLabels: Judge = (text) =>
  linesOf(text).flatMap(({ text: written, line }) => {
    const match = PROXY_LABEL.exec(written);
    if (!match) return [];
    const [label] = match;
    const value = written.slice(match.index + label.length).replace(/["':=\s]|@docker/g, '');
    // A middleware that this file defines is judged by the labels that define it.
    const isOwn = (middleware: string): boolean => text.includes(`.middlewares.${middleware}.`);
    const isKnown = label.endsWith('.middlewares') ? value.split(',').every(isOwn) : isHarmless(label);
    return isKnown && !/\b(ClientIP|Headers?(Regexp)?)\(/.test(value) ? [] : `${label} in line ${line}`;
  });
