import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { SNAPSHOT_KINDS } from '../../src/snapshot/kinds.js';
import { Pool } from '../../src/snapshot/sharing.js';
import { budget, node, pod } from '../input/objects.js';

const reduceAs = (kind, object) => SNAPSHOT_KINDS.find((entry) => entry.kind === kind).reduce(object);
const reduce = ({ kind, ...listItem }) => reduceAs(kind, listItem);
const REQUIRED = 'requiredDuringSchedulingIgnoredDuringExecution';

describe('a pod', () => {
  test('in a manifest gets the defaults, and finds its controller by name', () => {
    const owner = reduceAs('ReplicaSet', { metadata: { name: 'web', namespace: 'shop' } });
    expect(reduce(pod('web-1', { metadata: { labels: { version: 2 }, creationTimestamp: null } }))).toMatchObject({
      createdAt: 0,
      ready: true,
      labels: { version: '2' },
      controller: { uid: owner.uid, apiVersion: 'apps/v1' },
      scheduling: { schedulerName: 'default-scheduler', priority: 0 },
    });
  });

  test.each(['Succeeded', 'Failed'])('that has %s is left out', (phase) => {
    expect(reduce(pod('p', { status: { phase } }))).toBeUndefined();
  });

  test.each([
    [{ status: { phase: 'Pending' } }, { ready: false }],
    [{ status: { phase: 'Running', conditions: [{ type: 'Ready', status: 'False' }] } }, { ready: false }],
    [{ status: { conditions: [{ type: 'Ready', status: true }] } }, { ready: true }],
    [{ metadata: { deletionTimestamp: '2026-01-01T00:00:00Z' } }, { terminating: true }],
    [{ metadata: { annotations: { 'kubernetes.io/config.mirror': 'x' } } }, { mirror: true }],
    [{ metadata: { ownerReferences: [{ kind: 'ReplicaSet', name: 'web' }] } }, { controller: undefined }],
    [
      { spec: { nodeName: '' }, status: { conditions: [{ type: 'PodScheduled', reason: 'Unschedulable' }] } },
      { nodeName: undefined, unschedulable: true },
    ],
    [{ spec: { schedulingGates: [{ name: 'wait' }] } }, { gates: ['wait'] }],
  ])('with %j has %j', (fields, expected) => {
    expect(reduce(pod('p', fields))).toMatchObject(expected);
  });

  test.each([
    [{ affinity: { nodeAffinity: { [REQUIRED]: {} } } }, { nodeAffinity: [] }],
    [{ affinity: { nodeAffinity: {} } }, { nodeAffinity: undefined }],
    [
      { affinity: { podAntiAffinity: { [REQUIRED]: [{ topologyKey: 'zone', namespaceSelector: {} }] } } },
      { podAntiAffinity: [{ topologyKey: 'zone', labelSelector: undefined, namespaceSelector: {} }] },
    ],
    [{ priorityClassName: 'system-node-critical' }, { priority: 2_000_001_000 }],
    [
      { resourceClaims: [{ name: 'gpu' }], schedulingGroup: {} },
      { unmodelledFields: ['spec.resourceClaims', 'spec.schedulingGroup'] },
    ],
    [{ hostNetwork: true, hostUsers: false }, { nodeFeatures: ['UserNamespacesHostNetworkSupport'] }],
    [
      {
        hostNetwork: true,
        containers: [{ ports: [{ containerPort: 80 }] }],
        initContainers: [
          { ports: [{ hostPort: 1 }] },
          { restartPolicy: 'Always', ports: [{ hostPort: 53, protocol: 'UDP' }] },
        ],
      },
      {
        hostPorts: [
          { port: 80, protocol: 'TCP', ip: '0.0.0.0' },
          { port: 53, protocol: 'UDP' },
        ],
      },
    ],
  ])('with the spec %j is scheduled by %j', (spec, expected) => {
    expect(reduce(pod('p', { spec })).scheduling).toMatchObject(expected);
  });

  test('keeps the volumes that affect placement', () => {
    const volumes = [
      { name: 'keys', secret: {} },
      { name: 'scratch' },
      { name: 'ram', emptyDir: { medium: 'Memory' } },
      { name: 'work', ephemeral: {} },
      { name: 'disk', gcePersistentDisk: {} },
    ];
    expect(reduce(pod('p', { spec: { volumes } })).volumes).toEqual([
      { name: 'scratch', kind: 'emptyDir', inMemory: false },
      { name: 'ram', kind: 'emptyDir', inMemory: true },
      { name: 'work', kind: 'ephemeral', claimName: 'p-work' },
      { name: 'disk', kind: 'inline', source: 'gcePersistentDisk', driver: 'pd.csi.storage.gke.io' },
    ]);
  });

  test('keeps only the annotations that are read', () => {
    const read = { 'stowage.dev/do-not-disrupt': 'true', 'descheduler.alpha.kubernetes.io/prefer-no-eviction': '' };
    const annotations = { ...read, 'kubectl.kubernetes.io/last-applied-configuration': '{}' };
    expect(reduce(pod('p', { metadata: { annotations } })).annotations).toEqual(read);
  });

  test('shares equal values with other replicas, adjacent or not', () => {
    const replica = (name, app) =>
      reduce(pod(name, { metadata: { labels: { app } }, spec: { nodeSelector: { app } } }));
    const [first, other, second] = [replica('1', 'x'), replica('2', 'y'), replica('3', 'x')];
    for (const field of ['labels', 'requests', 'scheduling']) expect(second[field]).toBe(first[field]);
    expect(other.scheduling.nodeSelector).toEqual({ app: 'y' });
  });
});

