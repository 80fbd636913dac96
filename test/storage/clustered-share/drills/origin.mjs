// Usage: origin.mjs ADDRESS PORT. Answers any path with a page that may be cached, until its input closes.
// As on the lab's site, /probe/ID?held stops in mid-page until /probe/ID/count?finish.
import { createServer } from 'node:http';
import process from 'node:process';

const [address, port] = process.argv.slice(2);
const held = new Map();
createServer((request, response) => {
  const [, id, rest] = /^\/probe\/([\d-]+)(.*)/.exec(request.url) ?? [];
  if (rest?.startsWith('/count')) {
    if (rest.endsWith('?finish')) held.get(id)?.end(`End of probe ${id}</html>`);
    return response.writeHead(200, { 'Cache-Control': 'no-store' }).end(held.has(id) ? '1' : '0');
  }
  response.writeHead(200, { 'Content-Type': 'text/html', 'Cache-Control': 's-maxage=3600' });
  response.write(`<html>${encodeURI(request.url)}${' '.repeat(20_000)}`);
  if (rest === '?held') held.set(id, response);
  else response.end('</html>');
}).listen(Number(port), address, () => process.stdout.write('listening\n'));
process.stdin.resume().on('end', () => process.exit());
