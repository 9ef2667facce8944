import { describe, expect, it } from 'vitest';
import { keptOf, plan, targetsOf } from '../planner/planning.js';
import { budget, deployment, disk, HOSTNAME, node, pinned, pod } from '../support/objects.js';

const BALANCED = { profile: 'Balanced' };
const SAFE = { 'cluster-autoscaler.kubernetes.io/safe-to-evict': 'true' };
const WEB = { kind: 'Deployment', name: 'web' };

const object = (apiVersion, kind, rest) => ({ apiVersion, kind, metadata: { name: 'it', namespace: 'apps' }, ...rest });
const lone = (options?) => deployment('web', ['a'], options);
const several = (count, options?) => deployment('web', ['a', ...Array(count - 1).fill('b')], { cpu: 0.1, ...options });

/** How web-0 leaves node a for node b, or why it does not. */
async function fateOf(objects, spec = BALANCED, nodeB = {}) {
  const result = await plan([node('a'), node('b', nodeB), pinned('b'), objects], spec);
  return result.release.length > 0 ? (result.moves[0]?.method ?? 'released') : keptOf(result, 'a').reason;
}

describe('a Deployment with several replicas', () => {
  const rolling = (rollingUpdate) => ({ strategy: { strategy: { rollingUpdate } } });

  it.each([
    [2, {}, 'surge'],
    [3, {}, 'surge'],
    [4, {}, 'evict'],
    [9, rolling({ maxUnavailable: '10%' }), 'surge'],
    [9, rolling({ maxUnavailable: 0 }), 'surge'],
    [2, rolling({ maxUnavailable: 1 }), 'evict'],
    [2, rolling({ maxSurge: 0 }), 'evict'],
    [2, { strategy: { strategy: { type: 'Recreate' } } }, 'evict'],
    [2, { annotations: { 'stowage.dev/move-by': 'evict' } }, 'evict'],
  ])('%i with %j: %s', async (count, options, fate) => {
    expect(await fateOf(several(count, options))).toBe(fate);
  });

  it('surges whatever a loose budget allows, and is evicted under Conservative', async () => {
    expect(await fateOf([several(3), budget('loose', 'web', { minAvailable: 1 })])).toBe('surge');
    expect(await fateOf(several(3), {})).toBe('evict');
  });
});

describe('a controller that would react to a surge', () => {
  const ownedBy = (kind, [owner, ...rest]) => [
    { ...owner, metadata: { ...owner.metadata, ownerReferences: [{ apiVersion: 'example.com/v1', kind, name: 'x' }] } },
    rest,
  ];
  const autoscaler = (name, averageUtilization?, maxReplicas = 5) =>
    object('autoscaling/v2', 'HorizontalPodAutoscaler', {
      spec: { scaleTargetRef: WEB, maxReplicas, metrics: [{ resource: { name, target: { averageUtilization: 80 } } }] },
      status: { currentReplicas: 1, currentMetrics: [{ resource: { name, current: { averageUtilization } } }] },
    });

  it.each([
    ['ClusterServiceVersion', ownedBy('ClusterServiceVersion', lone())],
    ['Revision', ownedBy('Revision', lone())],
    ['Canary', [lone(), ownedBy('Canary', deployment('web-primary', ['b']))]],
    ['HorizontalPodAutoscaler', [lone(), autoscaler('memory', 60)]],
    ['HorizontalPodAutoscaler', [lone(), autoscaler('memory')]],
  ])('%s keeps a single replica until the policy allows it', async (kind, objects) => {
    expect(await fateOf(objects)).toBe('SurgeWatched');
    expect(await fateOf(objects, { profile: 'Aggressive' })).toBe('SurgeWatched');
    expect(await fateOf(objects, { ...BALANCED, allow: { surgesUnder: [kind] } })).toBe('surge');
  });

  it.each([
    ['goes by CPU', autoscaler('cpu', 60)],
    ['has memory to spare', autoscaler('memory', 35)],
    ['is at its maximum', autoscaler('memory', 60, 1)],
  ])('is not an autoscaler that %s', async (_, harmless) => {
    expect(await fateOf([lone(), harmless])).toBe('surge');
  });

  it('has a pair evicted', async () => {
    expect(await fateOf(ownedBy('Revision', several(2)))).toBe('evict');
  });
});

describe('a ResourceQuota', () => {
  const quota = (hard, used, more?) => object('v1', 'ResourceQuota', { spec: { hard, ...more }, status: { used } });
  const limited = { spec: { containers: [{ name: 'main', resources: { limits: { cpu: '1' } } }] } };
  const high = {
    scopeSelector: { matchExpressions: [{ scopeName: 'PriorityClass', operator: 'In', values: ['high'] }] },
  };

  it.each([
    [quota({ 'requests.cpu': '1500m' }, { 'requests.cpu': '1' }), 'surge'],
    [quota({ 'requests.cpu': '1499m' }, { 'requests.cpu': '1' }), 'SingleReplica'],
    [quota({ memory: '1Gi' }, { memory: '1000Mi' }), 'SingleReplica'],
    [quota({ 'count/pods': '2' }, { 'count/pods': '2' }), 'SingleReplica'],
    [quota({ services: '2' }, { services: '2' }), 'surge'],
    [quota({ pods: '0' }, {}, high), 'surge'],
    [quota({ pods: '0' }, {}, { scopes: ['BestEffort'] }), 'surge'],
    [quota({ pods: 'many' }, {}), 'Unreadable'],
  ])('decides whether a second copy fits %#', async (each, fate) => {
    expect(await fateOf([lone(), each])).toBe(fate);
  });

  it('counts limits', async () => {
    expect(await fateOf([lone(limited), quota({ 'limits.cpu': '1900m' }, { 'limits.cpu': '1' })])).toBe(
      'SingleReplica',
    );
  });

  it('has a pair evicted when it is full, and kept when it is exceeded', async () => {
    expect(await fateOf([several(2), quota({ pods: '3' }, { pods: '3' })])).toBe('evict');
    expect(await fateOf([several(2), quota({ pods: '2' }, { pods: '3' })])).toBe('Quota');
  });

  it('makes a surge wait for a pod that is stopping', async () => {
    const stopping = pod('other-0', 'b', { terminating: true });
    expect(await fateOf([lone(), stopping, quota({ pods: '3' }, { pods: '3' })])).toBe('Quota');
  });
});

