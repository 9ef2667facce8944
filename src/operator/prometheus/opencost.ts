import { unescape as percentDecoded } from 'node:querystring';
import { z } from 'zod';
import type { Log } from '../../util/log.js';
import { pause } from '../../util/pause.js';

const QUERY = 'max by (node) (node_total_hourly_cost)';
const POLL_MS = 60_000;
const FIRST_RETRY_MS = 1000;
const MAX_RETRY_MS = 30_000;
const TIMEOUT_MS = 20_000;
/** Many times the answer for the largest cluster. */
const MAX_ANSWER_BYTES = 16 * 2 ** 20;
/** The most that a policy's price table takes. */
const MAX_PRICE = 1e9;

const answerSchema = z.object({
  status: z.literal('success'),
  data: z.object({ resultType: z.literal('vector'), result: z.array(z.unknown()) }),
});
const sampleSchema = z.object({
  metric: z.object({ node: z.string().min(1) }),
  value: z.tuple([z.unknown(), z.string()]),
});

/** A failure in our own words, which hold nothing of the URL or the answer. */
class PriceError extends Error {}

/** Node prices from a Prometheus that scrapes OpenCost. */
export class OpenCostPrices {
  /** The last good hourly price of each node. Replaced, never changed in place. */
  prices: ReadonlyMap<string, number> | undefined;
  /** When Prometheus last gave a good price, in milliseconds since the epoch. */
  fetchedAt: number | undefined;
  private readonly url: URL;
  private readonly headers: Record<string, string> = {};
  private readonly log: Log;

  constructor({ url, log }: { url: string; log: Log }) {
    this.log = log;
    this.url = new URL(url);
    const { username, password, pathname } = this.url;
    if (username || password) {
      const credentials = `${percentDecoded(username)}:${percentDecoded(password)}`;
      this.headers.authorization = `Basic ${Buffer.from(credentials).toString('base64')}`;
    }
    Object.assign(this.url, { username: '', password: '', pathname: `${pathname.replace(/\/+$/, '')}/api/v1/query` });
    this.url.searchParams.set('query', QUERY);
  }

  /** Polls until the signal aborts. Never rejects. */
  async run(signal: AbortSignal): Promise<void> {
    let failures = 0;
    while (!signal.aborted) {
      try {
        await this.refresh(signal);
        failures = 0;
      } catch (error) {
        if (signal.aborted) return;
        failures++;
        this.log.warn({ prometheus: this.url.origin, error: reasonOf(error) }, 'could not read node prices');
      }
      await pause(failures ? Math.min(MAX_RETRY_MS, FIRST_RETRY_MS * 2 ** (failures - 1)) : POLL_MS, signal);
    }
  }

  /** Asks once. If that fails, it throws and the prices stay as they were. */
  async refresh(signal: AbortSignal): Promise<void> {
    const samples = (await this.query(signal)).flatMap((sample) => sampleSchema.safeParse(sample).data ?? []);
    const prices = new Map<string, number>();
    let good = 0;
    for (const { metric, value } of samples) {
      // OpenCost reports zero for a node that it cannot price, and a free node would draw every pod.
      const isGood = Number(value[1]) > 0 && Number(value[1]) <= MAX_PRICE;
      const price = isGood ? Number(value[1]) : this.prices?.get(metric.node);
      if (price !== undefined) prices.set(metric.node, price);
      good += Number(isGood);
    }
    if (good === 0) throw new PriceError('it has no usable node_total_hourly_cost with a node label');
    if (good < samples.length) this.log.warn({ nodes: samples.length - good }, 'ignored unusable node prices');
    this.prices = prices;
    this.fetchedAt = Date.now();
  }

  private async query(signal: AbortSignal): Promise<unknown[]> {
    // AbortSignal.any would leak a little on every poll in Node 20.
    const request = new AbortController();
    const abort = (): void => request.abort(new PriceError('it did not answer in time'));
    const timer = setTimeout(abort, TIMEOUT_MS);
    signal.addEventListener('abort', abort);
    try {
      const response = await fetch(this.url, { headers: this.headers, signal: request.signal });
      if (!response.ok) throw new PriceError(`it answered with status ${response.status}`);
      return answerSchema.parse(JSON.parse(await readText(response))).data.result;
    } finally {
      clearTimeout(timer);
      signal.removeEventListener('abort', abort);
      request.abort();
    }
  }
}

async function readText(response: Response): Promise<string> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of response.body ?? []) {
    size += chunk.length;
    if (size > MAX_ANSWER_BYTES) throw new PriceError('its answer is too large');
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}

/** Messages from elsewhere may quote the URL, whose query can hold a token, so only their codes are passed on. */
function reasonOf(error: unknown): string {
  if (error instanceof PriceError) return error.message;
  if (error instanceof SyntaxError || error instanceof z.ZodError) return 'its answer is not a Prometheus vector';
  const code = (error as { cause?: { code?: unknown } }).cause?.code;
  return typeof code === 'string' ? `the request failed with ${code}` : 'the request failed';
}
