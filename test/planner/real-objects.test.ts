import { describe, expect, it } from 'vitest';
import {
  antiAffinity,
  deployment,
  disk,
  node,
  pinned,
  pod,
  podMetrics,
  replicas,
  term,
  workload,
} from '../support/objects.js';
import { keptOf, plan, reasonsOf, targetsOf } from './planning.js';

/** Node a can go if its pods may move to b. */
const two = (a = {}, b = {}) => [node('a', a), node('b', b), pinned('b', 1)];
const fateOfA = async (objects, spec) => keptOf(await plan(objects, spec), 'a')?.reason ?? 'released';
const web = replicas('web', ['a', 'b']);

describe('nodes', () => {
  it.each([
    [{ 'node-role.kubernetes.io/controlplane': 'true' }, 'ControlPlane'],
    [{ 'node-role.kubernetes.io/etcd': 'true' }, 'ControlPlane'],
    [{ 'kubernetes.io/role': 'master' }, 'ControlPlane'],
    [{ 'kubernetes.io/role': 'node' }, 'released'],
    [{ 'cke.cybozu.com/master': 'true' }, 'ControlPlane'],
    [{ 'karpenter.sh/capacity-type': 'reserved' }, 'Reserved'],
    [{ 'eks.amazonaws.com/capacityType': 'CAPACITY_BLOCK' }, 'Reserved'],
    [{ 'cloud.google.com/reservation-name': 'base' }, 'Reserved'],
  ])('one labelled %j: %s', async (labels, fate) => {
    expect(await fateOfA(two({ labels }))).toBe(fate);
  });

  it.each([
    ['etcd-a', 'ControlPlane'],
    ['kube-apiserver-a', 'ControlPlane'],
    ['kube-apiserver-proxy-a', 'released'],
  ])('one with the static pod %s: %s', async (name, fate) => {
    expect(await fateOfA([two(), pod(name, 'a', { kind: 'Node' })])).toBe(fate);
  });

  it.each([
    { 'node-lifecycle': 'spot' },
    { 'node-role.kubernetes.io/spot-worker': 'true' },
    { 'cluster.x-k8s.io/interruptible': '' },
    { 'machine.openshift.io/interruptible-instance': '' },
  ])('one labelled %j is spot', async (labels) => {
    expect(await fateOfA([two({}, { labels }), web])).toBe('OnDemandToSpot');
  });

  it('a pool keeps its minimum, although its nodes are dearer', async () => {
    const core = ['a', 'b', 'c'].map((name) => node(name, { cost: 1, labels: { pool: 'core' } }));
    const result = await plan([core, node('d')], {
      limits: { groups: [{ matchLabels: { pool: 'core' }, minNodes: 2 }] },
    });
    expect(result.plannedCost).toBe(2);
    expect(result.kept[0]).toMatchObject({ reason: 'MinNodes', subject: 'Policy limits.groups[0].minNodes' });
  });

  it('what runs on a node that cannot go is no blocker', async () => {
    const master = node('m', { labels: { 'node-role.kubernetes.io/control-plane': '' } });
    const kept = node('k', { annotations: { 'stowage.dev/do-not-disrupt': 'true' } });
    const result = await plan([master, kept, pod('one-0', 'm'), pod('two-0', 'k')]);
    expect(result.blockers.map(({ reason }) => reason)).toEqual(['NodeOptOut']);
    expect(reasonsOf(result, 'm')).toEqual(['ControlPlane', 'SingleReplica']);
  });
});

describe('templates', () => {
  const app = (options) => deployment('web', ['a', 'b'], options);
  const resized = {
    conditions: [
      { type: 'Ready', status: 'True' },
      { type: 'PodResizeInProgress', status: 'True' },
    ],
  };
  const container = (name, cpu) => ({ name, resources: { requests: { cpu } } });
  const injected = { containers: [container('main', '0.5'), container('proxy', '0.5')] };
  const tolerant = { tolerations: [{ key: 'team', operator: 'Exists' }] };

  it.each([
    ['a larger one that does not fit', app({ template: { cpu: 3 } }), 'NoRoom'],
    ['a larger one that just fits beside the pods that stay', app({ template: { cpu: 2.5 } }), 'released'],
    ['a smaller one', app({ cpu: 2, template: { cpu: 0.1 } }), 'NoRoom'],
    [
      'one that fits only without the injected sidecar',
      app({ spec: injected, template: { cpu: 2, spec: {} } }),
      'NoRoom',
    ],
    ['one that a resized pod equals again', app({ status: resized }), 'released'],
    ['one that a pod has outgrown', app({ status: resized, template: { cpu: 0.1 } }), 'Resized'],
    ['one with a new nodeSelector', app({ template: { spec: { nodeSelector: { disk: 'ssd' } } } }), 'NodeAffinity'],
    ['one with a new anti-affinity', app({ template: { spec: antiAffinity(term('web')) } }), 'TemplateChanged'],
    ['one with a new claim', app({ template: { claims: ['data'] } }), 'TemplateChanged'],
    [
      'one that tolerates the cordon',
      app({ template: { spec: { tolerations: [{ operator: 'Exists' }] } } }),
      'ToleratesCordon',
    ],
  ])('%s', async (_, objects, fate) => {
    expect(await fateOfA([two(), objects])).toBe(fate);
  });

  it("one that lacks the pod's toleration", async () => {
    const nodes = two({}, { taints: [{ key: 'team', effect: 'NoSchedule' }] });
    expect(await fateOfA([nodes, app({ spec: tolerant })])).toBe('released');
    expect(await fateOfA([nodes, app({ spec: tolerant, template: { spec: {} } })])).toBe('Taint');
  });

  it('two replacements take the room of their template', async () => {
    const result = await plan([two(), deployment('web', ['a', 'a'], { template: { cpu: 2 } })]);
    expect(result).toMatchObject({ release: [], status: 'optimal' });
  });
});

