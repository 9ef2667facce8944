export interface Credentials {
  /** The Authorization header. */
  authorization?: string;
  cert?: string;
  key?: string;
  /** In milliseconds since the epoch. Without it they serve until the server refuses them. */
  expiresAt?: number;
}

/** The signal aborts when the client closes. */
export type CredentialSource = (signal: AbortSignal) => Promise<Credentials>;

export const bearer = (token: string | undefined): string | undefined => token && `Bearer ${token.trim()}`;

/** Asks the source only when it must, and once for all the requests that wait: a plugin may prompt or open a browser. */
export class CredentialCache {
  #current: Credentials | undefined;
  #pending: Promise<Credentials> | undefined;
  readonly #closer = new AbortController();

  constructor(private readonly source: CredentialSource) {}

  async get(signal?: AbortSignal): Promise<Credentials> {
    if (this.#current && Date.now() < (this.#current.expiresAt ?? Number.POSITIVE_INFINITY)) return this.#current;
    signal?.throwIfAborted();
    this.#pending ??= this.#fetch();
    const pending = this.#pending;
    return new Promise((resolve, reject) => {
      const abort = (): void => reject(signal?.reason);
      signal?.addEventListener('abort', abort);
      pending.then(resolve, reject).finally(() => signal?.removeEventListener('abort', abort));
    });
  }

  /** For credentials that the server has refused. Resolves to whether there are others to try. */
  async replace(refused: Credentials, signal?: AbortSignal): Promise<boolean> {
    if (this.#current === refused) this.#current = undefined;
    const { authorization, cert } = await this.get(signal);
    return authorization !== refused.authorization || cert !== refused.cert;
  }

  close(): void {
    this.#closer.abort();
  }

  async #fetch(): Promise<Credentials> {
    try {
      this.#current = await this.source(this.#closer.signal);
      return this.#current;
    } finally {
      this.#pending = undefined;
    }
  }
}
