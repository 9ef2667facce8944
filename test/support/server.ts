import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { text } from 'node:stream/consumers';

/**
 * A server on loopback. `answer` gets `{ method, url, headers, body }` and gives `{ status, headers, body }`, where a body
 * that is no text is sent as JSON.
 */
export async function serve(answer, tls?) {
  const calls = [];
  const listener = async (request, response) => {
    const { method, headers } = request;
    const call = { method, headers, url: new URL(request.url, url), body: await text(request) };
    calls.push(call);
    const { status = 200, headers: answered, body = '' } = await answer(call);
    response.writeHead(status, answered).end(typeof body === 'string' ? body : JSON.stringify(body));
  };
  const server = tls ? createSecureServer(tls, listener) : createServer(listener);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `${tls ? 'https' : 'http'}://127.0.0.1:${server.address().port}`;
  return { url, calls, stop: () => server.close().closeAllConnections() };
}
