import http, { type IncomingMessage } from 'node:http';
import https, { type RequestOptions } from 'node:https';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import type { KubeConfig } from '@kubernetes/client-node';
import { ApiError, hasCode } from './api-error.js';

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
 * Raw JSON over client-node's credentials. Its generated clients drop fields that are newer than they are, open a
 * connection for each request and set no deadline.
 */
export class KubeApi {
  private readonly agent = new https.Agent({ keepAlive: true, timeout: 30_000 });
  /** Told of every request, with 0 as the code when no answer came. */
  onAnswer: (method: string, code: number) => void = () => {};

  constructor(private readonly config: KubeConfig) {}

  get contextNamespace(): string | undefined {
    return this.config.getContextObject(this.config.getCurrentContext())?.namespace;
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

  close(): void {
    this.agent.destroy();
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
    const cluster = this.config.getCurrentCluster();
    const url = new URL(`${cluster?.server.replace(/\/$/, '')}${path}`);
    url.search = new URLSearchParams(call.query).toString();
    const body = call.body === undefined ? undefined : Buffer.from(JSON.stringify(call.body));
    const options: RequestOptions = {
      method,
      signal: call.signal,
      headers: {
        accept: 'application/json',
        'user-agent': 'stowage',
        ...(body && { 'content-type': call.contentType ?? 'application/json', 'content-length': body.length }),
      },
    };
    await this.config.applyToHTTPSOptions(options);
    const secure = url.protocol === 'https:';
    if (secure && !cluster?.proxyUrl) options.agent = this.agent;

    const what = `${method} ${path}`;
    const timeoutMs = call.timeoutMs ?? DEFAULT_TIMEOUT_MS;
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      const request = (secure ? https : http).request(url, options, resolve);
      const timer = setTimeout(() => request.destroy(new Error(`no answer within ${timeoutMs} ms`)), timeoutMs);
      request.on('close', () => clearTimeout(timer));
      request.on('error', (error) => reject(new Error(`${what}: ${error.message}`, { cause: error })));
      request.end(body);
    }).catch((error: unknown) => {
      this.onAnswer(method, 0);
      throw error;
    });
    const code = response.statusCode ?? 0;
    this.onAnswer(method, code);
    if (code >= 300) throw new ApiError(code, what, await text(response), response.headers['retry-after']);
    return response;
  }
}
