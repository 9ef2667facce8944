import { describe, expect, it } from 'vitest';
import { CREATED, NOW, node, parked, pinned, pod, replicas, ZONE } from '../support/objects.js';
import { keptOf, plan, reasonsOf, requestFor, targetsOf } from './planning.js';

const three = [node('a', { cost: 0.3 }), node('b'), node('c', { cost: 0.1 }), replicas('web', ['a', 'b', 'c'])];
/** Node a can go if its pods may move to b. */
const pair = (a = {}, b = {}, options = {}) => [
  node('a', a),
  node('b', b),
  pinned('b'),
  replicas('web', ['a', 'a'], options),
];

describe('costs', () => {
  it('keeps the cheapest node, and proves it', async () => {
    expect(await plan(three)).toMatchObject({
      status: 'optimal',
      release: ['a', 'b'],
      currentCost: 0.6,
      plannedCost: 0.1,
      objective: 0.101,
      lowerBound: 0.101,
      gap: 0,
    });
  });

  it('keeps one dearer node in place of two cheap ones', async () => {
    const nodes = [node('a'), node('b'), node('m', { cpu: 8, cost: 0.3 })];
    expect((await plan([nodes, replicas('web', ['a', 'b'], { cpu: 3 })])).release).toEqual(['a', 'b']);
  });

  it('leaves a node that costs less than its moves', async () => {
    const result = await plan(pair({ cost: 0.0009 }));
    expect([result.release, keptOf(result, 'a').reason]).toEqual([[], 'NotWorthIt']);
  });

  it('warns of a saving below the minimum', async () => {
    expect((await plan(three, { cost: { minSaving: 1 } })).warnings).toContainEqual(
      expect.stringContaining('minSaving'),
    );
  });

  it('under the Power model, keeps the server that draws least with the load on it', async () => {
    const server = (name, idle, peak) =>
      node(name, { cost: null, annotations: { 'stowage.dev/idle-watts': idle, 'stowage.dev/peak-watts': peak } });
    const objects = [server('a', '100', '500'), server('b', '150', '190'), replicas('web', ['a', 'b'], { cpu: 1 })];
    const result = await plan(objects, { cost: { model: 'Power', power: { pricePerKilowattHour: 1 } } });
    expect(result).toMatchObject({
      release: ['a'],
      watts: { current: 360, planned: 170 },
      plannedCost: 0.17,
      status: 'optimal',
    });
  });

  it('moves from on-demand to spot only when allowed', async () => {
    const spot = { labels: { 'karpenter.sh/capacity-type': 'spot' } };
    expect(keptOf(await plan(pair({}, spot)), 'a').reason).toBe('OnDemandToSpot');
    expect((await plan(pair({}, spot), { allow: { onDemandToSpot: true } })).release).toEqual(['a']);
    expect((await plan(pair(spot, spot))).release).toEqual(['a']);
  });
});

describe('limits', () => {
  it.each([
    [{ limits: { maxMigrations: 1 } }, ['a'], 'MigrationLimit'],
    [{ limits: { maxMigrations: '66%' } }, ['a'], 'MigrationLimit'],
    [{ limits: { maxMigrations: 0 } }, [], 'MigrationLimit'],
    [{ limits: { minNodes: 2 } }, ['a'], 'MinNodes'],
    [{ limits: { minNodes: 9 } }, [], 'MinNodes'],
    [{ limits: { maxPodsPerNode: 1 } }, [], 'MaxPodsPerNode'],
    [{ headroom: { cpuPercent: 76 } }, [], 'Headroom'],
    [{ headroom: { memoryPercent: 99 } }, [], 'Headroom'],
    [{ minNodeAge: '25h' }, [], 'NodeTooYoung'],
  ])('%j releases %j', async (spec, release, reason) => {
    const result = await plan(three, spec);
    expect([result.release, result.status]).toEqual([release, 'optimal']);
    expect(keptOf(result, 'b').reason).toBe(reason);
  });

  it('keeps a minimum in each zone, and wakes a parked node for it', async () => {
    const objects = [
      node('a', { zone: 'x', cost: 0.3 }),
      node('b', { zone: 'x' }),
      node('c', { zone: 'y' }),
      parked('d', { zone: 'z' }),
    ];
    expect(await plan(objects, { limits: { minNodesPerZone: 1 } })).toMatchObject({ release: ['a'], activate: ['d'] });
  });

  it('moves a pod to another architecture only if it is known to run there', async () => {
    const [amd, arm] = ['amd64', 'arm64'].map((arch) => ({ labels: { 'kubernetes.io/arch': arch } }));
    expect(keptOf(await plan(pair(amd, arm)), 'a').reason).toBe('Platform');
    expect((await plan([pair(amd, arm), pod('web-2', 'b')])).release).toEqual(['a']);
  });
});

