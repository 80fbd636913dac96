// Usage: origin.mjs ADDRESS PORT. Answers any path with a page that may be cached, until its input closes.
import { createServer } from 'node:http';
import process from 'node:process';

const [address, port] = process.argv.slice(2);
createServer((request, response) => {
  response.writeHead(200, { 'Content-Type': 'text/html', 'Cache-Control': 's-maxage=3600' });
  response.end(`<html>${encodeURI(request.url)}${' '.repeat(20_000)}</html>`);
}).listen(Number(port), address, () => process.stdout.write('listening\n'));
process.stdin.resume().on('end', () => process.exit());
