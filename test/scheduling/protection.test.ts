import { describe, expect, it } from 'vitest';
import { foreignWork, nodeOptOut } from '../../src/scheduling/nodes.js';
import { Protections } from '../../src/scheduling/protection.js';
import { buildSnapshot } from '../../src/snapshot/build.js';
import { requestFor } from '../planner/planning.js';
import { budget, CREATED, disk, NOW, namespace, node, pod, replicas, workload } from '../support/objects.js';

/** The role of web-1: its kind, or its reason with a question mark if that is passing. */
function roleIn(objects, spec) {
  const { snapshot, policy } = requestFor(objects, spec);
  const role = new Protections(snapshot, policy, NOW).roleOf(snapshot.pods.find(({ name }) => name === 'web-1'));
  return role.kind === 'immovable' ? `${role.cause.reason}${role.passing ? '?' : ''}` : role.kind;
}

const web = (options) => replicas('web', ['a', 'b'], options);
const SAFE = 'cluster-autoscaler.kubernetes.io/safe-to-evict';
const scratch = (source) => ({ volumes: [{ name: 'scratch', ...source }] });
const NO_EVICTION = 'descheduler.alpha.kubernetes.io/prefer-no-eviction';

it.each([
  [{ 'stowage.dev/do-not-disrupt': 'true' }, 'PodOptOut'],
  [{ 'karpenter.sh/do-not-disrupt': 'true' }, 'PodOptOut'],
  [{ 'karpenter.sh/do-not-disrupt': 'false' }, 'movable'],
  [{ 'karpenter.sh/do-not-disrupt': '30m' }, 'movable'],
  [{ 'karpenter.sh/do-not-disrupt': '23h60m1s' }, 'PodOptOut'],
  [{ 'karpenter.sh/do-not-disrupt': '-48h' }, 'movable'],
  [{ 'karpenter.sh/do-not-disrupt': '48h or so' }, 'movable'],
  [{ 'karpenter.sh/do-not-evict': 'true' }, 'PodOptOut'],
  [{ [SAFE]: 'false' }, 'PodOptOut'],
  [{ [SAFE]: 'on-completion' }, 'PodOptOut'],
  [{ [NO_EVICTION]: '' }, 'PodOptOut'],
  [{ [NO_EVICTION]: '', 'descheduler.alpha.kubernetes.io/evict': '' }, 'movable'],
  [{ 'scheduling.koordinator.sh/eviction-cost': '2147483647' }, 'PodOptOut'],
  [{ 'scheduling.koordinator.sh/eviction-cost': '5' }, 'movable'],
  [{ 'autoscaling.cast.ai/removal-disabled': 'true' }, 'PodOptOut'],
  [{ 'cluster-autoscaler.kubernetes.io/daemonset-pod': 'true' }, 'daemon'],
  [{ 'kubernetes.io/config.mirror': 'hash' }, 'daemon'],
])('a pod annotated %j is %s', (annotations, role) => {
  expect(roleIn(web({ annotations }))).toBe(role);
});

it.each([
  [{}, 'movable'],
  [{ kind: 'ReplicationController' }, 'movable'],
  [{ kind: 'DaemonSet' }, 'daemon'],
  [{ kind: 'DaemonSet', annotations: { 'karpenter.sh/do-not-disrupt': 'true' } }, 'PodOptOut'],
  [{ annotations: { 'karpenter.sh/do-not-disrupt': '1s' }, status: { startTime: undefined } }, 'PodOptOut'],
  [{ labels: { 'autoscaling.cast.ai/removal-disabled': 'true' } }, 'PodOptOut'],
  [{ labels: { 'app.kubernetes.io/name': 'stowage' } }, 'OwnPod'],
  [{ kind: null }, 'NoController'],
  [{ kind: null, annotations: { [SAFE]: 'true' } }, 'NoController'],
  [{ kind: 'Job' }, 'JobPod'],
  [{ kind: 'Cluster', apiVersion: 'postgresql.cnpg.io/v1' }, 'UnknownController'],
  [{ kind: 'StatefulSet', apiVersion: 'apps.kruise.io/v1beta1' }, 'UnknownController'],
  [{ spec: { priorityClassName: 'system-cluster-critical' } }, 'SystemCritical'],
  [{ spec: { schedulerName: 'volcano' } }, 'OtherScheduler'],
  [{ spec: { resourceClaims: [{ name: 'gpu', resourceClaimName: 'gpu' }] } }, 'UnmodelledRule'],
  [{ spec: { tolerations: [{ operator: 'Exists' }] } }, 'ToleratesCordon'],
  [{ spec: { tolerations: [{ operator: 'Exists', effect: 'NoExecute' }] } }, 'movable'],
  [
    {
      status: {
        conditions: [
          { type: 'Ready', status: 'True' },
          { type: 'PodResizePending', status: 'True' },
        ],
      },
    },
    'Resized',
  ],
  [{ spec: scratch({ emptyDir: {} }) }, 'LocalStorage'],
  [{ spec: scratch({ emptyDir: { medium: 'Memory' } }) }, 'movable'],
  [{ spec: scratch({ hostPath: { path: '/x' } }) }, 'LocalStorage'],
  [{ spec: scratch({ ephemeral: {} }) }, 'LocalStorage'],
  [{ spec: scratch({ emptyDir: {} }), annotations: { [SAFE]: 'true' } }, 'movable'],
  [{ spec: scratch({ emptyDir: {} }), annotations: { [`${SAFE}-local-volumes`]: 'tmp,scratch' } }, 'movable'],
  [{ spec: scratch({ emptyDir: {} }), annotations: { [`${SAFE}-local-volumes`]: 'tmp, scratch' } }, 'LocalStorage'],
  [{ spec: scratch({ gcePersistentDisk: { pdName: 'x' } }) }, 'InlineDisk'],
  [{ spec: scratch({ csi: { driver: 'secrets-store.csi.k8s.io' } }) }, 'movable'],
  [{ claims: ['missing'] }, 'UnknownVolume'],
  [{ terminating: true }, 'PodTerminating?'],
  [{ ready: false }, 'PodNotReady?'],
])('a pod with %j is %s', (options, role) => {
  expect(roleIn(web(options))).toBe(role);
});

