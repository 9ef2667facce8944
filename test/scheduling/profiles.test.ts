import { describe, expect, it } from 'vitest';
import { PROFILES } from '../../src/api/profiles.js';
import { Protections } from '../../src/scheduling/protection.js';
import { Simulation } from '../../src/scheduling/simulation.js';
import { buildSnapshot } from '../../src/snapshot/build.js';
import { requestFor } from '../planner/planning.js';
import {
  antiAffinity,
  budget,
  deployment,
  disk,
  HASH,
  NOW,
  node,
  pod,
  replicas,
  spread,
  term,
  workload,
  ZONE,
} from '../support/objects.js';

function roleOf(objects, spec) {
  const { snapshot, policy } = requestFor(objects, spec);
  return new Protections(snapshot, policy, NOW).roleOf(snapshot.pods.find(({ name }) => name === 'web-0'));
}

/** How web-0 moves, or its reason, with a question mark if that is passing. */
function fateOf(objects, spec) {
  const role = roleOf(objects, spec);
  if (role.kind === 'immovable') return `${role.cause.reason}${role.passing ? '?' : ''}`;
  return role.outage ? 'outage' : role.method;
}

const lone = (options) => deployment('web', ['a'], options);
const pair = (options) => deployment('web', ['a', 'b'], options);
const moveBy = (value) => ({ annotations: { 'stowage.dev/move-by': value } });
const scratch = { volumes: [{ name: 'tmp', emptyDir: {} }] };
const critical = { priorityClassName: 'system-cluster-critical' };
const recreate = { strategy: { strategy: { type: 'Recreate' } } };
const cloneSet = { kind: 'CloneSet', apiVersion: 'apps.kruise.io/v1alpha1' };
const safe = { annotations: { 'cluster-autoscaler.kubernetes.io/safe-to-evict': 'true' } };
const byHash = { matchLabels: { 'pod-template-hash': HASH } };
const object = (apiVersion, kind, spec, namespace = 'apps') => ({
  apiVersion,
  kind,
  metadata: { name: 'front', namespace },
  spec,
});
const service = (selector) => object('v1', 'Service', { selector });
const netpol = (spec, namespace) => object('networking.k8s.io/v1', 'NetworkPolicy', spec, namespace);

const SURGES = 'SingleReplica surge surge';
const CANNOT_SURGE = 'SingleReplica SingleReplica outage';
const always = (fate) => `${fate} ${fate} ${fate}`;

