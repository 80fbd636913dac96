// Names `dataPaths` in the log when the site writes where a release is read-only. It watches the calls themselves, since
// a site may catch the error, and SQLite's errors have no path. Every call does and throws what it would without this.
import fs from 'node:fs';
import { createRequire, syncBuiltinESMExports } from 'node:module';
import { dirname, relative, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

const MAX_HINTS = 20;
const REMEDY = "name the path or its folder in the origin's dataPaths (--data-path in a preview).";
const ON_SEVERAL_HOSTS =
  'An origin on several hosts can write only /tmp, since the others would not see the file. Use a database server or an object store.';

/** A release lacks the project's empty folders, and is another user's, so the code is not always EROFS. */
const REFUSALS = ['EROFS', 'EACCES', 'ENOENT'];
const REFUSAL_TEXT = /read-only file system|unable to open database file|readonly database|Cannot open database/i;

/** The functions of `fs` that write, and which of their arguments they write to. */
const WRITERS = [
  [['writeFile', 'appendFile', 'truncate', 'mkdir', 'mkdtemp', 'rm', 'rmdir', 'unlink'], ([path]) => [path]],
  [['copyFile', 'cp', 'link', 'symlink'], ([, path]) => [path]],
  [['rename'], ([from, to]) => [from, to]],
  [['open'], ([path, flags]) => (isForWriting(flags) ? [path] : [])],
];

const { STATE_DIRECTORY, RUNTIME_DIRECTORY, ASTRO_CLUSTER_REPLICA: isReplica } = process.env;
const release = process.cwd();
const dataPaths = fs.readFileSync('data-paths', 'utf8').split(/\/?\n/).filter(Boolean);
const hinted = new Set();

function isForWriting(flags) {
  const { O_WRONLY, O_RDWR } = fs.constants;
  return typeof flags === 'number'
    ? (flags & (O_WRONLY | O_RDWR)) !== 0
    : typeof flags === 'string' && /[wa+]/.test(flags);
}

function isIn(folder, path) {
  return `${path}/`.startsWith(`${folder}/`);
}

/** As `dataPaths` would name it, or else absolute. A file descriptor has no name. */
function nameOf(target) {
  if (!(typeof target === 'string' || target instanceof URL || Buffer.isBuffer(target))) return undefined;
  const path = resolve(target instanceof URL ? fileURLToPath(target) : String(target));
  return isIn(release, path) ? `./${relative(release, path).replace(/^dist\/client\//, 'public/')}` : path;
}

function isWritable(name) {
  if (name.startsWith('./')) return ['.astro', ...dataPaths].some((path) => isIn(`./${path}`, name));
  // A preview's releases are under /tmp.
  const temporary = isIn(resolve(release, '../..'), name) ? [] : ['/tmp', '/var/tmp', '/dev/shm'];
  return [STATE_DIRECTORY, RUNTIME_DIRECTORY, ...temporary].some((folder) => isIn(folder, name));
}

/** Once for each folder, since uploads have ever new names. */
function hint(name, text) {
  const key = dirname(name) === '.' ? name : dirname(name);
  if (hinted.has(key) || hinted.size >= MAX_HINTS) return;
  hinted.add(key);
  console.error(text);
}

function explain(error, targets) {
  if (!REFUSALS.includes(error?.code)) return;
  for (const name of targets.flatMap((target) => nameOf(target) ?? [])) {
    const shown = JSON.stringify(name);
    if (isReplica) {
      const isState = name.startsWith('./') || isIn(STATE_DIRECTORY, name);
      if (isWritable(name) && !isState) continue;
      if (/\/(sessions?|invalidations)(\/|$)/.test(name) && isState && error.code === 'ENOENT') continue;
      hint(name, `Cannot write ${shown}. ${ON_SEVERAL_HOSTS}`);
    } else if (isWritable(name)) {
      if (error.code === 'EROFS' && dataPaths.includes(name.slice(2)))
        hint(name, `Cannot replace or remove ${shown}, which is a link to the data. Name its folder in dataPaths.`);
    } else if (name.startsWith('./')) {
      hint(name, `Cannot write ${shown}, since a release is read-only. To keep data there, ${REMEDY}`);
    } else {
      hint(name, `Cannot write ${shown}. A site can write only its dataPaths, $HOME, ./.astro and /tmp.`);
    }
  }
}

/** Has `around(call, args)` run in place of a function or a class, where `call(args)` is the real one. */
function wrap(owner, name, around) {
  if (typeof owner?.[name] !== 'function') return;
  const wrapped = new Proxy(owner[name], {
    apply: (real, self, args) => around((given) => Reflect.apply(real, self, given), args),
    construct: (real, args, kind) => around((given) => Reflect.construct(real, given, kind), args),
  });
  Reflect.set(owner, name, wrapped);
}

function callerOfWrapped() {
  const frames = String(new Error().stack).split('\n').slice(1);
  return frames.find((frame) => !frame.includes(import.meta.url)) ?? '';
}

function watchWriter(name, targetsOf) {
  const rethrow = (error, args) => {
    explain(error, targetsOf(args));
    throw error;
  };
  wrap(fs.promises, name, (call, args) => call(args).catch((error) => rethrow(error, args)));
  wrap(fs, `${name}Sync`, (call, args) => {
    try {
      return call(args);
    } catch (error) {
      return rethrow(error, args);
    }
  });
  wrap(fs, name, (call, args) => {
    const done = args.at(-1);
    if (typeof done !== 'function') return call(args);
    return call(args.with(-1, (...results) => (explain(results[0], targetsOf(args)), done(...results))));
  });
}

function explainDatabase(name) {
  if (name && !isWritable(name))
    hint(name, `SQLite cannot write ${JSON.stringify(name)}. If the site changes that database, ${REMEDY}`);
}

/** SQLite silently opens an unwritable file as read-only. Its later errors have no path, so check when it opens. */
function watchDatabases(exports) {
  for (const opener of ['DatabaseSync', 'Database', 'databaseOpen']) {
    wrap(exports, opener, (call, args) => {
      const [path, options] = args;
      const file = typeof path === 'string' ? path.replace(/^file:(?:\/\/)?([^?]*).*/, '$1') : path;
      const isFile = !/^$|:memory:|mode=(memory|ro)|^(?!file)\w+:\/\//.test(String(path));
      if (isFile && !options?.readOnly) explainDatabase(nameOf(file));
      return call(args);
    });
  }
}

/** Loads `node:sqlite` with its "experimental" warning muted, which would puzzle users whose site does not use it. */
function builtInSqlite() {
  const { emitWarning } = process;
  process.emitWarning = () => undefined;
  try {
    return createRequire(import.meta.url)('node:sqlite');
  } catch {
    return undefined;
  } finally {
    process.emitWarning = emitWarning;
  }
}

for (const [names, targetsOf] of WRITERS) for (const name of names) watchWriter(name, targetsOf);
watchDatabases(builtInSqlite());
syncBuiltinESMExports();

// better-sqlite3, sqlite3 and libsql.
wrap(process, 'dlopen', (call, args) => {
  call(args);
  if (/sqlite|libsql/.test(args[1])) watchDatabases(args[0].exports);
});

// better-sqlite3 gives up sooner if the database's folder is missing, as one that git ignores is.
wrap(fs, 'existsSync', (call, args) => {
  const exists = call(args);
  if (!exists && callerOfWrapped().includes('/better-sqlite3/lib/database.js')) explainDatabase(nameOf(args[0]));
  return exists;
});

// Other native code, and programs that the site runs, show only in the errors that it logs.
wrap(process.stderr, 'write', (call, args) => {
  const result = call(args);
  if (hinted.size === 0 && REFUSAL_TEXT.test(args[0]))
    hint('', `A write may have failed because a release is read-only. To keep data, ${REMEDY}`);
  return result;
});
