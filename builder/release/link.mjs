// Connects an origin to a web node, by mutual TLS. constructs/link/link.ts describes the folder that has the keys.
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { connect as connectPlainly } from 'node:net';
import { connect, createSecureContext } from 'node:tls';

const HANDSHAKE_MS = 3000;

/** How soon to fall back to plain HTTP. A node of format 1 may drop packets to the TLS port, and a call has 2 s. */
const BEFORE_PLAIN_MS = 700;

const loaded = new Map();

/** The TLS context for calling a group's members. The files are read each time, since a deploy may replace them. */
export function contextOf(folder, group) {
  const [ca, cert, key] = [group, 'certificate', 'key'].map((name) => readFileSync(`${folder}/${name}.pem`, 'utf8'));
  if (loaded.get(group)?.text !== ca + cert)
    loaded.set(group, { text: ca + cert, context: createSecureContext({ ca, cert, key }) });
  return loaded.get(group).context;
}

export function parseAddress(address) {
  const { hostname, port } = new URL(`tcp://${address}`);
  return { host: hostname.replace(/^\[|\]$/g, ''), port: Number(port) };
}

async function opened(socket, event, patienceMs) {
  const timer = setTimeout(() => socket.destroy(new Error('no answer')), patienceMs);
  await once(socket, event).finally(() => clearTimeout(timer));
  return socket;
}

export class NodeLink {
  /** `line` is one of the file `nodes`, in the origin's `folder`. */
  constructor(line, folder) {
    const [name, plain, plainHost, address, servername] = line.split(' ');
    Object.assign(this, { name, plainHost, plain: parseAddress(plain), folder: `${folder}/link` });
    this.secure = { ...parseAddress(address), servername };
  }

  /** As `createConnection` of an HTTP agent. */
  connect(done) {
    this.#open().then((socket) => done(null, socket), done);
  }

  async #open() {
    const mayBePlain = existsSync(`${this.folder}/plain/${this.plain.host}`);
    const socket = connect({ ...this.secure, secureContext: contextOf(this.folder, 'nodes') }).setNoDelay();
    return opened(socket, 'secureConnect', mayBePlain ? BEFORE_PLAIN_MS : HANDSHAKE_MS).catch((error) => {
      if (!mayBePlain) throw error;
      return opened(connectPlainly(this.plain), 'connect', HANDSHAKE_MS);
    });
  }
}