it.each([
  ['a replicated pod', pair(), 'evict surge surge'],
  ['an emptyDir', pair({ spec: scratch }), 'LocalStorage surge surge'],
  [
    'a hostPath',
    pair({ spec: { volumes: [{ name: 'host', hostPath: { path: '/x' } }] } }),
    'LocalStorage LocalStorage surge',
  ],
  ['a critical pod', pair({ spec: critical }), 'SystemCritical surge surge'],
  ['another controller', replicas('web', ['a', 'b'], cloneSet), 'UnknownController UnknownController evict'],
  [
    'another controller, marked safe',
    replicas('web', ['a', 'b'], { ...cloneSet, ...safe }),
    'UnknownController evict evict',
  ],
  ['a Job, marked safe', replicas('web', ['a', 'b'], { kind: 'Job', ...safe }), always('JobPod')],
  [
    'an opt-out',
    lone({ annotations: { 'karpenter.sh/do-not-disrupt': 'true', ...moveBy('evict').annotations } }),
    always('PodOptOut'),
  ],
  [
    'the last Ready of two replicas',
    [pod('web-0', 'a'), pod('web-1', 'a', { ready: false })],
    always('LastReadyReplica?'),
  ],
  [
    'a pod whose sibling has just been evicted',
    [pod('web-0', 'a'), pod('web-1', 'a', { terminating: true })],
    'SingleReplica SingleReplica LastReadyReplica?',
  ],
  ['a single replica', lone(), SURGES],
  ['one that is not Ready', lone({ ready: false }), 'SingleReplica PodNotReady? PodNotReady?'],
  ['one that is scaled to zero', [lone(), workload('Deployment', 'web', 0)], 'SingleReplica Rollout? Rollout?'],
  ['one with Recreate', lone(recreate), CANNOT_SURGE],
  ['one with a maxSurge of 0', lone({ strategy: { strategy: { rollingUpdate: { maxSurge: 0 } } } }), CANNOT_SURGE],
  ['one with a maxSurge of 0%', lone({ strategy: { strategy: { rollingUpdate: { maxSurge: '0%' } } } }), CANNOT_SURGE],
  ['one with a maxSurge of 1%', lone({ strategy: { strategy: { rollingUpdate: { maxSurge: '1%' } } } }), SURGES],
  ['one that is paused', lone({ strategy: { paused: true } }), CANNOT_SURGE],
  ['one whose Deployment is not in the input', lone().slice(1), CANNOT_SURGE],
  [
    'one of a StatefulSet',
    [pod('web-0', 'a', { kind: 'StatefulSet' }), workload('StatefulSet', 'web', 1)],
    CANNOT_SURGE,
  ],
  ['one with a ReadWriteOnce claim', [lone({ claims: ['data'] }), disk('data')], CANNOT_SURGE],
  ['one with a ReadWriteMany claim', [lone({ claims: ['data'] }), disk('data', { mode: 'ReadWriteMany' })], SURGES],
  ['one behind a Service', [lone(), service({ app: 'web' })], SURGES],
  ['one behind a Service of its hash', [lone(), service(byHash.matchLabels)], CANNOT_SURGE],
  ['one beside a Service of another hash', [lone(), service({ 'pod-template-hash': 'other' })], SURGES],
  ['one under a NetworkPolicy of its hash', [lone(), netpol({ podSelector: byHash })], CANNOT_SURGE],
  [
    'one that another namespace admits by its hash',
    [lone(), netpol({ ingress: [{ from: [{ podSelector: byHash, namespaceSelector: {} }] }] }, 'db')],
    CANNOT_SURGE,
  ],
  [
    'one under a budget of its hash',
    [lone(), budget('guard', 'web', { maxUnavailable: 1, selector: byHash })],
    CANNOT_SURGE,
  ],
  ['one under minAvailable 1', [lone(), budget('guard', 'web', { minAvailable: 1 })], SURGES],
  [
    'one under a budget that is just met',
    [
      lone(),
      budget('guard', 'web', { minAvailable: '50%' }, { disruptionsAllowed: 0, currentHealthy: 1, desiredHealthy: 1 }),
    ],
    SURGES,
  ],
  [
    'one under minAvailable 2',
    [lone(), budget('guard', 'web', { minAvailable: 2 })],
    'SingleReplica BudgetExhausted? BudgetExhausted?',
  ],
  [
    'one under maxUnavailable 0',
    [lone(), budget('guard', 'web', { maxUnavailable: 0 })],
    'SingleReplica BudgetExhausted BudgetExhausted',
  ],
  [
    'one under minAvailable 100%',
    [lone(), budget('guard', 'web', { minAvailable: '100%' })],
    'SingleReplica BudgetExhausted BudgetExhausted',
  ],
  [
    'one with Recreate under minAvailable 1',
    [lone(recreate), budget('guard', 'web', { minAvailable: 1 })],
    'SingleReplica SingleReplica BudgetExhausted',
  ],
  ['one that asks for a surge', lone(moveBy('surge')), always('surge')],
  ['one that asks for a surge in vain', lone({ ...moveBy('surge'), ...recreate }), always('CannotSurge')],
  ['one that asks for eviction', lone(moveBy('evict')), always('outage')],
  ['a replicated pod that asks for a surge', pair(moveBy('surge')), always('surge')],
  ['a replicated pod that asks for eviction', pair(moveBy('evict')), always('evict')],
  ['a pod that asks for nonsense', pair(moveBy('Surge')), always('InvalidAnnotation')],
])('under each profile, %s', (_, objects, fates) => {
  expect(PROFILES.map((profile) => fateOf(objects, { profile })).join(' ')).toBe(fates);
});

