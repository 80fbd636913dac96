/** A Vite plugin that adds to `hashed` the files that the bundler has named by their contents. */
export function hashedFiles(hashed) {
  function handler({ assetFileNames }, bundle) {
    for (const file of Object.values(bundle)) {
      // A chunk's hash has a placeholder until the end.
      const isHashed =
        file.type === 'chunk' ? file.preliminaryFileName !== file.fileName : hasHashedName(file, assetFileNames);
      if (isHashed) hashed.add(file.fileName);
    }
  }
  return { name: 'astro-cluster:hashed-files', generateBundle: { order: 'post', handler } };
}

/** An asset without names has the file name that some plugin chose. */
function hasHashedName({ names = [], originalFileNames = [], source }, naming) {
  if (names.length === 0) return false;
  const asset = {
    type: 'asset',
    name: names[0],
    names,
    originalFileName: originalFileNames[0],
    originalFileNames,
    source,
  };
  return /\[hash(:\d+)?\]/.test(typeof naming === 'function' ? naming(asset) : naming);
}