describe('a pool', () => {
  test('forgets values that are no longer met', () => {
    const pool = new Pool();
    const first = pool.share({ n: -1 });
    for (let n = 0; n < 5000; n++) pool.share({ n, padding: 'x'.repeat(1000) });
    expect(pool.share({ n: -1 })).not.toBe(first);
  });

  test('never hands out a different value', () => {
    const pool = new Pool();
    const values = fc.dictionary(
      fc.constantFrom('a', 'b', 'constructor'),
      fc.constantFrom('', 'x', ['x'], ['x', 'y'], { a: 1 }),
      { noNullPrototype: true },
    );
    fc.assert(
      fc.property(values, (value) => void expect(pool.share(value)).toEqual(value)),
      { seed: 1, numRuns: 2000 },
    );
  });
});

describe('a node', () => {
  test('is Ready without conditions only in a manifest', () => {
    expect(reduce(node('a')).ready).toBe(true);
    expect(reduce(node('a', { metadata: { resourceVersion: '5' } })).ready).toBe(false);
  });

  test('has its capacity as allocatable, and the other way round', () => {
    const both = { allocatable: { cpu: 2000 }, capacity: { cpu: 2000 } };
    for (const key of Object.keys(both))
      expect(reduce(node('a', { status: { [key]: { cpu: 2 } } }))).toMatchObject(both);
  });

  test.each(['$1', '', '-1', '0x10', 'Infinity', '1e400'])('with the price %j is unreadable', (price) => {
    const reduced = reduce(node('a', { metadata: { annotations: { 'stowage.dev/hourly-cost': price } } }));
    expect(reduced.unreadable).toContain(`Node a: metadata.annotations["stowage.dev/hourly-cost"] is "${price}"`);
    expect(reduced.annotations).toEqual({});
  });

  test('with a bad quantity is unreadable', () => {
    const { unreadable } = reduce(node('a', { status: { allocatable: { cpu: 'four' } } }));
    expect(unreadable).toContain('Node a: status.allocatable.cpu is "four"');
  });

  const MARK = { 'f:metadata': { 'f:annotations': { 'f:stowage.dev/parked': {} } } };
  const CORDON = { 'f:spec': { 'f:unschedulable': {} } };
  test.each([
    ['we own the mark and a person the cordon', { stowage: MARK, kubectl: CORDON }, true, true],
    ['we own both', { stowage: { ...MARK, ...CORDON } }, true, false],
    ['we own neither', { kubectl: { ...MARK, ...CORDON } }, true, false],
    ['there are no managed fields', {}, true, false],
    ['it is not cordoned', { stowage: MARK }, false, false],
  ])('knows whose its cordon is when %s', (_, owners, unschedulable, takenOver) => {
    const managedFields = Object.entries(owners).map(([manager, fieldsV1]) => ({ manager, fieldsV1 }));
    expect(reduce(node('a', { metadata: { managedFields }, spec: { unschedulable } })).cordonTakenOver).toBe(takenOver);
  });
});