describe('workloads', () => {
  const member = (name, nodeName, revision = 'r2') =>
    pod(name, nodeName, { kind: 'StatefulSet', labels: { 'controller-revision-hash': revision } });
  const set = (count, spec) =>
    workload('StatefulSet', 'db', count, { spec, status: { currentRevision: 'r2', updateRevision: 'r2' } });
  const revision = (hash) => replicas(`shop-${hash}`, ['a', 'b'], { labels: { 'rollouts-pod-template-hash': hash } });
  const group = (size) =>
    replicas('llm', ['a', 'b'], {
      labels: { 'leaderworkerset.sigs.k8s.io/name': 'llm' },
      annotations: { 'leaderworkerset.sigs.k8s.io/size': size },
    });
  const daemon = (annotations) => pod('agent-a', 'a', { kind: 'DaemonSet', annotations });

  it.each([
    ['a missing first ordinal', [set(3), member('db-1', 'b'), member('db-2', 'a')], 'OrdinalNotReady'],
    [
      'ordinals that start at 1',
      [set(2, { ordinals: { start: 1 } }), member('db-1', 'b'), member('db-2', 'a')],
      'released',
    ],
    [
      'an ordinal that is being scaled away',
      [set(2), member('db-0', 'b'), member('db-1', 'b'), member('db-2', 'a')],
      'Rollout',
    ],
    ['a pod left over from a rollback', [set(2), member('db-0', 'b'), member('db-1', 'a', 'r3')], 'Rollout'],
    ['an Argo Rollout at rest', revision('old'), 'released'],
    ['an Argo Rollout in mid-canary', [revision('old'), revision('new')], 'Rollout'],
    ['a LeaderWorkerSet group', group('2'), 'PodGroup'],
    ['LeaderWorkerSet groups of one', group('1'), 'released'],
    [
      'eviction responders',
      replicas('web', ['a', 'b'], { spec: { evictionResponders: [{ name: 'example.com/x' }] } }),
      'UnmodelledRule',
    ],
    [
      'a daemon that Cluster Autoscaler would pass over',
      daemon({ 'cluster-autoscaler.kubernetes.io/safe-to-evict': 'false' }),
      'released',
    ],
  ])('%s', async (_, objects, fate) => {
    expect(await fateOfA([two(), objects])).toBe(fate);
  });

  it('a replacement gets an ephemeral volume of its own', async () => {
    const pods = [pod('web-0', 'a', { spec: { volumes: [{ name: 'tmp', ephemeral: {} }] } }), pod('web-1', 'b')];
    const objects = [two({ zone: 'x' }, { zone: 'y' }), pods, disk('web-0-tmp', { zone: 'x' })];
    expect(await fateOfA(objects, { profile: 'Balanced' })).toBe('released');
  });

  it('a young pod stays', async () => {
    expect(await fateOfA([two(), web], { minPodAge: '25h' })).toBe('PodTooYoung');
    expect(await fateOfA([two(), web], { minPodAge: '23h' })).toBe('released');
  });

  it('a Pending pod with a resource claim keeps a node of each kind', async () => {
    const gpus = ['g1', 'g2'].map((name) => node(name, { cost: 5, labels: { pool: 'gpu' } }));
    const waiting = pod('train-0', undefined, {
      spec: { resourceClaims: [{ name: 'gpu', resourceClaimName: 'gpu' }] },
    });
    const result = await plan([node('b'), pinned('b'), gpus, waiting]);
    expect(result.release).toEqual(['g2']);
    expect(keptOf(result, 'g1').reason).toBe('PendingPod');
  });

  it("a Pending pod of GKE's scheduler keeps its room", async () => {
    const waiting = pod('big-0', undefined, {
      cpu: 3.5,
      spec: { schedulerName: 'gke.io/optimize-utilization-scheduler' },
    });
    expect((await plan([two(), waiting])).release).toEqual([]);
  });
});

