import { readFileSync } from 'node:fs';
import { join } from 'node:path';

type Backends = Readonly<Record<string, Readonly<Record<string, unknown>>>>;

/** The settings of Terraform's backends that are credentials in themselves. */
const CREDENTIAL =
  /(^|_)(password|token|secret|secret_key|access_key|encryption_key|customer_key|private_key_pem|auth)$/;
/** A password in a URL or a connection string, or a key file's text. */
const HOLDS_CREDENTIAL = /:\/\/[^/@\s]*:[^/@\s]+@|\bpassword\s*=|PRIVATE KEY/;

/** A saved plan is uploaded, and has the backend's settings in it. Throws for a credential, and returns warnings. */
export function checkBackend(folder: string): string[] {
  const { terraform } = JSON.parse(readFileSync(join(folder, 'cdk.tf.json'), 'utf8')) as {
    terraform?: { backend?: Backends; cloud?: Backends[string] };
  };
  const backends: Backends = { ...terraform?.backend, ...(terraform?.cloud && { cloud: terraform.cloud }) };
  for (const [type, settings] of Object.entries(backends)) {
    for (const [name, value] of Object.entries(settings)) {
      if (typeof value === 'string' && (CREDENTIAL.test(name) || HOLDS_CREDENTIAL.test(value))) {
        throw new Error(
          `the ${type} backend has a credential in ${name}, which a saved plan would keep. ` +
            "Give it in the backend's own environment variable, such as PGPASSWORD.",
        );
      }
    }
  }
  return 'local' in backends
    ? ['The state is a local file, so apply this on the same machine. CI needs a backend.']
    : [];
}
