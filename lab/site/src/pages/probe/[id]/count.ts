import type { APIContext } from 'astro';
import { heldProbes, renderCounts } from '../../../lib/probes';

export const prerender = false;

export function GET({ params, url }: APIContext): Response {
  if (url.searchParams.has('finish')) heldProbes.get(params.id ?? '')?.();
  return Response.json(renderCounts.get(params.id ?? '') ?? 0, { headers: { 'Cache-Control': 'no-store' } });
}
