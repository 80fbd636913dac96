import { createHash, timingSafeEqual } from 'node:crypto';
import type { APIRoute } from 'astro';

export const prerender = false;

const digest = (text: string) => createHash('sha256').update(text).digest();

/** A CMS's webhook. It is off unless the origin has the secret WEBHOOK_TOKEN. */
export const POST: APIRoute = async ({ request, cache }) => {
  const [token, given] = [process.env.WEBHOOK_TOKEN, request.headers.get('authorization') ?? ''];
  if (!token || !timingSafeEqual(digest(given), digest(`Bearer ${token}`))) return new Response(null, { status: 401 });
  const { tags, path } = await request.json();
  await cache.invalidate({ tags, path });
  return new Response(null, { status: 204 });
};
