import { writeFile } from 'node:fs/promises';

const TIMEOUT_MS = 600_000;

/** A REST API that takes a bearer token. fetch keeps that header from the other hosts to which downloads redirect. */
export class Api {
  constructor(
    private readonly baseUrl: string,
    private readonly token: string,
  ) {}

  async get<T>(path: string): Promise<T> {
    return (await (await this.request('GET', path)).json()) as T;
  }

  async post(path: string, value: object): Promise<void> {
    await (await this.request('POST', path, JSON.stringify(value))).arrayBuffer();
  }

  async download(path: string, file: string): Promise<void> {
    await writeFile(file, (await this.request('GET', path)).body ?? '');
  }

  private async request(method: string, path: string, body?: string): Promise<Response> {
    const url = this.baseUrl + path;
    const headers = { Authorization: `Bearer ${this.token.trim()}`, 'Content-Type': 'application/json' };
    const response = await fetch(url, { method, headers, body, signal: AbortSignal.timeout(TIMEOUT_MS) }).catch(
      // fetch's own message may quote the token.
      ({ cause, name }: Error) => {
        throw new Error(`${method} ${url} failed: ${cause instanceof Error ? cause.message : name}`);
      },
    );
    if (response.ok) return response;
    throw new Error(`${method} ${url} gave ${response.status}: ${(await response.text()).slice(0, 300)}`);
  }
}