it.each([
  [{ allow: { emptyDir: true } }, { spec: scratch({ emptyDir: {} }) }, 'movable'],
  [{ allow: { emptyDir: true } }, { spec: scratch({ hostPath: { path: '/x' } }) }, 'LocalStorage'],
  [{ allow: { hostPath: true } }, { spec: scratch({ hostPath: { path: '/x' } }) }, 'movable'],
  [{ allow: { systemCritical: true } }, { spec: { priority: 2_000_000_000 } }, 'movable'],
  [{ exclude: { namespaces: ['apps'] } }, {}, 'Excluded'],
  [{ exclude: { namespaces: ['apps'] } }, { kind: 'DaemonSet' }, 'daemon'],
  [{ exclude: { podSelector: { matchLabels: { app: 'web' } } } }, {}, 'Excluded'],
])('under %j a pod with %j is %s', (spec, options, role) => {
  expect(roleIn(web(options), spec)).toBe(role);
});

describe('a pod', () => {
  const owned = {
    ownerReferences: [{ apiVersion: 'apps/v1', kind: 'Deployment', name: 'shop', uid: 'uid-shop', controller: true }],
  };
  const revision = (hash) => ({ app: 'web', owner: `web-${hash}`, labels: { 'pod-template-hash': hash } });
  const set = { kind: 'StatefulSet' };
  const sickSet = [pod('web-0', 'a', { ...set, ready: false }), pod('web-1', 'a', set), pod('web-2', 'a', set)];
  const parallel = workload('StatefulSet', 'web', 3, { spec: { podManagementPolicy: 'Parallel' } });
  const withClaim = (options) => [pod('web-0', 'a', options), pod('web-1', 'a', { ...options, claims: ['data'] })];

  it.each([
    ['that is alone', [pod('web-1', 'a')], 'SingleReplica'],
    ['whose sibling is terminating', [pod('web-0', 'a', { terminating: true }), pod('web-1', 'a')], 'SingleReplica'],
    ['whose sibling is Pending', replicas('web', [undefined, 'a']), 'LastReadyReplica?'],
    ['whose sibling is yet to be created', [pod('web-1', 'a'), workload('ReplicaSet', 'web', 2)], 'LastReadyReplica?'],
    ['whose workload is scaling to one', [web(), workload('ReplicaSet', 'web', 1)], 'SingleReplica'],
    [
      'whose workload is being deleted',
      [web(), workload('ReplicaSet', 'web', 2, { metadata: { deletionTimestamp: CREATED } })],
      'WorkloadDeleting',
    ],
    [
      'whose template names a node',
      [web(), workload('ReplicaSet', 'web', 2, { spec: { template: { spec: { nodeName: 'b' } } } })],
      'PinnedTemplate',
    ],
    [
      'whose Deployment is rolling out',
      [
        web(),
        workload('ReplicaSet', 'web', 2, { metadata: owned }),
        workload('Deployment', 'shop', 2, { metadata: { generation: 2 } }),
      ],
      'Rollout?',
    ],
    ['beside a pod of another revision', [web(revision('a')), pod('web-2', 'a', revision('b'))], 'Rollout?'],
    ['above an ordinal that is not Ready', sickSet, 'OrdinalNotReady?'],
    ['of a parallel StatefulSet that lacks a replica', [sickSet, parallel], 'ReplicaNotReady?'],
    [
      'of a parallel StatefulSet whose budget allows for that',
      [sickSet, parallel, budget('guard', 'web', { minAvailable: 1 })],
      'movable',
    ],
    ['in a terminating namespace', [web(), namespace('apps', {}, 'Terminating')], 'NamespaceTerminating'],
    ['with a local volume', [withClaim(set), disk('data', { source: { local: { path: '/x' } } })], 'LocalVolume'],
    ['whose volume is unknown', [withClaim(set), disk('data')[0]], 'UnknownVolume'],
    ['that shares a ReadWriteOnce claim', [web({ claims: ['data'] }), disk('data')], 'SharedVolume'],
    [
      'that shares a ReadWriteMany claim',
      [web({ claims: ['data'] }), disk('data', { mode: 'ReadWriteMany' })],
      'movable',
    ],
    [
      'of a ReplicaSet with ReadWriteOncePod',
      [withClaim({}), disk('data', { mode: 'ReadWriteOncePod' })],
      'SharedVolume',
    ],
    ['of a StatefulSet with ReadWriteOncePod', [withClaim(set), disk('data', { mode: 'ReadWriteOncePod' })], 'movable'],
  ])('%s', (_, objects, role) => {
    expect(roleIn(objects)).toBe(role);
  });

  it.each([
    [{ minAvailable: 2 }, { disruptionsAllowed: 1 }, 'movable'],
    [{ minAvailable: 1 }, { disruptionsAllowed: 0 }, 'BudgetExhausted?'],
    [{ minAvailable: 1 }, { disruptionsAllowed: 1, observedGeneration: 0 }, 'BudgetStale?'],
    [{ minAvailable: 1 }, undefined, 'movable'],
    [{ minAvailable: 2 }, undefined, 'BudgetExhausted?'],
    [{ minAvailable: '51%' }, undefined, 'BudgetExhausted?'],
    [{ maxUnavailable: '1%' }, undefined, 'movable'],
    [{ maxUnavailable: 0 }, undefined, 'BudgetExhausted'],
    [{ maxUnavailable: 0, selector: {} }, undefined, 'BudgetExhausted'],
    [{ maxUnavailable: 0, selector: undefined }, undefined, 'movable'],
  ])('under the budget %j with status %j is %s', (spec, status, role) => {
    expect(roleIn([web(), budget('guard', 'web', spec, status)])).toBe(role);
  });

  it('under two budgets never moves', () => {
    expect(roleIn([web(), ['one', 'two'].map((name) => budget(name, 'web', { maxUnavailable: 1 }))])).toBe(
      'SeveralBudgets',
    );
  });
});

