import { expect, it } from 'vitest';
import { DryRun } from '../../src/operator/moves/dry-run.js';
import { sliceOf } from '../../src/operator/moves/slice.js';
import { parsePolicy } from '../../src/policy/policy.js';
import { Protections } from '../../src/scheduling/protection.js';
import { Random } from '../../src/solver/random.js';
import { tinyCluster } from '../planner/random-clusters.js';
import { NOW, node, pod, replicas } from '../support/objects.js';
import { ScriptedCluster } from './scripted-cluster.js';

it('gives the same answers as the whole cluster, under every kind of rule', () => {
  const landings = new Set();
  for (let seed = 1; seed <= 150; seed++) {
    const { objects, spec } = tinyCluster(new Random(seed));
    const policy = parsePolicy({ metadata: { name: 'default' }, spec });
    const watched = objects.flat(9).filter(({ kind }) => kind !== 'PodMetrics');
    const { cache } = new ScriptedCluster(undefined, watched);
    const answer = (snapshot, pod, to) => {
      const { node: landing } = new DryRun(snapshot, policy.spec).landing({ pod, to });
      landings.add(landing);
      return { seed, pod: pod.name, to, landing, role: new Protections(snapshot, policy, NOW).roleOf(pod).kind };
    };
    for (const pod of cache.pods.filter(({ nodeName }) => nodeName)) {
      for (const to of [undefined, ...cache.nodes.map(({ name }) => name)]) {
        const slice = sliceOf(cache, { arriving: [pod], nodes: to ? [to] : [], anywhere: !to });
        expect(answer(slice, pod, to)).toEqual(answer(cache.snapshot, pod, to));
      }
    }
  }
  expect(landings).toEqual(new Set([undefined, 'a', 'b', 'c', 'd']));
});

it('leaves out the pods that have no bearing, or merges them into one for each node', () => {
  const objects = [
    ...['a', 'b', 'c'].map((name) => node(name)),
    ...replicas('web', ['a', 'b']),
    ...replicas('db', ['c', 'c', 'c']),
  ];
  const { cache } = new ScriptedCluster(undefined, objects);
  const arriving = [cache.pod('apps', 'web-0')];
  expect(sliceOf(cache, { arriving, nodes: ['b'] }).pods).toHaveLength(2);
  expect(sliceOf(cache, { arriving, anywhere: true }).pods.map(({ requests }) => requests.cpu)).toEqual([
    500, 500, 1500,
  ]);
});

it('takes in no other replica of a daemon that it judges', () => {
  const agents = ['a', 'b', 'c'].map((name) => pod(`agent-${name}`, name, { kind: 'DaemonSet' }));
  const { cache } = new ScriptedCluster(undefined, [...['a', 'b', 'c'].map((name) => node(name)), ...agents]);
  expect(sliceOf(cache, { arriving: [], judged: cache.podsOn('a') }).pods.map(({ name }) => name)).toEqual(['agent-a']);
});