describe('measured use', () => {
  const busy = (usage) => [two(), web, podMetrics('web-0', usage), podMetrics('web-1', usage)];

  it.each([
    [{ memory: '9Gi' }, {}, 'MeasuredUse'],
    [{ memory: '7Gi' }, {}, 'released'],
    [{ memory: '7Gi' }, { headroom: { memoryPercent: 20 } }, 'MeasuredUse'],
    [{ memory: '9Gi' }, { usage: { memory: false } }, 'released'],
    [{ cpu: '1900000000n' }, {}, 'released'],
    [{ cpu: '1900000000n' }, { usage: { cpu: true } }, 'MeasuredUse'],
  ])('of %j under %j: %s', async (usage, spec, fate) => {
    expect(await fateOfA(busy(usage), spec)).toBe(fate);
  });

  it('never lowers a request', async () => {
    const greedy = replicas('web', ['a', 'b'], { memory: '9Gi' });
    expect(await fateOfA([two(), greedy, podMetrics('web-0', { memory: '1Mi' })])).toBe('NoRoom');
  });

  it('stands in for a replica without figures, and keeps the proof', async () => {
    const result = await plan([two(), web, podMetrics('web-1', { memory: '9Gi' })]);
    expect(result).toMatchObject({ release: [], status: 'optimal' });
  });

  it('is not reported as requested', async () => {
    expect((await plan(busy({ memory: '7Gi' }))).nodes[1].requestedAfter.memory).toBe(3 * 128 * 2 ** 20);
  });

  it.each([
    [{}, 'request no memory'],
    [{ requests: { memory: '1Gi' }, limits: { memory: '20Gi' } }, 'Memory limits add up'],
  ])('is missed when pods with %j are packed', async (resources, warning) => {
    const pods = replicas('web', ['a', 'b'], { spec: { containers: [{ name: 'main', resources }] } });
    expect(`${(await plan([two(), pods])).warnings}`).toContain(warning);
    expect(`${(await plan([two(), pods, podMetrics('web-0', { memory: '1Gi' })])).warnings}`).not.toContain(warning);
  });
});

describe('replicas', () => {
  const staying = (name, options, load) => [node(name, options), pinned(name, load, { app: `pinned${name}` })];

  it('keep their zones where that is free', async () => {
    const zones = ['x', 'y', 'z'];
    const nodes = zones.map((zone) => [node(`old-${zone}`, { zone }), staying(`kept-${zone}`, { zone })]);
    const result = await plan([
      nodes,
      replicas(
        'web',
        zones.map((zone) => `old-${zone}`),
      ),
    ]);
    expect(Object.values(targetsOf(result)).sort()).toEqual(zones.map((zone) => `kept-${zone}`));
    expect(result).toMatchObject({ status: 'optimal', stacked: [], warnings: [] });
  });

  it('stay apart on nodes that end up full', async () => {
    const pods = ['one', 'two'].map((app) => replicas(app, ['a', 'b'], { cpu: 1 }));
    const result = await plan([node('a'), node('b'), staying('c', {}, 2), staying('d', {}, 2), pods]);
    expect(result).toMatchObject({ release: ['a', 'b'], stacked: [] });
  });

  it.each([
    [0.2001, ['b']],
    [0.25, ['a']],
  ])('stay apart for a little money, but not for much: with a at %d, %j goes', async (cost, release) => {
    const nodes = [
      node('a', { cost, labels: { pool: 'a' } }),
      node('b', { taints: [{ key: 'b', effect: 'NoSchedule' }] }),
      staying('c', {}, 0.5),
    ];
    const spare = [node('z', { cordoned: true }), pod('api-1', 'z')];
    const result = await plan([
      nodes,
      spare,
      pod('web-0', 'a', { cpu: 3 }),
      pod('web-1', 'c'),
      pod('api-0', 'b', { cpu: 3 }),
    ]);
    expect(result.release).toEqual(release);
    expect(result.lowerBound).toBeCloseTo(0.4005, 9);
    expect(result.status).toBe(release[0] === 'a' ? 'optimal' : 'feasible');
  });

  it.each([
    ['node', [two(), web]],
    ['zone', [node('a', { zone: 'x' }), staying('b', { zone: 'y' }), staying('c', { zone: 'y' }), web]],
  ])('come together in one %s with a warning, unless preferences are Required', async (level, objects) => {
    const result = await plan(objects);
    expect(result.stacked).toEqual([{ workload: 'ReplicaSet apps/web', level }]);
    expect(`${result.warnings}`).toContain(`one ${level}: ReplicaSet apps/web`);
    const required = await plan(objects, { preferences: 'Required' });
    expect(required).toMatchObject({ release: [], status: 'optimal' });
    expect(keptOf(required, 'a').reason).toBe('ReplicasTogether');
  });
});

describe('for an equal saving', () => {
  const dear = [
    { spec: { priority: 1000 } },
    { spec: { terminationGracePeriodSeconds: 600 } },
    { annotations: { 'controller.kubernetes.io/pod-deletion-cost': '100' } },
    { strategy: { strategy: { type: 'Recreate' } } },
  ];

  it.each(dear.flatMap((options) => ['a', 'b'].map((home) => [options, home])))(
    'a pod with %j stays on %s',
    async (options, home) => {
      const other = home === 'a' ? 'b' : 'a';
      const objects = [node('a'), node('b'), deployment('dear', [home], options), deployment('plain', [other])];
      expect(await plan(objects, { profile: 'Aggressive' })).toMatchObject({ release: [other], status: 'optimal' });
    },
  );
});
