import type { Agent, IncomingMessage } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../util/errors.js';
import { sendRequest } from '../util/http.js';
import { ApiError, hasCode } from './api-error.js';
import type { KubeConfig } from './connection.js';
import { CredentialCache, type Credentials } from './kubeconfig/credentials.js';
import { createAgent } from './kubeconfig/proxy.js';

export interface ApiObject {
  metadata: {
    name: string;
    namespace?: string;
    uid?: string;
    resourceVersion?: string;
    generation?: number;
    creationTimestamp?: string;
    deletionTimestamp?: string;
    annotations?: Record<string, string>;
  };
}

export interface Call {
  query?: Record<string, string>;
  body?: unknown;
  contentType?: string;
  timeoutMs?: number;
  signal?: AbortSignal;
}

export interface Page<T> {
  items: T[];
  metadata: { resourceVersion: string; continue?: string };
}

const DEFAULT_TIMEOUT_MS = 10_000;
const PAGE_TIMEOUT_MS = 60_000;
const PAGE_SIZE = '500';
const THROTTLED_PAGE_TRIES = 5;

/**
 * The API as raw JSON. The generated clients of client-node drop fields that are newer than they are, open a
 * connection for each request and set no deadline.
 */
export class KubeApi {
  private agent: Promise<Agent> | undefined;
  private readonly credentials: CredentialCache;
  /** Told of every request, with 0 as the code when no answer came. */
  onAnswer: (method: string, code: number) => void = () => {};

  constructor(private readonly config: KubeConfig) {
    this.credentials = new CredentialCache(config.credentials);
  }

  get contextNamespace(): string | undefined {
    return this.config.namespace;
  }

  async send<T>(method: string, path: string, call: Call = {}): Promise<T> {
    return JSON.parse(await text(await this.open(method, path, call))) as T;
  }

  get<T>(path: string, call: Call = {}): Promise<T> {
    return this.send<T>('GET', path, call);
  }

  /** The pages of one consistent list. */
  async *pages<T>(path: string, call: Call = {}): AsyncGenerator<Page<T>> {
    let token: string | undefined;
    do {
      const query = { ...call.query, limit: PAGE_SIZE, ...(token && { continue: token }) };
      const page = await this.page<T>(path, { timeoutMs: PAGE_TIMEOUT_MS, ...call, query });
      yield page;
      token = page.metadata.continue;
    } while (token);
  }

  async list<T>(path: string, call: Call = {}): Promise<T[]> {
    const items: T[] = [];
    for await (const page of this.pages<T>(path, call)) items.push(...page.items);
    return items;
  }

  /** The lines of a streamed answer. `timeoutMs` bounds the whole stream. */
  async *lines(path: string, call: Call): AsyncGenerator<string> {
    let rest = '';
    for await (const chunk of (await this.open('GET', path, call)).setEncoding('utf8')) {
      const lines = (rest + chunk).split('\n');
      rest = lines.pop() ?? '';
      yield* lines;
    }
  }

  /** The bytes of an answer that is too large to hold. `timeoutMs` bounds the whole stream. */
  async *chunks(path: string, call: Call): AsyncGenerator<Buffer> {
    yield* await this.open('GET', path, call);
  }

  close(): void {
    this.credentials.close();
    void this.agent?.then(
      (agent) => agent.destroy(),
      () => {},
    );
  }

  private async page<T>(path: string, call: Call): Promise<Page<T>> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.get<Page<T>>(path, call);
      } catch (error) {
        if (!hasCode(error, 429) || attempt === THROTTLED_PAGE_TRIES) throw error;
        await sleep(error.retryAfterMs ?? 1000, undefined, { signal: call.signal });
      }
    }
  }

  private async open(method: string, path: string, call: Call): Promise<IncomingMessage> {
    for (let isRetry = false; ; isRetry = true) {
      const credentials = await this.credentials.get(call.signal);
      const response = await this.request(method, path, call, credentials);
      const code = response.statusCode ?? 0;
      this.onAnswer(method, code);
      if (code < 300) return response;
      const error = new ApiError(code, `${method} ${path}`, await text(response), response.headers['retry-after']);
      // The server did nothing with a request that it could not authenticate, so even a write may go again.
      if (code !== 401 || isRetry || !(await this.credentials.replace(credentials, call.signal))) throw error;
    }
  }

  private async request(
    method: string,
    path: string,
    call: Call,
    { authorization, cert, key }: Credentials,
  ): Promise<IncomingMessage> {
    const { server, tls, headers } = this.config;
    const url = new URL(server);
    url.pathname = `${server.pathname.replace(/\/+$/, '')}${path}`;
    url.search = new URLSearchParams(call.query).toString();
    const body = call.body === undefined ? undefined : Buffer.from(JSON.stringify(call.body));
    this.agent ??= createAgent(this.config);
    try {
      return await sendRequest(url, {
        ...tls,
        cert,
        key,
        agent: await this.agent,
        method,
        body,
        signal: call.signal,
        timeoutMs: call.timeoutMs ?? DEFAULT_TIMEOUT_MS,
        headers: {
          accept: 'application/json',
          'user-agent': 'stowage',
          ...headers,
          ...(authorization && { authorization }),
          ...(body && { 'content-type': call.contentType ?? 'application/json', 'content-length': body.length }),
        },
      });
    } catch (error) {
      this.onAnswer(method, 0);
      throw new Error(`${method} ${path}: ${messageOf(error)}`, { cause: error });
    }
  }
}
