import { once } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { createServer, type Server } from 'node:https';
import { type NewPod, review } from './admission.js';
import type { Certificate } from './certificate.js';
import { WEBHOOK_TIMEOUT_SECONDS } from './registration.js';

/** The API server takes no request above 3 MiB, so no review is much larger. */
const MAX_BODY_BYTES = 4 * 2 ** 20;

async function readJson(request: IncomingMessage): Promise<unknown> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size > MAX_BODY_BYTES) throw new Error('the request is too large');
    chunks.push(chunk);
  }
  return JSON.parse(Buffer.concat(chunks).toString());
}

/** The webhook's HTTPS side. Until it has a certificate, handshakes fail and the API server admits pods without it. */
export class WebhookServer {
  readonly server: Server = createServer((request, response) => void this.answer(request, response));

  constructor(private readonly claim: (pod: NewPod) => Promise<boolean>) {}

  useCertificate(certificate: Certificate): void {
    this.server.setSecureContext(certificate);
  }

  /** Lets answers under way finish, so that no gate is added after it returns. */
  async close(): Promise<void> {
    const cutOff = setTimeout(() => this.server.closeAllConnections(), WEBHOOK_TIMEOUT_SECONDS * 1000);
    await once(this.server.close(), 'close');
    clearTimeout(cutOff);
  }

  private async answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const answer = await review(await readJson(request).catch(() => undefined), this.claim);
    response.writeHead(answer ? 200 : 400, { 'content-type': 'application/json' });
    response.end(JSON.stringify(answer ?? { message: 'expected an AdmissionReview' }));
  }
}