describe('scope', () => {
  const tainted = (key, effect = 'NoSchedule') => ({ taints: [{ key, effect }] });

  it.each([
    [{ cordoned: true }, 'Cordoned', 0.2],
    [{ cordoned: true, annotations: { 'stowage.dev/parked': 'other' } }, 'OtherPolicy', 0.2],
    [tainted('ToBeDeletedByClusterAutoscaler'), 'AutoscalerAtWork', 0.2],
    [{ labels: { 'operation.gke.io/type': 'drain' } }, 'NodeUpgrading', 0.2],
    [{ labels: { type: 'virtual-kubelet' } }, 'VirtualNode', 0.2],
    [{ ready: false }, 'NodeNotReady', 0.4],
  ])('a node with %j is neither room nor released', async (options, reason, currentCost) => {
    const result = await plan([node('a'), node('b', options), replicas('web', ['a', 'a'])]);
    expect(result).toMatchObject({ release: [], activate: [], currentCost });
    expect(keptOf(result, 'b').reason).toBe(reason);
  });

  it.each([
    [{ labels: { 'node-role.kubernetes.io/control-plane': '' } }, 'ControlPlane'],
    [{ annotations: { 'cluster-autoscaler.kubernetes.io/scale-down-disabled': 'true' } }, 'NodeOptOut'],
    [{ annotations: { 'stowage.dev/parked': 'default' } }, 'Uncordoned'],
    [{ metadata: { creationTimestamp: new Date(NOW - 60_000).toISOString() } }, 'NodeTooYoung'],
  ])('a node with %j stays and is room', async (options, reason) => {
    const result = await plan([node('a'), node('b', { cost: 1, ...options }), replicas('web', ['a', 'a'])]);
    expect([result.release, keptOf(result, 'b').reason]).toEqual([['a'], reason]);
  });

  it('moves nothing to a node that Cluster Autoscaler finds unneeded', async () => {
    const result = await plan(pair({}, tainted('DeletionCandidateOfClusterAutoscaler', 'PreferNoSchedule')));
    expect(keptOf(result, 'a').reason).toBe('AutoscalerAtWork');
  });

  it('leaves out nodes that are not selected, or that another policy governs', async () => {
    const objects = [three, node('d', { zone: 'x' })];
    const nodeSelector = { matchExpressions: [{ key: ZONE, operator: 'DoesNotExist' }] };
    const result = await plan(objects, { nodeSelector }, { governedElsewhere: new Map([['c', 'first']]) });
    expect(result).toMatchObject({ release: ['a'], currentCost: 0.5, blockers: [] });
    expect([reasonsOf(result, 'c'), reasonsOf(result, 'd')]).toEqual([['OtherPolicy'], ['NotSelected']]);
  });

  it.each(['node', 'pod'])('freezes only the node of an unreadable %s', async (kind) => {
    const request = requestFor(three);
    const spoil = (item) =>
      item.name === 'c' || item.name === 'web-2' ? { ...item, unreadable: 'bad quantity' } : item;
    const snapshot = { ...request.snapshot, [`${kind}s`]: request.snapshot[`${kind}s`].map(spoil) };
    const result = await plan([], {}, { snapshot });
    expect([result.release, targetsOf(result), keptOf(result, 'c').reason]).toEqual([
      ['a'],
      { 'web-0': 'b' },
      'Unreadable',
    ]);
    expect(result.warnings).toEqual([expect.stringContaining('bad quantity')]);
  });

  it('releases a node that has only daemons and terminating pods', async () => {
    const leaving = [pod('agent-a', 'a', { kind: 'DaemonSet' }), pod('old-0', 'a', { terminating: true })];
    expect(await plan([node('a'), node('b'), pinned('b'), leaving])).toMatchObject({ release: ['a'], moves: [] });
  });

  it('plans an empty cluster', async () => {
    expect(await plan([])).toMatchObject({ status: 'optimal', objective: 0, gap: 0, kept: [] });
  });
});

describe('nodes that Stowage holds', () => {
  const draining = { cordoned: true, annotations: { 'stowage.dev/draining': 'default' } };

  it('releases a draining node again, or uses it as room', async () => {
    expect(await plan(pair(draining))).toMatchObject({ release: ['a'], currentCost: 0.4 });
    expect(await plan(pair({}, draining))).toMatchObject({ release: ['a'], activate: [] });
  });

  it('leaves a parked node out of every list', async () => {
    const result = await plan([pair(), parked('p')]);
    expect(result).toMatchObject({ release: ['a'], activate: [], parkedCost: 0.2, kept: [{ node: 'b' }] });
  });

  it('swaps a dear node for a cheap parked one, unless that is off or being removed', async () => {
    const swap = (options, rest) =>
      plan([node('a'), parked('p', { cost: 0.1, ...options }), replicas('web', ['a', 'a'])], {}, rest);
    expect(await swap({})).toMatchObject({ release: ['a'], activate: ['p'], plannedCost: 0.1 });
    expect(await swap({ ready: false })).toMatchObject({ release: [], activate: [], parkedCost: 0.1 });
    expect(await swap({ metadata: { deletionTimestamp: CREATED } })).toMatchObject({ activate: [], parkedCost: 0.1 });
    expect(await swap({}, { releasable: new Set(['a']) })).toMatchObject({ release: [], activate: [] });
  });

  it('empties a parked node that has pods again, or else takes it back', async () => {
    const refilled = (load) => plan([parked('p'), node('b'), pinned('b', load), replicas('web', ['p', 'p'])]);
    expect(await refilled(1)).toMatchObject({
      release: ['p'],
      activate: [],
      warnings: [expect.stringContaining('web-0')],
    });
    expect(await refilled(4)).toMatchObject({ release: [], activate: ['p'] });
  });

  it('warns of a pod on a parked node that cannot move', async () => {
    const result = await plan([parked('p'), pod('debug-0', 'p', { kind: null })]);
    expect(result).toMatchObject({ activate: [], kept: [], warnings: [expect.stringContaining('debug-0')] });
  });

  it('releases only the releasable nodes', async () => {
    const result = await plan(three, {}, { releasable: new Set(['b']) });
    expect([result.release, keptOf(result, 'a').reason]).toEqual([['b'], 'NotInPlan']);
  });
});