const named = (rest, metadata = {}) => ({ metadata: { name: 'x', ...metadata }, ...rest });

test.each([
  [
    'PodDisruptionBudget',
    budget('b'),
    { selector: {}, maxUnavailable: 1, disruptionsAllowed: undefined, stale: false },
  ],
  [
    'PodDisruptionBudget',
    named({ status: { disruptionsAllowed: 0, observedGeneration: 1 } }, { generation: 2 }),
    { selector: undefined, disruptionsAllowed: 0, stale: true },
  ],
  ['Deployment', named({}), { namespace: 'default', replicas: 1, rollingOut: false }],
  ['Deployment', named({ status: { observedGeneration: 2, replicas: 3 } }), { rollingOut: true }],
  ['Deployment', named({ spec: { replicas: 5 }, status: { replicas: 3, updatedReplicas: 3 } }), { rollingOut: false }],
  ['ReplicaSet', named({ spec: { template: { spec: { nodeName: 'a' } } } }), { pinsNode: true, ordered: false }],
  [
    'StatefulSet',
    named({ status: { replicas: 2, currentRevision: '1', updateRevision: '2' } }),
    { rollingOut: true, ordered: true },
  ],
  ['PersistentVolumeClaim', named({ spec: { volumeName: 'v' } }), { volumeName: 'v' }],
  [
    'PersistentVolumeClaim',
    named({ spec: { volumeName: 'v' }, status: { phase: 'Pending' } }),
    { volumeName: undefined },
  ],
  [
    'PersistentVolume',
    named({ spec: { awsElasticBlockStore: { volumeID: 'vol-1' } } }),
    { driver: 'ebs.csi.aws.com', handle: 'vol-1', local: false },
  ],
  ['PersistentVolume', named({ spec: { local: {} } }), { local: true }],
  [
    'CSINode',
    named({ spec: { drivers: [{ name: 'a' }, { name: 'b', allocatable: { count: 0 } }] } }),
    { nodeName: 'x', drivers: { a: null, b: 0 } },
  ],
  [
    'VolumeAttachment',
    named({ spec: { nodeName: 'a', attacher: 'd', source: { persistentVolumeName: 'v' } } }),
    { driver: 'd', volumeName: 'v' },
  ],
  [
    'Namespace',
    named({ status: { phase: 'Terminating' } }),
    { labels: { 'kubernetes.io/metadata.name': 'x' }, terminating: true },
  ],
])('a %s %j is reduced to %j', (kind, object, expected) => {
  expect(reduceAs(kind, object)).toMatchObject(expected);
});

test.each([
  [pod(undefined), 'Pod: metadata.name is missing'],
  [pod('p', { spec: { containers: null } }), 'Pod shop/p: spec.containers is missing'],
  [pod('p', { spec: { tolerations: ['x'] } }), 'Pod shop/p: spec.tolerations[0] must be an object, not "x"'],
  [node('a', { metadata: { creationTimestamp: '1/2/2026' } }), 'Node a: metadata.creationTimestamp must be a time'],
  [node('a', { spec: { unschedulable: 'no' } }), 'Node a: spec.unschedulable must be true or false'],
  [budget('b', { spec: { minAvailable: 'half' } }), 'PodDisruptionBudget shop/b: spec.minAvailable must be a count'],
])('a malformed object is marked, with its field: %#', (object, message) => {
  expect(reduce(object).unreadable).toContain(message);
});
