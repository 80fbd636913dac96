// A release that 0.2.0 built calls its web nodes by plain HTTP. Loaded before it, this takes those calls over the link.
import { readFileSync } from 'node:fs';
import { Agent } from 'node:http';
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { NodeLink } from './link.mjs';

const folder = dirname(fileURLToPath(import.meta.url));
const { createConnection } = Agent.prototype;

function nodeAt({ host, port, headers }) {
  if (!headers?.host?.endsWith?.('.invalid')) return undefined;
  const lines = readFileSync(`${folder}/nodes`, 'utf8').split('\n').filter(Boolean);
  return lines
    .map((line) => new NodeLink(line, folder))
    .find(({ plain, plainHost }) => plainHost === headers.host && plain.host === host && plain.port === Number(port));
}

Agent.prototype.createConnection = function (options, done) {
  const node = nodeAt(options);
  return node ? node.connect(done) : createConnection.call(this, options, done);
};