describe('a VerticalPodAutoscaler', () => {
  const vertical = (cpu, updateMode?) =>
    object('autoscaling.k8s.io/v1', 'VerticalPodAutoscaler', {
      spec: { targetRef: WEB, updatePolicy: { updateMode } },
      status: { recommendation: { containerRecommendations: [{ containerName: 'main', target: { cpu } }] } },
    });
  const shrunk = lone({ template: { cpu: 4 }, annotations: { vpaUpdates: 'yes' } });
  const grown = lone({ cpu: 2, template: { cpu: 1 }, status: { resize: 'InProgress' } });

  it.each([
    ['shrinks the replacement as it did the pod', [shrunk, vertical('500m')], 'surge'],
    ['does not while it is off', [shrunk, vertical('500m', 'Off')], 'NoRoom'],
    ['is not relied on for a pod that it has not sized', [lone({ template: { cpu: 4 } }), vertical('500m')], 'NoRoom'],
    ['may grow the replacement', [lone(), vertical('4')], 'NoRoom'],
    ['accounts for a resize in place', [grown, vertical('2')], 'surge'],
    ['is needed for that', [grown], 'Resized'],
  ])('%s', async (_, objects, fate) => {
    expect(await fateOf(objects)).toBe(fate);
  });
});

it('gives a replacement the tolerations, node selector and overhead of its RuntimeClass', async () => {
  const tolerations = [{ key: 'sandbox', operator: 'Exists' }];
  const taints = [{ key: 'sandbox', effect: 'NoSchedule' }];
  const web = lone({ spec: { tolerations }, template: { spec: { runtimeClassName: 'it' } } });
  const runtime = (rest?, nodeSelector?) =>
    object('node.k8s.io/v1', 'RuntimeClass', { scheduling: { tolerations, nodeSelector }, ...rest });
  expect(await fateOf([web], BALANCED, { taints })).toBe('Taint');
  expect(await fateOf([web, runtime()], BALANCED, { taints })).toBe('surge');
  expect(await fateOf([web, runtime({}, { [HOSTNAME]: 'a' })], BALANCED, { taints })).toBe('NodeAffinity');
  expect(await fateOf([web, runtime({ overhead: { podFixed: { cpu: '3.5' } } })], BALANCED, { taints })).toBe('NoRoom');
});

it('shares the published capacity of a node among the ephemeral volumes that move there', async () => {
  const withVolume = (name) => {
    const [claim, volume] = disk(`${name}-0-data`);
    claim.spec.storageClassName = 'fast';
    return [deployment(name, ['a'], { spec: { volumes: [{ name: 'data', ephemeral: {} }] } }), claim, volume];
  };
  const capacity = (name, size) => ({
    ...object('storage.k8s.io/v1', 'CSIStorageCapacity', { storageClassName: 'fast', capacity: size }),
    metadata: { name, namespace: 'apps' },
    nodeTopology: { matchLabels: { [HOSTNAME]: name } },
  });
  const objects = [
    node('a'),
    ['b', 'c'].map((name) => [node(name), pinned(name)]),
    withVolume('one'),
    withVolume('two'),
  ];
  const enough = await plan([objects, capacity('b', '1536Mi'), capacity('c', '1Gi')], BALANCED);
  expect(Object.values(targetsOf(enough)).sort()).toEqual(['b', 'c']);
  expect((await plan([objects, capacity('b', '1536Mi')], BALANCED)).release).toEqual([]);
  expect(await fateOf([withVolume('one'), capacity('b', '1Mi')])).toBe('StorageCapacity');
});

describe('a pod that is no replica', () => {
  const custom = (kind, spec, annotations?) =>
    pod('web-0', 'a', { kind, apiVersion: 'example.com/v1', spec, annotations });
  const once = { restartPolicy: 'Never' };
  const onHost = { ...once, volumes: [{ name: 'host', hostPath: { path: '/' } }] };
  const tied = { nodeSelector: { [HOSTNAME]: 'a' } };

  it.each([
    ['a runner', custom('EphemeralRunner', once), 'JobPod'],
    ['a step that is retried', custom('TaskRun', { restartPolicy: 'OnFailure' }, SAFE), 'JobPod'],
    ['a virtual machine', custom('VirtualMachineInstance', once), 'evict'],
    ['a helper that works on the host', custom('InstanceManager', onHost, SAFE), 'released'],
    ['the same while it is needed', custom('InstanceManager', onHost), 'JobPod'],
    ['a helper that names its node', custom('Agent', tied, SAFE), 'released'],
    ['a Deployment that names its node', lone({ spec: tied, annotations: SAFE }), 'NodeAffinity'],
  ])('%s', async (_, objects, fate) => {
    expect(await fateOf(objects, { profile: 'Aggressive' })).toBe(fate);
  });
});
