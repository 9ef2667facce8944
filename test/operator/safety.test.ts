import { describe, expect, it } from 'vitest';
import { nodesNeeded } from '../../src/operator/capacity/needed-nodes.js';
import { dryRunNode, judge } from '../../src/operator/moves/checks.js';
import { newestOf, replacementAmong } from '../../src/operator/moves/replacements.js';
import { defaultPolicy } from '../../src/policy/policy.js';
import { buildSnapshot } from '../../src/snapshot/build.js';
import { node, pod } from './objects.js';

const replicaSet = (name, replicas) => ({
  kind: 'ReplicaSet',
  apiVersion: 'apps/v1',
  metadata: { name, uid: name, namespace: 'apps' },
  spec: { replicas },
});
const budget = (disruptionsAllowed) => ({
  kind: 'PodDisruptionBudget',
  apiVersion: 'policy/v1',
  metadata: { name: 'web', namespace: 'apps' },
  spec: { maxUnavailable: 2, selector: { matchLabels: { app: 'web' } } },
  status: { disruptionsAllowed, expectedPods: 3, observedGeneration: 1 },
});
const moveOf = (name, to = 'b') => ({ namespace: 'apps', pod: name, uid: name, from: 'a', to, serves: 'a' });
const TERMINATING = { deletionTimestamp: '2026-01-01T00:00:00Z' };

/** web-1 is about to move from a to b. Later objects replace earlier ones of the same name. */
function situation(changes, { steered = true, ...more } = {}) {
  const base = [
    node('a', { mark: 'draining' }),
    node('b'),
    replicaSet('web', 3),
    pod('web-1', 'a'),
    pod('web-2', 'b'),
    pod('web-3', 'b'),
  ];
  const snapshot = buildSnapshot([...base, ...changes]);
  return {
    snapshot,
    policy: defaultPolicy(),
    now: Date.now(),
    moves: [moveOf('web-1')],
    evictions: [],
    steers: () => steered,
    ...more,
  };
}

describe('the check before an eviction', () => {
  const unready = (name) => pod(name, 'b', { ready: false });
  const moving = { evictions: [{ uid: 'web-0', controllerUid: 'web', replacementUid: 'web-2' }] };
  const spot = node('c', { labels: { 'karpenter.sh/capacity-type': 'spot' } });

  it.each([
    ['nothing has changed', [], {}, 'move'],
    ['another replica is not Ready', [unready('web-2')], {}, 'wait'],
    ['a replica is missing', [replicaSet('web', 4)], {}, 'wait'],
    ['another replica is on the move', [], moving, 'wait'],
    ['a budget allows a second, but no rolling update says so', [unready('web-2'), budget(1)], moving, 'wait'],
    ['another replica is not Ready, and a budget allows that', [unready('web-2'), budget(1)], {}, 'move'],
    ['the budget is used up', [budget(0)], {}, 'wait'],
    ['a lax budget would take the last Ready replica', [unready('web-2'), unready('web-3'), budget(1)], {}, 'wait'],
    ['a person lifted the cordon', [node('a')], {}, 'wait'],
    [
      'the node opted out',
      [node('a', { mark: 'draining', annotations: { 'stowage.dev/do-not-disrupt': 'true' } })],
      {},
      'keepNode',
    ],
    ['a pod without a controller has come', [pod('bare', 'a', { ownerReferences: [] })], {}, 'keepNode'],
    ['a movable pod has come', [replicaSet('web', 4), pod('web-4', 'a')], {}, 'replan'],
    ['the target has filled up', [pod('big', 'b', { cpu: 2 })], {}, 'replan'],
    [
      'the room is held for a replacement that is yet to come',
      [pod('db-0', 'a', { cpu: 2, ...TERMINATING })],
      { evictions: [{ uid: 'db-0', to: 'b' }] },
      'replan',
    ],
    ['the target is about to have room', [pod('big', 'b', { cpu: 2, ...TERMINATING })], {}, 'wait'],
    ['the target is not Ready', [node('b', { ready: false })], {}, 'replan'],
    ['unsteered, another node has room', [pod('big', 'b', { cpu: 2 }), node('c')], { steered: false }, 'move'],
    ['unsteered, no node has room', [pod('big', 'b', { cpu: 2 })], { steered: false }, 'keepNode'],
    ['unsteered, a spot node has room', [spot], { steered: false }, 'keepNode'],
    [
      'unsteered, a node of another architecture has room',
      [
        node('b', { labels: { 'kubernetes.io/arch': 'amd64' } }),
        node('c', { labels: { 'kubernetes.io/arch': 'arm64' } }),
      ],
      { steered: false },
      'keepNode',
    ],
    ['steered, a spot node has room', [spot], {}, 'move'],
  ])('when %s', (_, changes, more, kind) => {
    expect(judge(situation(changes, more), moveOf('web-1')).kind).toBe(kind);
  });

  it('names the same likely node whatever the order of the nodes', () => {
    const tied = situation([node('c', { cpu: 8 }), node('d', { cpu: 8 })], { steered: false });
    const reversed = { ...tied, snapshot: { ...tied.snapshot, nodes: tied.snapshot.nodes.toReversed() } };
    expect([tied, reversed].map((each) => judge(each, moveOf('web-1')).target)).toEqual(['c', 'c']);
  });

  it('does not begin an unsteered drain in which the scheduler would strand a pod', () => {
    const changes = [
      node('b', { cpu: 5 }),
      node('c', { cpu: 20 }),
      pod('big', 'c', { cpu: 19 }),
      pod('large-1', 'a', { cpu: 3 }),
      pod('large-2', 'c', { cpu: 0 }),
    ];
    const moves = [moveOf('web-1', 'c'), moveOf('large-1')];
    expect(dryRunNode(situation(changes, { moves }), 'a')).toBeUndefined();
    expect(dryRunNode(situation(changes, { moves, steered: false }), 'a')).toMatchObject({ kind: 'keepNode' });
  });
});

