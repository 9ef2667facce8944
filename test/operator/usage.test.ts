import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { ApiError } from '../../src/kube/api-error.js';
import { readHistory } from '../../src/operator/usage/history.js';
import { PeakTable, workloadPrefix } from '../../src/operator/usage/peak-table.js';
import { UsagePeaks } from '../../src/operator/usage/peaks.js';

const { signal } = new AbortController();
const MINUTE = 60_000;

/** A collector whose time the test sets, and whose polls get `world.use`: bytes by pod, or an error. */
function setUp() {
  const world = { time: 1e12, use: {}, polls: 0, isWanted: true, lag: 0 };
  async function* chunks() {
    world.polls++;
    if (world.use instanceof Error) throw world.use;
    const items = Object.entries(world.use).map(([name, memory]) => ({
      metadata: { namespace: 'shop', name },
      timestamp: new Date(world.time - world.lag).toISOString(),
      containers: [{ usage: { memory: String(memory) } }],
    }));
    yield Buffer.from(JSON.stringify({ items }));
  }
  const clock = { now: () => world.time, monotonic: () => world.time, sleep: () => nextTurn() };
  const peaks = new UsagePeaks({ api: { chunks }, log: { info() {} }, wanted: () => world.isWanted, clock });
  const poll = (use, minutesLater = 1) => {
    Object.assign(world, { use, time: world.time + minutesLater * MINUTE });
    return peaks.pollMetricsApi(signal);
  };
  const memoryOf = async (name, { kind = 'ReplicaSet', minutesOld = 600 } = {}) => {
    const pod = { namespace: 'shop', name, ready: true, createdAt: world.time - minutesOld * MINUTE };
    return (await peaks.usageOf([{ ...pod, controller: kind && { kind } }]))[0]?.resources.memory;
  };
  return { world, peaks, poll, memoryOf };
}

test.each([
  ['web-7d4b9c8f66-x2x9k', 'web-'],
  ['web-api-5b8d7f-bcdfg', 'web-api-'],
  ['agent-x2x9k', 'agent-'],
  [`${'a'.repeat(53)}-7d4bx2x9k`, `${'a'.repeat(53)}-`],
  ['db-12', 'db-'],
  ['debug', undefined],
])('%s belongs to %s', (name, prefix) => expect(workloadPrefix(name)).toBe(prefix));

test('a peak is remembered for an hour at least, and then forgotten', async () => {
  const { poll, memoryOf } = setUp();
  await poll({ a: 900 });
  for (let minute = 0; minute < 70; minute += 10) await poll({ a: 100 }, 10);
  expect(await memoryOf('a')).toBe(900);
  for (let minute = 0; minute < 60; minute += 10) await poll({ a: 100 }, 10);
  expect(await memoryOf('a')).toBe(100);
});

test("a replacement takes its workload's peak until it has had time to reach its own", async () => {
  const { poll, memoryOf } = setUp();
  await poll({ 'web-7d4b9c-bbbbb': 900, 'web-7d4b9c-ccccc': 300, 'web-api-7d4b9c-bbbbb': 5000 });
  expect(await memoryOf('web-5f5f5f-ddddd', { minutesOld: 0 })).toBe(900);
  await poll({ 'web-5f5f5f-ddddd': 10, 'web-7d4b9c-ccccc': 300 });
  expect(await memoryOf('web-5f5f5f-ddddd', { minutesOld: 1 })).toBe(900);
  expect(await memoryOf('web-7d4b9c-ccccc')).toBe(300);
  expect(await memoryOf('web-zzzzz', { kind: null, minutesOld: 0 })).toBeUndefined();
});

test("a StatefulSet's pod takes its predecessor's peak, and its siblings' only without one", async () => {
  const { poll, memoryOf } = setUp();
  await poll({ 'db-0': 900, 'db-1': 200 });
  await poll({ 'db-0': 900, 'db-1': 10 });
  expect(
    await Promise.all(['db-1', 'db-2'].map((name) => memoryOf(name, { kind: 'StatefulSet', minutesOld: 1 }))),
  ).toEqual([200, 900]);
});

test('the last peaks outlast an outage of any length, and old figures are called stale', async () => {
  const { world, peaks, poll, memoryOf } = setUp();
  await poll({ a: 900 });
  for (let hour = 0; hour < 5; hour++) await poll(new ApiError(503, 'GET', ''), 61);
  expect([peaks.state.kind, await memoryOf('a')]).toEqual(['stale', 900]);
  world.lag = 10 * MINUTE;
  await poll({ a: 1000 });
  expect(peaks.state).toEqual({ kind: 'stale', message: expect.stringContaining('has measured nothing since') });
  expect(await memoryOf('a')).toBe(1000);
});

test('a partial answer counts, and the state says what it lacks', async () => {
  const { peaks, poll, memoryOf } = setUp();
  await poll({});
  expect(peaks.state).toEqual({ kind: 'absent', message: 'The metrics API has no figures yet.' });
  await poll({ a: 900, malformed: '1GB' });
  expect([await memoryOf('a'), await memoryOf('malformed')]).toEqual([900, undefined]);
  expect(peaks.state).toEqual({ kind: 'current', message: expect.stringContaining('no figure for 1 Ready pod') });
});

test('it polls once a minute, and only while it is wanted', async () => {
  const { world, peaks } = setUp();
  const stopper = new AbortController();
  const after = async (changes) => {
    Object.assign(world, changes);
    for (let turn = 0; turn < 10; turn++) await nextTurn();
    return [world.polls, peaks.hasPolled, peaks.state.kind];
  };
  Object.assign(world, { isWanted: false, use: { a: 1 } });
  const running = peaks.run(stopper.signal);
  expect(await after({})).toEqual([0, false, 'absent']);
  expect(await after({ isWanted: true })).toEqual([1, true, 'current']);
  expect(await after({ time: world.time + MINUTE - 1 })).toEqual([1, true, 'current']);
  expect(await after({ time: world.time + 1 })).toEqual([2, true, 'current']);
  expect(await after({ isWanted: false, time: world.time + MINUTE })).toEqual([2, false, 'absent']);
  stopper.abort();
  await running;
});

test('looking up many pods finds every peak, and lets other work run', async () => {
  const { peaks, poll } = setUp();
  const pods = Array.from({ length: 12_000 }, (_, index) => ({ namespace: 'shop', name: `db-${index}`, createdAt: 0 }));
  await poll({ 'db-0': 1, 'db-5000': 2, 'db-11999': 3 });
  const order = [];
  setImmediate(() => order.push('other work'));
  order.push(await peaks.usageOf(pods));
  expect(order[0]).toBe('other work');
  expect(order[1].map(({ name }) => name)).toEqual(['db-0', 'db-5000', 'db-11999']);
});

test('a full table takes no more names, and still raises those that it has', () => {
  const table = new PeakTable(3);
  for (let index = 0; index < 10; index++) table.record('shop', `db-${index}`, { cpu: 0, memory: index });
  expect([table.podCount, table.ofWorkload('shop', 'db-').memory]).toEqual([2, 9]);
});

test('the queries for a large cluster take each pod once', async () => {
  const shares = [];
  const prometheus = { series: (_, ...matchers) => shares.push(matchers.at(-1)), query: async () => [] };
  await readHistory(prometheus, { windowMs: MINUTE, podCount: 150_000 }, signal);
  const endings = [...new Set(shares)].flatMap((share) => [...share.match(/\[(.*)\]/)[1]]);
  expect(new Set(shares).size).toBe(30);
  expect(endings.sort().join('')).toBe('0123456789abcdefghijklmnopqrstuvwxyz');
});
