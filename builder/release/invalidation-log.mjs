// Nobody keeps a list of the pages that have a tag. A response is stamped with each tag's generation, which is how often
// the tag had been invalidated when rendering began. Invalidating puts a marker for that generation on every node, and
// a node serves no copy once one of the markers in its stamp exists.
//
// The log has a record for each invalidated tag, and is only appended to, so the two processes of a switch can share it.
import { createHash, randomBytes } from 'node:crypto';
import { appendFileSync, fdatasync, fstatSync, ftruncateSync, linkSync, mkdirSync, openSync } from 'node:fs';
import { existsSync, readFileSync, readSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';

const HASH_LENGTH = 11;
const RECORD_BYTES = HASH_LENGTH + 1;

/** After so many records all stamps are invalidated at once, so that earlier records can be forgotten. */
const RECORDS_PER_EPOCH = 50_000;

export class InvalidationLog {
  #file;
  #position = 0;

  /** Of the present epoch: each record's marker, and the positions of each tag's records. */
  #markers = [];
  #positions = new Map();

  constructor(folder, recordsPerEpoch = RECORDS_PER_EPOCH) {
    mkdirSync(folder, { recursive: true });
    this.recordsPerEpoch = recordsPerEpoch;
    this.id = idIn(folder);
    this.#file = openSync(join(folder, 'log'), 'a+');
    // A power cut may have torn the last record.
    const torn = fstatSync(this.#file).size % RECORD_BYTES;
    if (torn > 0) appendFileSync(this.#file, `${'_'.repeat(HASH_LENGTH - torn)}\n`);
  }

  /** How many records there are now. */
  position() {
    const end = Math.floor(fstatSync(this.#file).size / RECORD_BYTES);
    if (end === this.#position) return end;
    if (this.epochOf(end) !== this.epochOf(this.#position)) {
      [this.#position, this.#markers] = [this.#startOfEpoch(end), []];
      this.#positions.clear();
    }
    const records = Buffer.alloc((end - this.#position) * RECORD_BYTES);
    readSync(this.#file, records, 0, records.length, this.#position * RECORD_BYTES);
    for (let at = 0; at < records.length; at += RECORD_BYTES) {
      const hash = records.toString('latin1', at, at + HASH_LENGTH).replace(/[^\w-]/g, '_');
      const positions = this.#positions.get(hash) ?? [];
      this.#markers.push(`${hash}.${positions.length}`);
      positions.push(this.#position++);
      this.#positions.set(hash, positions);
    }
    return end;
  }

  async append(tags) {
    appendFileSync(this.#file, tags.map((tag) => `${hashOf(tag)}\n`).join(''));
    await promisify(fdatasync)(this.#file);
  }

  /** Extends the log past a node's position. A log can be behind the nodes after a restore from a backup. */
  skipPast(position) {
    ftruncateSync(this.#file, (this.epochOf(position) + 1) * this.recordsPerEpoch * RECORD_BYTES);
  }

  /** For a response whose rendering began at that position. */
  stamp(tags, began) {
    const markerOf = (hash) => `${hash}.${(this.#positions.get(hash)?.findLastIndex((at) => at < began) ?? -1) + 1}`;
    return [this.folderOf(began), ...tags.map(hashOf).map(markerOf)].join('/');
  }

  /** What a node at `known` (`ID POSITION`) has missed, and its new position. Any other value starts from 0. */
  newsSince(known) {
    const [, id, position] = /^(\w+) (\d+)$/.exec(known) ?? [];
    const from = id === this.id ? Number(position) : 0;
    if (from > this.position()) this.skipPast(from);
    const to = this.position();
    const ended = id && id !== this.id ? [this.folderOf(Number(position), id)] : [];
    for (let at = from; this.epochOf(at) < this.epochOf(to); at += this.recordsPerEpoch) ended.push(this.folderOf(at));
    return {
      markers: [...ended.map((folder) => `${folder}.all`), ...this.markersFrom(from)],
      position: `${this.id} ${to}`,
    };
  }

  /** The paths of the present epoch's markers, from that position on. */
  markersFrom(position) {
    const folder = this.folderOf(this.#position);
    const skipped = Math.max(0, position - this.#startOfEpoch(this.#position));
    return this.#markers.slice(skipped).map((marker) => `${folder}/${marker}`);
  }

  /** What the markers of that position's epoch start with. The marker FOLDER.all stands for all of them. */
  folderOf(position, id = this.id) {
    return `${id}-${this.epochOf(position)}`;
  }

  epochOf(position) {
    return Math.floor(position / this.recordsPerEpoch);
  }

  #startOfEpoch(position) {
    return this.epochOf(position) * this.recordsPerEpoch;
  }
}

function hashOf(tag) {
  return createHash('sha256').update(tag).digest('base64url').slice(0, HASH_LENGTH);
}

/** Tells this log from that of a host that has been rebuilt. Of two processes that make it at once, the first wins. */
function idIn(folder) {
  const [path, draft] = [join(folder, 'id'), join(folder, `id.${process.pid}`)];
  if (!existsSync(path)) {
    writeFileSync(draft, randomBytes(6).toString('hex'), { flush: true });
    try {
      linkSync(draft, path);
    } catch (error) {
      if (error.code !== 'EEXIST') throw error;
    }
    rmSync(draft);
  }
  return readFileSync(path, 'utf8');
}
