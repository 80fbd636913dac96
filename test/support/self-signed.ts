import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';

/** Writes a certificate for the names, and its key, into the folder. */
export function selfSigned(folder: string, ...names: string[]) {
  const [chain, key] = ['crt', 'key'].map((extension) => `${folder}/${names[0]}.${extension}`);
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj'.split(' ');
  const altNames = `subjectAltName=${names.map((name) => `DNS:${name}`).join(',')}`;
  execFileSync('openssl', [...request, `/CN=${names[0]}`, '-addext', altNames, '-out', chain, '-keyout', key], {
    stdio: 'pipe',
  });
  return { chain, key, pem: { cert: readFileSync(chain), key: readFileSync(key) } };
}
