/** A Vite plugin that adds to `hashed` the files that the bundler has named by their contents. */
export function hashedFiles(hashed) {
  function handler({ assetFileNames }, bundle) {
    for (const file of Object.values(bundle)) {
      // A chunk's preliminary name has a placeholder for the hash, so it differs from the final name if hashed.
      const isHashed =
        file.type === 'chunk' ? file.preliminaryFileName !== file.fileName : hasHashedName(file, assetFileNames);
      if (isHashed) hashed.add(file.fileName);
    }
  }
  return { name: 'astro-cluster:hashed-files', generateBundle: { order: 'post', handler } };
}

/** Whether the asset's naming pattern has `[hash]`. An asset without `names` got a fixed file name from a plugin. */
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
