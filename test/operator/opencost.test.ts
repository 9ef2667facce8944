import { once } from 'node:events';
import { createServer } from 'node:http';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { OpenCostPrices } from '../../src/operator/prometheus/opencost.js';
import { Prometheus } from '../../src/operator/prometheus/prometheus.js';

const { signal } = new AbortController();

const vector = (prices) =>
  JSON.stringify({
    status: 'success',
    data: {
      resultType: 'vector',
      result: Object.entries(prices).map(([node, price]) => ({ metric: node ? { node } : {}, value: [1, price] })),
    },
  });
const answering =
  (body, code = 200) =>
  (response) =>
    response.writeHead(code).end(body);

/** A price source, and a loopback server whose `answer` the test sets. */
async function setUp(urlAt = (address) => `http://${address}`) {
  const remote = { answer: answering(vector({ a: '0.5', b: '2' })), requests: [] };
  const server = createServer((request, response) => {
    remote.requests.push(request);
    remote.answer(response);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const warnings = [];
  const log = { warn: (...entry) => warnings.push(JSON.stringify(entry)) };
  return {
    remote,
    warnings,
    source: new OpenCostPrices({ prometheus: new Prometheus(urlAt(`127.0.0.1:${server.address().port}`)), log }),
  };
}

function start(source) {
  const stopper = new AbortController();
  const running = source.run(stopper.signal);
  const stop = () => {
    stopper.abort();
    return running;
  };
  onTestFinished(stop);
  return stop;
}

const soon = (read) => expect.poll(read, { timeout: 30_000 });

afterEach(() => vi.useRealTimers());

test("asks under the URL's path, with its query and its credentials", async () => {
  const { source, remote } = await setUp((address) => `http://reader:p%40ss@${address}/prom/?tenant=a`);
  await source.refresh(signal);
  expect(Object.fromEntries(source.prices)).toEqual({ a: 0.5, b: 2 });
  const { pathname, searchParams } = new URL(remote.requests[0].url, 'http://127.0.0.1');
  expect(pathname).toBe('/prom/api/v1/query');
  expect(Object.fromEntries(searchParams)).toEqual({ tenant: 'a', query: 'max by (node) (node_total_hourly_cost)' });
  expect(remote.requests[0].headers.authorization).toBe(`Basic ${btoa('reader:p@ss')}`);
});

test.each([
  ['an error', answering('', 503)],
  ['a lost connection', (response) => response.destroy()],
  ['a login page', answering('<html>')],
  ['another kind of result', answering('{"status":"success","data":{"resultType":"scalar","result":[1,"1"]}}')],
  ['no series', answering(vector({}))],
  ['no node label', answering(vector({ '': '1' }))],
  ['only bad values', answering(vector({ a: 'NaN', b: '0' }))],
  ['an answer that is too large', answering(vector({ a: '1' }) + ' '.repeat(17 * 2 ** 20))],
])('keeps the prices and their age through %s', async (_, answer) => {
  const { source, remote } = await setUp();
  await source.refresh(signal);
  const { prices, fetchedAt } = source;
  remote.answer = answer;
  await expect(source.refresh(signal)).rejects.toThrow();
  expect(source.prices).toBe(prices);
  expect(source.fetchedAt).toBe(fetchedAt);
});

test.each(['NaN', '+Inf', '-1', '0', '', '1e300'])('keeps the last good price of a node that reads %j', async (bad) => {
  const { source, remote } = await setUp();
  await source.refresh(signal);
  remote.answer = answering(vector({ a: bad, c: '3', d: bad }));
  await source.refresh(signal);
  expect(Object.fromEntries(source.prices)).toEqual({ a: 0.5, c: 3 });
});

test('tries again after a failure, and logs no credential even if the server repeats it', async () => {
  const { source, remote, warnings } = await setUp((address) => `http://reader:secret@${address}/?token=secret`);
  const good = remote.answer;
  remote.answer = answering('secret');
  start(source);
  await soon(() => warnings.length).toBeGreaterThan(0);
  expect(source.prices).toBeUndefined();
  remote.answer = good;
  await soon(() => source.prices?.size).toBe(2);
  expect(warnings.join()).not.toMatch(/secret|reader/);
});

test('stops at once, and quietly, while a request hangs', async () => {
  const { source, remote, warnings } = await setUp();
  remote.answer = () => {};
  const stop = start(source);
  await soon(() => remote.requests.length).toBe(1);
  await stop();
  expect(warnings).toEqual([]);
});

test('gives up on a server that never answers', async () => {
  const { source, remote } = await setUp();
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  remote.answer = () => vi.advanceTimersByTime(20_000);
  await expect(source.refresh(signal)).rejects.toThrow('no answer within');
});
