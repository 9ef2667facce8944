import { createServer, type Server } from 'node:http';
import type { Registry } from 'prom-client';

export interface Probes {
  /** Why the process should be restarted, if it should. */
  whyUnhealthy: () => string | undefined;
  whyUnready: () => string | undefined;
}

/** /metrics, /healthz and /readyz. */
export function createEndpoints(registry: Registry, { whyUnhealthy, whyUnready }: Probes): Server {
  return createServer(async (request, response) => {
    const answer = (code: number, body: string, type = 'text/plain; charset=utf-8'): void =>
      void response.writeHead(code, { 'content-type': type }).end(body);
    const probe = (fault: string | undefined): void => answer(fault ? 503 : 200, `${fault ?? 'ok'}\n`);
    switch (request.url?.split('?')[0]) {
      case '/metrics':
        return answer(200, await registry.metrics(), registry.contentType);
      case '/healthz':
        return probe(whyUnhealthy());
      case '/readyz':
        return probe(whyUnready());
      default:
        return answer(404, 'not found\n');
    }
  });
}
