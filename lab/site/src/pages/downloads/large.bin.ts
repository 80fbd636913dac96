const SIZE = 8 * 1024 * 1024;

/** Every four bytes hold their own offset, big-endian, so that any byte range can be checked by itself. */
export function GET(): Response {
  const bytes = Buffer.alloc(SIZE);
  for (let offset = 0; offset < SIZE; offset += 4) bytes.writeUInt32BE(offset, offset);
  return new Response(bytes, { headers: { 'Content-Type': 'application/octet-stream' } });
}