describe('finding a replacement', () => {
  const replica = (uid, createdAt, more) => ({ uid, name: uid, createdAt, gates: [], ...more });
  const earlier = [replica('old', 1000), replica('evicted', 2000), replica('twin', 2000)];
  const eviction = { uid: 'evicted', pod: 'evicted', to: 'b', ...newestOf(earlier) };

  it('tells it from a replica created in the same second', () => {
    expect(replacementAmong(earlier, eviction)).toBeUndefined();
    expect(replacementAmong([...earlier, replica('new', 2000)], eviction).uid).toBe('new');
  });

  it('takes the gated one during a scale-up', () => {
    const gated = replica('gated', 3000, { gates: ['stowage.dev/steering'] });
    expect(replacementAmong([...earlier, replica('extra', 3000), gated], eviction)).toBe(gated);
  });
});

describe('waking nodes', () => {
  function woken(waiting, doubted = false) {
    const parked = [node('p1', { mark: 'parked' }), node('p2', { mark: 'parked', labels: { disk: 'ssd' } })];
    const snapshot = buildSnapshot([node('a'), pod('big', 'a', { cpu: 3 }), ...parked, ...waiting]);
    const pending = snapshot.pods.filter(({ nodeName }) => !nodeName);
    const held = snapshot.nodes.filter(({ cordoned }) => cordoned);
    return [...nodesNeeded(snapshot, [{ pods: pending, doubted }], held).keys()].map(({ name }) => name);
  }
  const pending = (count, options) =>
    Array.from({ length: count }, (_, index) => pod(`web-${index}`, undefined, options));

  it.each([
    ['none for a pod that fits an open node', pending(1), []],
    ['one for pods that fit on one', pending(5), ['p1']],
    ['as many as the pods need', pending(6), ['p1', 'p2']],
    ['none for a pod that fits nowhere', pending(2, { cpu: 9 }), []],
    ['the one that the pod can use', pending(1, { spec: { nodeSelector: { disk: 'ssd' } } }), ['p2']],
  ])('wakes %s', (_, waiting, expected) => {
    expect(woken(waiting)).toEqual(expected);
  });

  it('wakes one for a pod that the scheduler goes on refusing', () => {
    expect(woken(pending(1), true)).toEqual(['p1']);
  });
});
