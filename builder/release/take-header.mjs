/** Takes a header off a response, and returns its values. `given` are the headers that are passed to `writeHead`. */
export function takeHeader(name, response, given) {
  const keys = Object.keys(given).filter((key) => key.toLowerCase() === name);
  const values = [response.getHeader(name) ?? [], ...keys.map((key) => given[key])].flat().join();
  response.removeHeader(name);
  for (const key of keys) delete given[key];
  return values.split(/\s*,\s*/).filter(Boolean);
}
