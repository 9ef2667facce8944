import { expect, it, onTestFinished } from 'vitest';
import { ApiError } from '../../src/kube/api-error.js';
import { Election } from '../../src/kube/lease.js';
import { createLog } from '../../src/util/log.js';
import { ManualClock } from '../support/manual-clock.js';

/** Two replicas and one Lease. The first to start leads. */
async function replicas() {
  const clock = new ManualClock();
  const lease = { metadata: { resourceVersion: '1' }, spec: {} };
  const start = () => {
    const replica = { connected: true, stopper: new AbortController() };
    const get = async () => (replica.connected ? structuredClone(lease) : Promise.reject(new Error('no route')));
    const merge = async (_, __, { metadata, spec }) => {
      if (metadata.resourceVersion !== lease.metadata.resourceVersion) throw new ApiError(409, 'PATCH', '');
      lease.metadata.resourceVersion += '1';
      Object.assign(lease.spec, spec);
      return get();
    };
    const options = { api: { get }, writer: { merge }, namespace: 'stowage', leaseSeconds: 15 };
    replica.election = new Election({ ...options, clock, log: createLog('silent') });
    onTestFinished(() => replica.stopper.abort());
    void replica.election.run(replica.stopper.signal);
    return replica;
  };
  const both = [start(), start()];
  const leaders = async (seconds) => {
    await clock.advance(seconds * 1000);
    return both.map(({ election }) => election.isLeader);
  };
  expect(await leaders(60)).toEqual([true, false]);
  return { first: both[0], leaders };
}

it('stops leading before another replica can take over', async () => {
  const { first, leaders } = await replicas();
  first.connected = false;
  expect(await leaders(9)).toEqual([true, false]);
  expect(await leaders(1)).toEqual([false, false]);
  expect(await leaders(4)).toEqual([false, false]);
  expect(await leaders(5)).toEqual([false, true]);
  first.connected = true;
  expect(await leaders(60)).toEqual([false, true]);
});

it('begins a new term after any gap, even if nobody else led', async () => {
  const { first, leaders } = await replicas();
  first.connected = false;
  await leaders(11);
  first.connected = true;
  expect(await leaders(2)).toEqual([true, false]);
  expect(first.election.term).toBe(2);
});

it('hands over at once when it resigns', async () => {
  const { first, leaders } = await replicas();
  first.stopper.abort();
  await first.election.resign();
  expect(await leaders(2)).toEqual([false, true]);
});