it.each([
  [{ singleReplicas: 'Surge' }, lone(), 'surge'],
  [{ singleReplicas: 'Surge' }, lone(recreate), 'SingleReplica'],
  [{ singleReplicas: 'Evict' }, lone(), 'surge'],
  [{ singleReplicas: 'Evict' }, lone(recreate), 'outage'],
  [{ controllerKinds: ['CloneSet'] }, replicas('web', ['a', 'b'], cloneSet), 'evict'],
  [{ controllerKinds: ['CloneSet.apps.kruise.io'] }, replicas('web', ['a', 'b'], cloneSet), 'evict'],
  [{ controllerKinds: ['CloneSet.example.com'] }, replicas('web', ['a', 'b'], cloneSet), 'UnknownController'],
  [{ controllerKinds: ['Job'] }, replicas('web', ['a', 'b'], { kind: 'Job' }), 'JobPod'],
  [{ schedulerNames: ['packer'] }, pair({ spec: { schedulerName: 'packer' } }), 'evict'],
  [{}, pair({ spec: { schedulerName: 'gke.io/optimize-utilization-scheduler' } }), 'evict'],
])('allow %j adds to the profile', (allow, objects, fate) => {
  expect(fateOf(objects, { allow })).toBe(fate);
});

describe('a pod in mid-surge', () => {
  const old = (name) => {
    const made = pod(name, 'a', {
      kind: null,
      labels: { 'stowage.dev/detached': HASH },
      annotations: { 'stowage.dev/detached-from': `web-${HASH}` },
    });
    made.metadata.ownerReferences = [{ apiVersion: 'apps/v1', kind: 'Deployment', name: 'web', uid: 'uid-web' }];
    return made;
  };

  it('says where it came from, and waits', () => {
    expect(buildSnapshot([old('web-0')]).pods[0].detached).toEqual({
      hash: HASH,
      replicaSet: `web-${HASH}`,
      owners: ['uid-web'],
    });
    expect(fateOf([old('web-0')])).toBe('Surging?');
  });

  it('keeps its replacement from moving on', () => {
    expect(fateOf([lone(), old('web-old')], { profile: 'Balanced' })).toBe('Surging?');
  });
});

describe('advice', () => {
  it.each([
    [pair({ spec: scratch }), /emptyDir volume tmp\. Set profile: Balanced, or allow\.emptyDir, in/],
    [lone({ spec: { ...scratch, ...critical } }), /emptyDir.*only replica.*system-critical\. Set profile: Balanced in/],
    [lone({ spec: scratch, ...recreate }), /emptyDir.*Recreate strategy\. Set profile: Aggressive in/],
    [
      pair({ spec: { ...scratch, schedulerName: 'packer' } }),
      /Set allow\.schedulerNames: \[packer\] and allow\.emptyDir in/,
    ],
    [
      [lone(), budget('guard', 'web', { maxUnavailable: 0 })],
      /only replica.*apps\/guard.*not enough: also set allow\.singleReplicas: Surge/,
    ],
  ])('names everything that keeps a pod, and what would free it (%#)', (objects, message) => {
    expect(roleOf(objects).cause.message).toMatch(message);
  });
});

describe('a surge counts both copies', () => {
  const nodes = [node('a', { zone: 'x' }), node('b', { zone: 'x' }), node('c', { zone: 'y' })];
  const perRevision = { matchLabelKeys: ['pod-template-hash'] };

  it.each([
    ['in a spread', spread('web', ZONE), undefined, 'TopologySpread'],
    ['but not in a spread by revision', spread('web', ZONE, perRevision), undefined, undefined],
    ['in an anti-affinity', antiAffinity(term('web', ZONE)), 'PodAntiAffinity', 'PodAntiAffinity'],
    [
      'in one by revision, since the old pod still repels',
      antiAffinity(term('web', ZONE, perRevision)),
      'PodAntiAffinity',
      'PodAntiAffinity',
    ],
    [
      'in one against other revisions',
      antiAffinity(term('web', ZONE, { mismatchLabelKeys: ['pod-template-hash'] })),
      undefined,
      'PodAntiAffinity',
    ],
  ])('%s', (_, spec, evicted, surged) => {
    const snapshot = buildSnapshot([nodes, lone({ spec })]);
    const check = (method) => new Simulation(snapshot).checkForReplacement(snapshot.pods[0], false, method);
    expect([check('evict')('b')?.reason, check('surge')('b')?.reason]).toEqual([evicted, surged]);
    expect(check('surge')('c')).toBeUndefined();
  });
});
