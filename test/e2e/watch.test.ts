import { expect, it, onTestFinished } from 'vitest';
import { KubeApi } from '../../src/kube/api.js';
import { loadKubeConfig } from '../../src/kube/connection.js';
import { Reflector } from '../../src/kube/reflector.js';
import { parsePolicy } from '../../src/policy/policy.js';
import { policySpecSchema } from '../../src/policy/spec.js';
import { SYSTEM_CLOCK } from '../../src/util/clock.js';
import { inParallel, until } from '../control-plane/processes.js';
import { useTestbed } from '../control-plane/suite.js';

const bed = useTestbed();

/** Follows the config maps of a new namespace through a fault proxy. */
async function followThroughProxy(namespace, count) {
  await bed.client.createNamespace(namespace);
  const add = (name) => bed.client.create({ apiVersion: 'v1', kind: 'ConfigMap', metadata: { name, namespace } });
  await inParallel(Array(count).keys(), (index) => add(`item-${index}`));
  const proxy = await bed.startProxy();
  const config = loadKubeConfig({ kubeconfig: bed.plane.kubeconfig });
  config.server = new URL(proxy.url);
  const errors = [];
  const reflector = new Reflector({
    clock: SYSTEM_CLOCK,
    api: new KubeApi(config),
    path: `/api/v1/namespaces/${namespace}/configmaps`,
    reduce: ({ metadata }) => metadata.name,
    watchSeconds: 2,
    onChange: () => {},
    onError: (error) => errors.push(error),
  });
  expect(reflector.fresh).toBe(false);
  const stopper = new AbortController();
  onTestFinished(() => stopper.abort());
  void reflector.run(stopper.signal);
  await until('it watches', () => proxy.requests.some(({ isWatch }) => isWatch));
  return { reflector, proxy, add, errors };
}

it('lists in pages, asks for bookmarks, and lists again after a 410', async () => {
  const { reflector, proxy, add } = await followThroughProxy('paged', 520);
  const lists = () => proxy.requests.filter(({ isWatch }) => !isWatch);
  expect(reflector.items).toHaveLength(520);
  expect(lists().map(({ query }) => query.has('continue'))).toEqual([false, true]);
  expect(proxy.requests.at(-1).query.get('allowWatchBookmarks')).toBe('true');

  await until('it lists again', () => proxy.expireWatches() ?? lists().length > 2);
  await add('late');
  await until('it has caught up', () => reflector.fresh && reflector.find('late', 'paged'));
});

it('is stale through an outage, and sees what was deleted during it', async () => {
  const { reflector, proxy } = await followThroughProxy('outage', 2);
  proxy.setDown(true);
  await until('it is stale', () => !reflector.fresh);
  await bed.client.delete('ConfigMap', { namespace: 'outage', name: 'item-0' });
  proxy.setDown(false);
  await until('it is fresh', () => reflector.fresh);
  expect(reflector.items).toEqual(['item-1']);
});

it('notices a watch that has gone silent', async () => {
  const { reflector, proxy, add, errors } = await followThroughProxy('silent', 1);
  await until('it gives the watch up', () => proxy.stallWatches('configmaps') ?? errors.length > 0);
  await add('late');
  await until('it has caught up', () => reflector.find('late', 'silent'));
  expect(errors[0].message).toMatch(/aborted|no answer/);
});

it('gets the same defaults from the API server as from the TypeScript schema', async () => {
  const stored = await bed.client.create({
    apiVersion: 'stowage.dev/v1alpha1',
    kind: 'ConsolidationPolicy',
    metadata: { name: 'bare' },
  });
  expect(policySpecSchema.parse({})).toMatchObject(stored.spec);
  expect(parsePolicy(stored).spec).toEqual(policySpecSchema.parse({}));
});
