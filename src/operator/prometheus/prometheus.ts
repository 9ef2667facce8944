import { readFile } from 'node:fs/promises';
import { unescape as percentDecoded } from 'node:querystring';
import { z } from 'zod';
import { InputError } from '../../util/errors.js';
import { basicAuthorization, faultOf, HttpFault, readBody, sendRequest } from '../../util/http.js';
import { type PrometheusOptions, parseHeader, parseSelector } from './options.js';

const DEFAULT_TIMEOUT_MS = 20_000;
/** Many times the largest answer that we ask for. */
const MAX_ANSWER_BYTES = 16 * 2 ** 20;
const MAX_REDIRECTS = 5;
const REDIRECTS = [301, 302, 303, 307, 308];

const answerSchema = z.object({
  status: z.literal('success'),
  data: z.object({ resultType: z.literal('vector'), result: z.array(z.unknown()) }),
});
const sampleSchema = z.object({
  metric: z.record(z.string(), z.string()),
  value: z.tuple([z.unknown(), z.string()]),
});

export interface Sample {
  labels: Record<string, string | undefined>;
  value: number;
}

/** A failure in our own words, which hold nothing of the URL, the credentials or the answer. */
export class PrometheusError extends HttpFault {}

/** Instant queries to Prometheus, or to a server with its API such as Thanos or Mimir. */
export class Prometheus {
  private readonly url: URL;
  private readonly selector: string[];
  private readonly caFile: string | undefined;
  /** Files are read for each query, since tokens are rotated. */
  private readonly headers = new Map<string, () => string | Promise<string>>();

  /** Undefined without a URL. */
  static from(options: PrometheusOptions): Prometheus | undefined {
    return options.prometheusUrl === undefined ? undefined : new Prometheus(options.prometheusUrl, options);
  }

  /** Throws an InputError for options that are malformed or contradict each other. */
  constructor(url: string, options: PrometheusOptions = {}) {
    const { prometheusTokenFile: tokenFile, prometheusHeader = [], prometheusHeaderFile = [] } = options;
    if (!/^https?:/i.test(url) || !URL.canParse(url))
      throw new InputError('--prometheus-url must be an http or https URL');
    this.url = new URL(url);
    this.selector = (options.prometheusSelector ?? []).flatMap(parseSelector);
    this.caFile = options.prometheusCaFile;
    const { username, password, pathname } = this.url;
    Object.assign(this.url, { username: '', password: '', pathname: `${pathname.replace(/\/+$/, '')}/api/v1/query` });
    if (username || password) {
      this.addHeader('authorization', () => basicAuthorization(percentDecoded(username), percentDecoded(password)));
    }
    if (tokenFile) this.addHeader('authorization', async () => `Bearer ${await contentOf(tokenFile)}`);
    for (const [name, value] of prometheusHeader.map((text) => parseHeader(text, ':'))) {
      this.addHeader(name, () => value);
    }
    for (const [name, file] of prometheusHeaderFile.map((text) => parseHeader(text, '='))) {
      this.addHeader(name, () => contentOf(file));
    }
  }

  /** Safe to log, unlike the rest of the URL. */
  get origin(): string {
    return this.url.origin;
  }

  /** PromQL for the series of a metric that belong to this cluster. */
  series(metric: string, ...matchers: string[]): string {
    const all = [...matchers, ...this.selector];
    return all.length > 0 ? `${metric}{${all.join(',')}}` : metric;
  }

  /** The vector that a query gives now. Throws nothing but a PrometheusError. */
  async query(promql: string, signal: AbortSignal, timeoutMs: number = DEFAULT_TIMEOUT_MS): Promise<Sample[]> {
    const url = new URL(this.url);
    url.searchParams.set('query', promql);
    try {
      const { result } = answerSchema.parse(JSON.parse(await this.get(url, signal, timeoutMs))).data;
      return result
        .flatMap((sample) => sampleSchema.safeParse(sample).data ?? [])
        .map(({ metric, value }) => ({ labels: metric, value: Number(value[1]) }));
    } catch (error) {
      throw new PrometheusError(faultOf(error, 'a Prometheus vector'));
    }
  }

  private addHeader(name: string, value: () => string | Promise<string>): void {
    if (this.headers.has(name)) throw new InputError(`the options for Prometheus set the header ${name} twice`);
    this.headers.set(name, value);
  }

  private async get(first: URL, signal: AbortSignal, timeoutMs: number): Promise<string> {
    const ca = this.caFile && (await contentOf(this.caFile));
    const headers: Record<string, string> = {};
    for (const [name, value] of this.headers) headers[name] = await value();
    let url = first;
    for (let redirects = 0; ; redirects++) {
      // Credentials are for our server alone.
      const call = { ca, signal, timeoutMs, headers: url.origin === first.origin ? headers : {} };
      const response = await sendRequest(url, call);
      const { statusCode = 0, headers: answered } = response;
      if (statusCode === 200) return readBody(response, MAX_ANSWER_BYTES);
      response.destroy();
      if (!answered.location || !REDIRECTS.includes(statusCode) || redirects === MAX_REDIRECTS) {
        throw new PrometheusError(`it answered with status ${statusCode}`);
      }
      url = new URL(answered.location, url);
    }
  }
}

async function contentOf(file: string): Promise<string> {
  const content = await readFile(file, 'utf8').catch(({ code }: NodeJS.ErrnoException) => {
    throw new PrometheusError(`${file} cannot be read (${code})`);
  });
  if (!content.trim()) throw new PrometheusError(`${file} is empty`);
  return content.trim();
}
