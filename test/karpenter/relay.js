import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/** `pipeline` would drop what is still buffered when the source closes. */
function forward(source, target) {
  source.on('error', () => target.destroy()).pipe(target);
}

/** Passes each connection on. An address is `{ host, port }`, or `{ path }` for a Unix socket. */
export async function relay(from, to) {
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ ...to, noDelay: true });
    forward(client, upstream);
    forward(upstream, client);
  });
  await once(server.listen(from), 'listening');
  return server;
}
