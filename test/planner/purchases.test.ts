import { describe, expect, it } from 'vitest';
import { CAPACITY_TYPE_LABEL as CAPACITY, TYPE_LABEL as TYPE } from '../karpenter/instance-types.js';
import { nodePool } from '../karpenter/objects.js';
import { IN_POOL } from '../operator/scripted-karpenter.js';
import { CREATED, node, nodeAffinity, pod, podMetrics, replicas, workload } from '../support/objects.js';
import { plan, reasonsOf, targetsOf } from './planning.js';

const NAMES = ['a', 'b', 'c'];
const offer = (name, hourly, cpu, more) => ({
  name,
  hourly,
  allocatable: { cpu, memory: '32Gi' },
  ...more,
  labels: { [TYPE]: name, ...more?.labels },
});
const LARGE = offer('large', 0.3, 8);
const POOLED = { ...LARGE, nodePool: 'default' };

/** Three nodes that cannot share, and whose pods fit one large node. */
const trio = (options = {}, podOptions = {}) => [
  NAMES.map((name) => node(name, options)),
  replicas('web', NAMES, { cpu: 2.4, ...podOptions }),
];
const boughtBy = ({ buy }) => buy.map((purchase) => purchase.offer).sort();
const daemonSet = (name, cpu, spec) =>
  workload('DaemonSet', name, 0, { spec: { template: { spec: pod('any', undefined, { cpu, spec }).spec } } });
const selecting = (key, operator, ...values) => nodeAffinity({ matchExpressions: [{ key, operator, values }] });

describe('a present node', () => {
  const own = offer('medium', 0.17, 4);

  it.each([
    ['no price', []],
    ['a higher price in the table', [{ hourly: 0.2 }]],
  ])('with %s is priced by the offer of its type, and not swapped for its like', async (_, prices) => {
    const result = await plan(trio({ cost: null, labels: { [TYPE]: 'medium' } }), { offers: [own], cost: { prices } });
    expect(result).toMatchObject({ currentCost: 0.51, buy: [], estimated: false });
  });

  it('is not replaced while its price is an estimate, though its neighbours are', async () => {
    const objects = [trio(), node('d', { cost: null }), pod('web-3', 'd', { cpu: 2.4 })];
    const result = await plan(objects, { offers: [offer('huge', 0.3, 16)] });
    expect(result).toMatchObject({ release: NAMES, warnings: [expect.stringContaining('only estimates: d.')] });
    expect(reasonsOf(result, 'd')).toContain('EstimatedPrice');
  });

  const strangers = NAMES.map((name) =>
    pod(`agent-${name}`, name, { kind: 'DaemonSet', apiVersion: 'apps.kruise.io/v1alpha1', cpu: 0 }),
  );
  it.each([
    ['is in no NodePool', [trio()]],
    ['is in a pool that never removes', [trio({ labels: IN_POOL }), nodePool({ consolidateAfter: 'Never' })]],
    ['is in a pool with no budget', [trio({ labels: IN_POOL }), nodePool({ budget: '0' })]],
    ['runs a daemon that is none to Karpenter', [trio({ labels: IN_POOL }), strangers]],
  ])('that %s is replaced only if the policy says that something removes it', async (_, objects) => {
    expect(await plan(objects, { offers: [POOLED] })).toMatchObject({
      buy: [],
      warnings: [expect.stringContaining('assumeRemoved')],
    });
    expect((await plan(objects, { offers: [POOLED], buying: { assumeRemoved: {} } })).release).toEqual(NAMES);
  });

  it.each([
    ['has drifted', {}, [{ type: 'Drifted', status: 'True' }]],
    ['is about to expire', { expireAfter: '25h' }, []],
  ])('that %s takes no pods', async (_, spec, conditions) => {
    const metadata = { name: 'claim', creationTimestamp: CREATED };
    const claim = {
      apiVersion: 'karpenter.sh/v1',
      kind: 'NodeClaim',
      metadata,
      spec,
      status: { nodeName: 'a', conditions },
    };
    const result = await plan([node('a', { cost: 0.1 }), node('b'), replicas('web', ['a', 'b']), claim]);
    expect(targetsOf(result)).toEqual({ 'web-0': 'b' });
  });

  it('in a pool that Karpenter consolidates too is reported', async () => {
    const { warnings } = await plan([trio({ labels: IN_POOL }), nodePool({ consolidationPolicy: 'Balanced' })]);
    expect(warnings).toEqual([
      expect.stringContaining('Karpenter also consolidates these NodePools, and evicts without a surge: default.'),
    ]);
  });
});

