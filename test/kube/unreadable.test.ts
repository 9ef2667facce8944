import { setMaxListeners } from 'node:events';
import { describe, expect, it, onTestFinished } from 'vitest';
import { ClusterCache } from '../../src/kube/cache.js';
import { LiveReader } from '../../src/kube/live.js';
import { POLICIES, pathOf } from '../../src/kube/paths.js';
import { Store } from '../../src/kube/store.js';
import { remedyFor } from '../../src/operator/moves/detached.js';
import { holdOn } from '../../src/snapshot/holds.js';
import { SNAPSHOT_KINDS } from '../../src/snapshot/kinds.js';
import { policy } from '../input/objects.js';
import { ManualClock } from '../support/manual-clock.js';
import { deployment, HASH, node, parked, pod } from '../support/objects.js';
import { spoiled, UNREADABLE } from '../support/unreadable.js';

const at = (version, object) => spoiled(object, 'metadata.resourceVersion', String(version));

/** A cache on a server that has objects of one resource only. */
async function watching(resource, items) {
  const clock = new ManualClock();
  const server = { items, events: [], watchedFrom: undefined };
  const isOurs = (path) => path === pathOf(resource);
  const api = {
    async *pages(path) {
      yield { items: isOurs(path) ? server.items : [], metadata: { resourceVersion: '5' } };
    },
    async *lines(path, { query, signal }) {
      if (isOurs(path)) server.watchedFrom = query.resourceVersion;
      for (let second = 0; second < Number(query.timeoutSeconds) && !signal.aborted; second++) {
        if (isOurs(path)) yield* server.events.splice(0).map((event) => JSON.stringify(event));
        await clock.sleep(1000, signal);
      }
    },
  };
  const logged = [];
  const cache = new ClusterCache({ api, clock, log: { warn: ({ error }) => logged.push(error) } });
  const stopper = new AbortController();
  setMaxListeners(0, stopper.signal);
  onTestFinished(() => stopper.abort());
  void cache.run(stopper.signal);
  await clock.advance(1000);
  const send = (type, object) => {
    server.events.push({ type, object });
    return clock.advance(61_000);
  };
  return { cache, server, logged, send };
}

describe.each(SNAPSHOT_KINDS)('a $kind that cannot be read', (kind) => {
  const { sound, broken, fault } = UNREADABLE[kind.kind];
  const named = [expect.stringContaining(fault)];
  const faultsIn = (cache) => cache.snapshot[kind.field].flatMap(({ unreadable }) => unreadable ?? []);

  it('stops no list, and is logged once however often it is listed', async () => {
    const { cache, logged, send } = await watching(kind, [at(1, broken)]);
    expect([cache.staleKinds, faultsIn(cache)]).toEqual([[], named]);
    await send('ERROR', { code: 410 });
    expect([cache.staleKinds, faultsIn(cache), logged]).toEqual([[], named, named]);
  });

  it('stops no watch, is logged for each version, and is forgotten once mended', async () => {
    const { cache, server, logged, send } = await watching(kind, [at(1, sound)]);
    await send('MODIFIED', at(6, broken));
    expect([cache.staleKinds, server.watchedFrom, faultsIn(cache), logged]).toEqual([[], '6', named, named]);
    await send('MODIFIED', at(7, broken));
    await send('MODIFIED', at(8, sound));
    expect([server.watchedFrom, faultsIn(cache), logged]).toEqual(['8', [], [...named, ...named]]);
  });
});

it('an invalid policy stops neither a list nor a watch', async () => {
  const { cache, server, logged, send } = await watching(POLICIES, [at(1, policy('listed', { mode: 'Go' }))]);
  await send('ADDED', at(6, { ...policy('watched'), spec: [] }));
  const faults = [/listed: spec\.mode/, /watched: spec/].map((fault) => expect.stringMatching(fault));
  expect([cache.staleKinds, server.watchedFrom, logged]).toEqual([[], '6', faults]);
  expect(cache.policies.map(({ fault }) => fault)).toEqual(faults);
});

describe('a read past the cache', () => {
  const readerOf = (objects) => {
    const itemsAt = (path) => objects.filter(({ kind }) => path.endsWith(`/${kind.toLowerCase()}s`));
    return new LiveReader({
      list: async (path) => itemsAt(path),
      async *pages(path) {
        yield { items: itemsAt(path) };
      },
    });
  };

  it('finds an unreadable pod on its node, beside the others', async () => {
    const pods = await readerOf([UNREADABLE.Pod.broken, pod('web-1', 'a')]).podsOn('a');
    expect(pods).toMatchObject([{ nodeName: 'a', unreadable: expect.any(String) }, { name: 'web-1' }]);
  });

  it.each(['spec.taints', 'spec.unschedulable', 'status'])('knows our cordon on a node with a bad %s', async (path) => {
    const nodes = await readerOf([spoiled(parked('a'), path, 'x'), node('b')]).nodes();
    expect(nodes[0].unreadable).toContain(path);
    expect(nodes.map(holdOn)).toEqual([{ state: 'parked', policy: 'default' }, undefined]);
  });

  it('can give back a detached pod, although it and its owners are unreadable', async () => {
    const [owner, replicaSet] = deployment('web', ['a']);
    const marks = {
      labels: { 'stowage.dev/detached': HASH },
      annotations: { 'stowage.dev/detached-from': `web-${HASH}` },
    };
    const old = spoiled(pod('web-0', 'a', { kind: null, ...marks }), 'spec.tolerations', 'x');
    const store = new Store();
    const owners = [owner, replicaSet].map((each) => spoiled(each, 'spec', 'x'));
    await readerOf([old, ...owners]).loadWorkloads('apps', store);
    expect(store.detachedPods.map((each) => remedyFor(store, each))).toEqual(['reattach']);
  });
});
