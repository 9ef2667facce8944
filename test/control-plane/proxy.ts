import { once } from 'node:events';
import { createServer, request } from 'node:https';
import { createInterface } from 'node:readline';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';

const statusOf = (code, message, details) =>
  JSON.stringify({ kind: 'Status', status: 'Failure', code, message, details });

/** The API server writes a list, an object or the event of a watch on one line. */
async function* rewritten(answer, change) {
  for await (const line of createInterface({ input: answer })) {
    const value = JSON.parse(line);
    for (const object of value.items ?? [value.object ?? value]) change(object);
    yield `${JSON.stringify(value)}\n`;
  }
}

/** Stands between one operator and the real API server, on loopback, and injects faults. */
export class FaultProxy {
  /**
   * Asked about each request, as `{ method, path, body, isWatch }`. It may answer in the server's place with
   * `{ code, message, details, headers }`, lose the request with 'drop', or lose the server's answer with 'dropAnswer'.
   */
  intercept = () => undefined;
  /** Called once the server has acted on a request, before the operator hears of it. */
  afterwards = () => {};
  /** By plural, a function that changes in place each object that a read or a watch of that resource gives. */
  corrupt = {};
  /** Every request so far. */
  requests = [];
  /** The path of each watch that the real server answered with 410. */
  expired = [];
  #watches = new Set();
  #down = false;

  static async start(plane) {
    const proxy = new FaultProxy();
    proxy.plane = plane;
    proxy.server = createServer(plane.tls, (incoming, response) => void proxy.#serve(incoming, response));
    await once(proxy.server.listen(0, '127.0.0.1'), 'listening');
    proxy.url = `https://127.0.0.1:${proxy.server.address().port}`;
    return proxy;
  }

  /** An outage breaks the open connections too. */
  setDown(down) {
    this.#down = down;
    if (down) this.server.closeAllConnections();
  }

  /** The open watches of a resource stay open and never say anything again. */
  stallWatches(plural) {
    for (const watch of this.#watches)
      if (watch.path.endsWith(`/${plural}`)) watch.answer.unpipe(watch.response).resume();
  }

  /** Ends every open watch as the server does when its history has moved on. */
  expireWatches() {
    for (const watch of this.#watches) {
      watch.answer.unpipe(watch.response);
      watch.response.end(`{"type":"ERROR","object":${statusOf(410, 'too old resource version')}}\n`);
    }
    this.#watches.clear();
  }

  stop() {
    this.server.close().closeAllConnections();
  }

  async #serve(incoming, response) {
    const url = new URL(incoming.url, this.url);
    const call = {
      method: incoming.method,
      path: url.pathname,
      query: url.searchParams,
      body: await text(incoming).catch(() => ''),
      isWatch: url.searchParams.has('watch'),
    };
    this.requests.push(call);
    const fault = this.#down ? 'drop' : await this.intercept(call);
    if (fault === 'drop') return response.destroy();
    if (fault?.code) {
      return response
        .writeHead(fault.code, fault.headers)
        .end(statusOf(fault.code, fault.message ?? 'injected', fault.details));
    }
    const change =
      call.method === 'GET' &&
      call.path
        .split('/')
        .map((part) => this.corrupt[part])
        .find(Boolean);
    if (change) delete incoming.headers['accept-encoding'];
    const options = { method: incoming.method, headers: incoming.headers, ca: this.plane.tls.cert };
    const upstream = request(`${this.plane.url}${incoming.url}`, options, async (answer) => {
      answer.on('error', () => response.destroy());
      await this.afterwards({ ...call, code: answer.statusCode });
      if (fault === 'dropAnswer') return response.destroy();
      const body = change ? Readable.from(rewritten(answer, change)).on('error', () => response.destroy()) : answer;
      if (change) delete answer.headers['content-length'];
      response.writeHead(answer.statusCode, answer.headers).flushHeaders();
      body.pipe(response);
      if (!call.isWatch) return;
      answer.on('data', (chunk) => chunk.includes('"code":410') && this.expired.push(call.path));
      const watch = { path: call.path, answer: body, response };
      this.#watches.add(watch);
      response.on('close', () => this.#watches.delete(watch));
    });
    upstream.on('error', () => response.destroy());
    response.on('close', () => (response.writableFinished && !call.isWatch ? undefined : upstream.destroy()));
    upstream.end(call.body);
  }
}