describe('a new node', () => {
  const CPUS = 'karpenter.k8s.aws/instance-cpu';
  const labels = { ...IN_POOL, 'kubernetes.azure.com/cluster': 'shop', [CPUS]: '4' };

  it.each([
    [
      "a provider's label that its pool has",
      [daemonSet('cni', 1, selecting('kubernetes.azure.com/cluster', 'Exists'))],
      2,
    ],
    [
      'the larger of two daemons that select by size',
      [daemonSet('small', 0.5, selecting(CPUS, 'Lt', '5')), daemonSet('big', 3, selecting(CPUS, 'Gt', '4'))],
      2,
    ],
    ['no daemon for a label that none of its pool has', [daemonSet('gpu', 3, selecting('gpu', 'Exists'))], 3],
  ])('counts with %s', async (_, daemons, moves) => {
    expect((await plan([trio({ labels }), daemons], { offers: [POOLED] })).moves).toHaveLength(moves);
  });

  it('takes no pod that avoids a value of a label that is unknown', async () => {
    const objects = trio({ labels }, { spec: selecting(CPUS, 'NotIn', '8') });
    expect((await plan(objects, { offers: [POOLED] })).buy).toEqual([]);
  });

  it('has the disk of the present ones', async () => {
    const objects = trio(
      { allocatable: { 'ephemeral-storage': '20Gi' } },
      { requests: { 'ephemeral-storage': '9Gi' } },
    );
    expect((await plan(objects, { offers: [LARGE] })).moves).toHaveLength(2);
  });

  it.each([
    [58, 29],
    [110, 110],
  ])("has its network's pod limit, unless the pool has one of its own: %i gives %i", async (pods, limit) => {
    const objects = trio({ allocatable: { pods }, labels: { [TYPE]: 'm6a.xlarge' } });
    const { nodes } = await plan(objects, { offers: [offer('m6a.large', 0.1, 8)] });
    expect(nodes.find(({ bought }) => bought).allocatable.pods).toBe(limit);
  });

  it('has no more than a present one of its type', async () => {
    const twin = [node('d', { cpu: 5, cost: 0.3, labels: { [TYPE]: 'large' } }), pod('web-3', 'd', { cpu: 5 })];
    const { nodes } = await plan([trio(), twin], { offers: [LARGE] });
    expect(nodes.filter(({ bought }) => bought)).toMatchObject([{ allocatable: { cpu: 5000 } }]);
  });

  describe('that is burstable', () => {
    const offers = [offer('t3.2xlarge', 0.3, 8)];
    const using = (cpu) => NAMES.map((_, at) => podMetrics(`web-${at}`, { cpu, memory: '1Mi' }));

    it.each([
      ['1', 3],
      ['1.5', 2],
      ['2', 0],
    ])('takes no more than its baseline of pods that use %s CPU', async (cpu, moves) => {
      expect((await plan([trio(), using(cpu)], { offers })).moves).toHaveLength(moves);
    });

    it('is bought with a warning where there are no figures', async () => {
      expect((await plan(trio(), { offers })).warnings).toContainEqual(
        expect.stringMatching(/use is unknown on burstable.*t3.2xlarge/),
      );
    });
  });
});

describe('purchases', () => {
  const zoned = (options) => [
    NAMES.map((name) => node(name, { zone: name, ...options })),
    replicas('web', NAMES, { cpu: 2.4 }),
  ];

  it('keep the zones, each with a pod', async () => {
    const result = await plan(zoned({ cost: 1 }), { offers: [LARGE] });
    expect(result.buy.map(({ zone }) => zone).sort()).toEqual(NAMES);
    expect(new Set(result.moves.map(({ to }) => to)).size).toBe(3);
  });

  it('replace the nodes that a minimum asks for, each in the command that releases one', async () => {
    const result = await plan(trio({ cost: 1 }), { offers: [LARGE], limits: { minNodes: 3 } });
    expect(result.commands.map(({ release, buy }) => [release.length, buy.length])).toEqual(NAMES.map(() => [1, 1]));
  });

  it.each([
    [undefined, 1],
    [100, 3],
  ])('take a spot type to maxSpotTypePercent %s at most', async (maxSpotTypePercent, count) => {
    const names = ['a', 'b', 'c', 'd'];
    const spot = { [CAPACITY]: 'spot' };
    const nodes = names.map((name) =>
      node(name, { cost: name === 'a' ? 0.1 : 0.2, labels: { ...spot, [TYPE]: name === 'a' ? 'cheap' : name } }),
    );
    const offers = [offer('cheap', 0.1, 4, { labels: spot })];
    const result = await plan([nodes, replicas('web', names, { cpu: 3 })], { offers, buying: { maxSpotTypePercent } });
    expect(boughtBy(result)).toHaveLength(count);
  });

  it('take one node of a reservation at a time', async () => {
    const offers = [offer('prepaid', 0, 4, { labels: { [CAPACITY]: 'reserved' } })];
    expect(boughtBy(await plan(trio(), { offers }))).toEqual(['prepaid']);
  });
});

describe('a commitment', () => {
  const labels = { family: 'm' };
  const cost = (hourly) => ({ commitments: [{ matchLabels: labels, hourly }] });

  it('keeps the nodes that it pays for, and says so', async () => {
    const result = await plan(trio({ labels }), { offers: [offer('cheaper', 0.15, 4)], cost: cost(0.4) });
    expect(result).toMatchObject({ plannedCost: 0.55, status: 'optimal', commands: [{ saving: 0.05 }] });
    expect(reasonsOf(result, result.kept[0].node)[0]).toBe('Committed');
  });

  it('counts in the costs where it goes unused, and a command saves only the rest', async () => {
    const result = await plan([NAMES.map((name) => node(name, { labels })), replicas('web', NAMES)], {
      cost: cost(0.3),
    });
    expect(result).toMatchObject({
      currentCost: 0.6,
      plannedCost: 0.3,
      unusedCommitment: { current: 0, planned: 0.1 },
    });
    expect(result.commands.map(({ saving }) => saving)).toEqual([0.15, 0.15]);
  });

  it('keeps even an empty node', async () => {
    expect((await plan([node('a', { labels })], { cost: cost(0.2) })).release).toEqual([]);
  });

  it('makes a dearer type worth buying while it is unused', async () => {
    const result = await plan(trio(), { offers: [offer('covered', 0.9, 8, { labels })], cost: cost(0.9) });
    expect(result).toMatchObject({ currentCost: 1.5, plannedCost: 0.9, buy: [{ offer: 'covered' }] });
  });

  it('is drawn on by nodes out of scope', async () => {
    const objects = [node('a', { labels: { ...labels, ours: 'yes' } }), node('b', { labels })];
    expect((await plan(objects, { cost: cost(0.2), nodeSelector: { matchLabels: { ours: 'yes' } } })).release).toEqual([
      'a',
    ]);
  });
});
