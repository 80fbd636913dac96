/** Prometheus reads YAML, and JSON is YAML that needs no library. */
export function configText(config: object): string {
  return `${JSON.stringify(config, undefined, 2)}\n`;
}
