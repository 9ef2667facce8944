import { expect, it, onTestFinished } from 'vitest';
import { ApiError } from '../../src/kube/api-error.js';
import { Reflector } from '../../src/kube/reflector.js';
import { ManualClock } from '../support/manual-clock.js';

const object = (name, resourceVersion) => ({ metadata: { name, resourceVersion } });

async function watching(optional = false) {
  const clock = new ManualClock();
  const server = { items: [object('a', '1'), object('b', '2')], events: [], lists: 0, watchesFrom: [], down: false };
  const api = {
    async *pages() {
      if (server.error) throw server.error;
      server.lists++;
      yield { items: server.items, metadata: { resourceVersion: '5' } };
    },
    async *lines(_, { query, signal }) {
      server.watchesFrom.push(query.resourceVersion);
      for (let second = 0; second < Number(query.timeoutSeconds) || server.stalled; second++) {
        if (server.error) throw server.error;
        if (server.down || signal.aborted) throw new Error('connection refused');
        yield* server.events.splice(0).map((event) => JSON.stringify(event));
        await clock.sleep(1000, signal);
      }
    },
  };
  const ignore = () => {};
  const options = { path: '/things', reduce: ({ metadata }) => metadata.name, onChange: ignore, onError: ignore };
  const reflector = new Reflector({ ...options, api, clock, optional, watchSeconds: 15 });
  const stopper = new AbortController();
  onTestFinished(() => stopper.abort());
  void reflector.run(stopper.signal);
  await clock.advance(1000);
  expect([reflector.fresh, reflector.items]).toEqual([true, ['a', 'b']]);
  return { clock, server, reflector };
}

it('resumes from its last bookmark after an outage, without a list, and is stale until it has caught up', async () => {
  const { clock, server, reflector } = await watching();
  server.events.push({ type: 'BOOKMARK', object: object('', '7') });
  await clock.advance(1000);
  server.down = true;
  await clock.advance(60_000);
  expect(reflector.fresh).toBe(false);
  server.down = false;
  server.events.push({ type: 'DELETED', object: object('a', '8') });
  while (server.events.length > 0) await clock.advance(100);
  expect([reflector.fresh, server.watchesFrom.at(-1)]).toEqual([false, '7']);
  await clock.advance(2000);
  expect([reflector.fresh, reflector.items, server.lists]).toEqual([true, ['b'], 1]);
});

it.each([
  [{ code: 410 }, 2],
  [{ code: 504, details: { causes: [{ reason: 'ResourceVersionTooLarge' }] } }, 2],
  [{ code: 500 }, 1],
  [{ code: 429 }, 1],
])('after the error %j has listed %i times', async (status, lists) => {
  const { clock, server, reflector } = await watching();
  server.items = [object('b', '2'), object('c', '9')];
  server.events.push({ type: 'ERROR', object: status });
  await clock.advance(5000);
  expect([reflector.fresh, server.lists, reflector.items]).toEqual([
    true,
    lists,
    lists === 2 ? ['b', 'c'] : ['a', 'b'],
  ]);
});

it('is stale once a watch has been silent for longer than one lasts', async () => {
  const { clock, server, reflector } = await watching();
  server.stalled = true;
  await clock.advance(18_000);
  expect(reflector.fresh).toBe(true);
  await clock.advance(2000);
  expect(reflector.fresh).toBe(false);
});

it.each([403, 404, 500])(
  'does without an optional collection while the answer is %i, but not without another',
  async (code) => {
    for (const optional of [true, false]) {
      const { clock, server, reflector } = await watching(optional);
      server.error = new ApiError(code, 'GET', '{}');
      await clock.advance(200_000);
      expect([reflector.fresh, reflector.items]).toEqual(optional ? [true, []] : [false, ['a', 'b']]);
      server.error = undefined;
      await clock.advance(61_000);
      expect([reflector.fresh, reflector.items, reflector.refusal]).toEqual([true, ['a', 'b'], undefined]);
    }
  },
);
