import http, { type IncomingMessage } from 'node:http';
import https, { type RequestOptions } from 'node:https';

/** A failure in our own words, which hold nothing of the URL or the answer. */
export class HttpFault extends Error {}

export interface HttpCall extends RequestOptions {
  body?: Buffer | string;
  /** Bounds the whole exchange, the answer's body included. */
  timeoutMs: number;
}

/** Sends a request, and resolves once the answer's headers have come. */
export function sendRequest(url: URL, { body, timeoutMs, ...options }: HttpCall): Promise<IncomingMessage> {
  return new Promise((resolve, reject) => {
    let response: IncomingMessage | undefined;
    const request = (url.protocol === 'https:' ? https : http).request(url, options, (answer) => {
      response = answer;
      resolve(answer);
    });
    // A request that still waits for a proxy has no socket, and would report its end only once it had one.
    const fail = (error: Error): void => {
      finish();
      reject(error);
      (response ?? request).destroy(error);
    };
    const abort = (): void => (response ? undefined : fail(new HttpFault('the request was aborted')));
    const timer = setTimeout(() => fail(new HttpFault(`no answer within ${timeoutMs} ms`)), timeoutMs);
    const finish = (): void => {
      clearTimeout(timer);
      options.signal?.removeEventListener('abort', abort);
    };
    options.signal?.addEventListener('abort', abort);
    // Otherwise the proxy's refusal would pass for the server's.
    request.on('proxyConnect', ({ statusCode }: { statusCode: number }) => {
      if (statusCode !== 200) fail(new HttpFault(`the proxy answered with status ${statusCode}`));
    });
    request.on('close', finish).on('error', reject).end(body);
  });
}

export async function readBody(response: IncomingMessage, maxBytes: number): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of response) {
    size += chunk.length;
    if (size > maxBytes) throw new HttpFault('its answer is too large');
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}

export function basicAuthorization(username: string, password: string): string {
  return `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`;
}

/** Messages from elsewhere may quote the URL, whose query can hold a token, so only their codes are passed on. */
export function faultOf(error: unknown, expected: string): string {
  if (error instanceof HttpFault) return error.message;
  if (error instanceof SyntaxError || (error as Error).name === 'ZodError') return `its answer is not ${expected}`;
  const { code } = error as NodeJS.ErrnoException;
  return typeof code === 'string' ? `the request failed with ${code}` : 'the request failed';
}
