import type { APIContext, GetStaticPathsResult } from 'astro';
import { drawPicture, pictureNumbers } from '../../lib/pictures';

export function getStaticPaths(): GetStaticPathsResult {
  return pictureNumbers.map((number) => ({ params: { number: String(number) } }));
}

export function GET({ params }: APIContext): Response {
  return new Response(drawPicture(Number(params.number)), { headers: { 'Content-Type': 'image/svg+xml' } });
}
