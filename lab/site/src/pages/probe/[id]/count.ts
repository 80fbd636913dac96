import type { APIContext } from 'astro';
import { renderCounts } from '../../../lib/probes';

export const prerender = false;

export function GET({ params }: APIContext): Response {
  return Response.json(renderCounts.get(params.id ?? '') ?? 0, { headers: { 'Cache-Control': 'no-store' } });
}