describe('a node', () => {
  const reduced = (options) => buildSnapshot([node('a', options)]).nodes[0];
  const tainted = (key, value) => ({ taints: [{ key, value, effect: 'NoSchedule' }] });

  it.each([
    [tainted('team'), undefined],
    [tainted('ToBeDeletedByClusterAutoscaler', '1'), 'AutoscalerAtWork'],
    [tainted('karpenter.sh/disrupted'), 'AutoscalerAtWork'],
    [tainted('startup-taint.cluster-autoscaler.kubernetes.io/cni'), 'NodeStarting'],
    [tainted('status-taint.cluster-autoscaler.kubernetes.io/x'), undefined],
    [tainted('cloud.google.com/impending-node-termination'), 'NodeDeleting'],
    [tainted('eks.amazonaws.com/nodegroup', 'unschedulable'), 'NodeUpgrading'],
    [tainted('eks.amazonaws.com/nodegroup', 'batch'), undefined],
    [{ labels: { 'operation.gke.io/type': 'drain' } }, 'NodeUpgrading'],
    [{ labels: { 'kubernetes.azure.com/upgrade-status': 'Quarantined' } }, 'NodeUpgrading'],
    [{ labels: { 'karpenter.sh/nodepool': 'x' } }, 'NodeStarting'],
    [{ labels: { 'karpenter.sh/nodepool': 'x', 'karpenter.sh/initialized': 'true' } }, undefined],
    [{ metadata: { deletionTimestamp: CREATED } }, 'NodeDeleting'],
  ])('with %j shows the foreign work %s', (options, reason) => {
    expect(foreignWork(reduced(options))?.reason).toBe(reason);
  });

  it.each([
    [{ 'stowage.dev/do-not-disrupt': 'true' }, 'NodeOptOut'],
    [{ 'karpenter.sh/do-not-disrupt': 'true' }, 'NodeOptOut'],
    [{ 'karpenter.sh/do-not-disrupt': '48h' }, undefined],
    [{ 'karpenter.sh/do-not-consolidate': 'true' }, 'NodeOptOut'],
    [{ 'cluster-autoscaler.kubernetes.io/scale-down-disabled': 'true' }, 'NodeOptOut'],
    [{ 'cluster-autoscaler.kubernetes.io/scale-down-disabled': 'false' }, undefined],
    [{ 'autoscaling.cast.ai/removal-disabled': 'true' }, 'NodeOptOut'],
    [{ 'stowage.dev/keep-until': CREATED }, undefined],
    [{ 'stowage.dev/keep-until': '2027-01-01T00:00:00Z' }, 'KeepUntil'],
    [{ 'stowage.dev/keep-until': 'soon' }, 'KeepUntil'],
  ])('annotated %j has the opt-out %s', (annotations, reason) => {
    expect(nodeOptOut(reduced({ annotations }), NOW)?.reason).toBe(reason);
  });
});
