import { describe, expect, test } from 'vitest';
import { explainNode } from '../../src/render/explain.js';
import { renderPage } from '../../src/render/page.js';
import { renderTable } from '../../src/render/table.js';
import { NewNodes } from '../../src/scheduling/new-nodes.js';
import { offersFor } from '../../src/scheduling/offers.js';
import { buildSnapshot } from '../../src/snapshot/build.js';
import {
  affinity,
  antiAffinity,
  csiNode,
  DRIVER,
  HOSTNAME,
  node,
  nodeAffinity,
  pinned,
  pod,
  replicas,
  spread,
  term,
  ZONE,
} from '../support/objects.js';
import { plan, requestFor } from './planning.js';

const TYPE = 'node.kubernetes.io/instance-type';
const POOL = { 'karpenter.sh/nodepool': 'general', 'karpenter.sh/initialized': 'true' };
const NAMES = ['a', 'b', 'c'];

const offer = (name, cpu, hourly, rest = {}) => ({ name, hourly, allocatable: { cpu, memory: '32Gi' }, ...rest });
const [SMALL, LARGE] = [offer('small', 3, 0.12), offer('large', 8, 0.3)];
/** Three nodes at 0.2, none of which has room for the pod of another. */
const trio = (podOptions = {}, nodeOptions = {}) => [
  NAMES.map((name) => node(name, { zone: 'x', ...nodeOptions })),
  replicas('web', NAMES, { cpu: 2.5, ...podOptions }),
];
const bought = ({ buy }) => buy.map((purchase) => purchase.offer).sort();

function daemonSet(name, cpu, spec = {}) {
  const template = { spec: pod(`${name}-0`, undefined, { cpu, spec }).spec };
  return { apiVersion: 'apps/v1', kind: 'DaemonSet', metadata: { name, namespace: 'apps' }, spec: { template } };
}

describe('a plan with offers', () => {
  test('replaces three nodes with one, and says what it would save without buying', async () => {
    const result = await plan(trio(), { offers: [SMALL, LARGE] });
    const purchase = { name: 'new-large-x-1', offer: 'large', zone: 'x', hourlyCost: 0.3 };
    expect(result).toMatchObject({
      status: 'optimal',
      release: NAMES,
      activate: [],
      kept: [],
      plannedCost: 0.3,
      parkedCost: 0,
    });
    expect(result.buy).toEqual([purchase]);
    expect(result.buying).toEqual({ withCost: 0.3, withoutCost: 0.6, advice: [purchase] });
    expect(result.objective).toBeCloseTo(0.3 + 0.005 + 3 * 0.0005);
    expect(result.moves.map(({ to }) => to)).toEqual(NAMES.map(() => purchase.name));
    expect(result.nodes.slice(3)).toMatchObject([{ name: purchase.name, bought: true, requestedAfter: { cpu: 7500 } }]);
  });

  test('is the only kind that speaks of buying', async () => {
    const result = await plan(trio());
    expect(result.buy).toEqual([]);
    expect(result).not.toHaveProperty('buying');
  });

  test.each([
    ['what was paid, if the offer is gone', {}, {}, 0.07],
    ['its offer in the policy', { offers: [SMALL] }, {}, 0.12],
    ['its offer in the catalogue', {}, { catalogue: [SMALL] }, 0.12],
  ])('prices a node that was bought by %s', async (_, spec, rest, hourlyCost) => {
    const annotations = { 'stowage.dev/offer': 'small', 'stowage.dev/price-paid': '0.07' };
    const result = await plan(trio({}, { cost: null, annotations }), spec, {
      ...rest,
      measuredPrices: new Map([['a', 9]]),
    });
    expect(result.nodes[0]).toMatchObject({ hourlyCost, priceSource: 'offer' });
    expect(result).toMatchObject({ buy: [], estimated: false });
  });

  test.each([HOSTNAME, ZONE])(
    'has a true bound where a purchase would end the freedom to go first on %s',
    async (key) => {
      const scout = daemonSet('scout', 0.1, { nodeSelector: { scout: 'yes' } });
      scout.spec.template.metadata = { labels: { app: 'db' } };
      const objects = [
        [node('a', { zone: 'x' }), node('b', { zone: 'y' }), pinned('b', 3), scout],
        // This one keeps the zone.
        [node('c', { zone: 'x' }), pinned('c', 4)],
        pod('db-0', 'a', { kind: 'StatefulSet', cpu: 2, spec: affinity(term('db', key)) }),
        pod('db-1', 'b', { kind: 'StatefulSet', cpu: 0.5, labels: { app: 'other' } }),
      ];
      const offers = [
        offer('plain', 4, 0.1, { zones: ['y'] }),
        offer('scouted', 4, 0.15, { zones: ['z'], labels: { scout: 'yes' } }),
      ];
      expect(await plan(objects, { offers })).toMatchObject({ status: 'optimal', buy: [{ offer: 'plain' }] });
    },
  );

  test('proves its choice among hundreds of offers', async () => {
    const catalogue = Array.from({ length: 400 }, (_, n) => offer(`type-${n}`, 1 + n / 10, 0.05 + n / 250));
    expect(await plan(trio(), {}, { catalogue })).toMatchObject({ status: 'optimal', buy: [{ offer: 'type-65' }] });
  });

  test('has a bound that knows which offer packs well, where the cheapest by size would stand part empty', async () => {
    const names = Array.from({ length: 60 }, (_, n) => `n${n}`);
    const sized = (app, cpu, some) => replicas(app, some, { cpu });
    const objects = [
      names.map((name) => node(name)),
      sized('web', 2.6, names.slice(0, 30)),
      sized('api', 2.5, names.slice(30)),
    ];
    // By CPU the first is cheapest, but it takes two pods only if both are of the smaller kind.
    const offers = [offer('tight', 5, 0.2), offer('single', 2.6, 0.125), offer('wide', 7.7, 0.345)];
    expect((await plan(objects, { offers, buying: { perPurchase: 0 } })).gap).toBeLessThan(0.01);
  });

  test('swaps no node for less than the charge for a purchase', async () => {
    const offers = [offer('same', 4, 0.19)];
    expect(bought(await plan(trio(), { offers }))).toHaveLength(3);
    expect(bought(await plan(trio(), { offers, buying: { perPurchase: 0.02 } }))).toEqual([]);
  });

  test('keeps to the cap, with the best single node and not the first of the best three', async () => {
    const offers = [offer('small', 3, 0.08), LARGE];
    expect(bought(await plan(trio(), { offers }))).toEqual(['small', 'small', 'small']);
    expect(bought(await plan(trio(), { offers, buying: { maxNodes: 1 } }))).toEqual(['large']);
    expect(await plan(trio(), { offers, buying: { maxNodes: 0 } })).toMatchObject({ status: 'optimal', buy: [] });
  });

  test.each([
    [{ cpu: 8000 }, 2],
    [{ nodes: 1 }, 1],
    [{ cpu: 0 }, 0],
  ])('keeps to the limits %o of a NodePool, which count capacity', async (left, count) => {
    const offers = [{ ...SMALL, nodePool: 'general', capacity: { cpu: 4 } }];
    expect(
      bought(await plan(trio({}, { labels: POOL }), { offers }, { poolLimits: new Map([['general', left]]) })),
    ).toHaveLength(count);
  });

  test('gives as advice what it may not buy', async () => {
    const offers = [{ ...SMALL, nodePool: 'general' }, LARGE];
    const buying = { withCost: 0.3, withoutCost: 0.6, advice: [{ offer: 'large' }] };
    expect(await plan(trio(), { offers }, { purchases: 'none' })).toMatchObject({ buy: [], release: [], buying });
    expect(await plan(trio({}, { labels: POOL }), { offers }, { purchases: 'throughNodePools' })).toMatchObject({
      plannedCost: 0.36,
      buying,
    });
  });

  test('passes over an offer that sits out, is tainted, is spot or is out of scope', async () => {
    const spot = { ...LARGE, labels: { 'karpenter.sh/capacity-type': 'spot' } };
    const tainted = { ...LARGE, taints: [{ key: 'gpu', effect: 'NoSchedule' }] };
    expect(bought(await plan(trio(), { offers: [LARGE] }, { unavailable: new Set(['large']) }))).toEqual([]);
    expect(bought(await plan(trio(), { offers: [tainted] }))).toEqual([]);
    expect(bought(await plan(trio(), { offers: [spot] }))).toEqual([]);
    expect(bought(await plan(trio(), { offers: [spot], allow: { onDemandToSpot: true } }))).toEqual(['large']);
    const labels = { team: 'shop' };
    const scoped = await plan(trio({}, { labels }), { offers: [LARGE], nodeSelector: { matchLabels: labels } });
    expect(scoped).toMatchObject({ buy: [], warnings: [expect.stringContaining('nodeSelector: large')] });
  });

  test('buys one node for each replica that repels the others', async () => {
    const result = await plan(trio({ spec: antiAffinity(term('web')) }), { offers: [SMALL, LARGE] });
    expect(bought(result)).toEqual(['small', 'small', 'small']);
  });

  test('counts no node as a domain that it does not buy', async () => {
    const objects = [
      ['a', 'b'].map((name) => [node(name, { zone: 'x' }), pinned(name)]),
      node('c', { zone: 'x' }),
      replicas('web', NAMES, {
        spec: {
          topologySpreadConstraints: [ZONE, HOSTNAME].flatMap(
            (key) =>
              spread('web', key, { nodeTaintsPolicy: key === ZONE ? 'Ignore' : 'Honor' }).topologySpreadConstraints,
          ),
        },
      }),
    ];
    const result = await plan(
      objects,
      { offers: [offer('dear', 4, 0.25, { zones: ['x', 'y'] })] },
      { previous: { release: [], activate: [], moves: [], buy: [{ name: 'new-1', offer: 'dear', zone: 'y' }] } },
    );
    expect(result).toMatchObject({ status: 'optimal', release: ['c'], buy: [] });
  });

  test('buys nothing for a Pending pod, and counts what it buys towards a minimum', async () => {
    const waiting = await plan([trio(), pod('big-0', undefined, { cpu: 6 })], { offers: [offer('huge', 8, 0.7)] });
    expect(waiting).toMatchObject({ buy: [], warnings: [expect.stringContaining('apps/big-0')] });
    expect((await plan(trio(), { offers: [LARGE], limits: { minNodes: 1 } })).release).toHaveLength(3);
    expect((await plan(trio(), { offers: [LARGE], limits: { minNodes: 2 } })).release).toHaveLength(2);
  });

  test('keeps the previous plan, and finishes one with the purchases that it expects and no others', async () => {
    const spec = { offers: [SMALL, LARGE] };
    const first = await plan(trio(), spec);
    const buy = [{ ...first.buy[0], name: 'ordered' }];
    const previous = { ...first, buy, moves: first.moves.map((move) => ({ ...move, to: 'ordered' })) };
    expect(await plan(trio(), spec, { previous })).toMatchObject({ buy, moves: previous.moves });
    const releasable = new Set(NAMES);
    expect(await plan(trio(), spec, { releasable, expected: buy })).toMatchObject({ buy, release: NAMES });
    expect(await plan(trio(), spec, { releasable })).toMatchObject({ buy: [], release: [] });
    expect(await plan(trio(), spec, { releasable: new Set(['a']), expected: buy })).toMatchObject({ buy: [] });
  });

  test('is shown with what to buy', async () => {
    const offers = [{ ...LARGE, name: '<large>' }];
    const result = await plan(trio(), { offers });
    expect(renderTable(result)).toMatch(
      /buys 1 node.*would\s+save\s+nothing.*Nodes +3 +1\n.*Buy\n.*<large> +x +1 +219/s,
    );
    expect(renderPage(result)).toContain('<td>&lt;large&gt;</td>');
    expect(explainNode(result, buildSnapshot(trio()), result.buy[0].name).fate).toBe('buy');
    const advised = renderTable(await plan(trio(), { offers }, { purchases: 'none' }));
    expect(advised).toMatch(/buys 1 node would save 50%.*Worth buying/s);
  });
});

describe('a new node', () => {
  const describeIn = (objects, given) =>
    new NewNodes(buildSnapshot(objects)).describe(given, { name: 'new', zone: 'y' });

  test('runs the DaemonSets that select and tolerate it, whether or not they have pods yet', () => {
    const sets = [daemonSet('agent', 0.2), daemonSet('gpu', 1, { nodeSelector: { gpu: 'yes' } })];
    const daemonsOn = (rest) => describeIn([trio(), sets], { ...LARGE, ...rest }).daemons.map(({ name }) => name);
    expect(daemonsOn({})).toEqual(['agent-new']);
    expect(daemonsOn({ labels: { gpu: 'yes' } })).toEqual(['agent-new', 'gpu-new']);
    expect(daemonsOn({ taints: [{ key: 'x', effect: 'NoSchedule' }] })).toEqual([]);
  });

  test('runs the daemons whose pods alone are known, and they take room', async () => {
    const tiedTo = (name) => nodeAffinity({ matchFields: [{ key: 'metadata.name', operator: 'In', values: [name] }] });
    const agents = NAMES.map((name) => pod(`agent-${name}`, name, { kind: 'DaemonSet', cpu: 1, spec: tiedTo(name) }));
    expect(describeIn([trio(), agents], LARGE).daemons).toMatchObject([{ nodeName: 'new', requests: { cpu: 1000 } }]);
    expect((await plan([trio(), agents], { offers: [LARGE] })).release).toHaveLength(2);
  });

  test('is like the cluster and its NodePool where the offer is silent', () => {
    const labels = {
      ...POOL,
      [TYPE]: 'old',
      'karpenter.sh/registered': 'true',
      team: 'shop',
      'kubernetes.io/arch': 'arm64',
      'disk.example.com/zone': 'x',
    };
    const taints = [{ key: 'team', value: 'shop', effect: 'NoSchedule' }];
    const objects = [trio({}, { labels, taints }), NAMES.map((name, n) => csiNode(name, 20 + n))];
    const { node: made, attachLimits } = describeIn(objects, { ...LARGE, nodePool: 'general' });
    const { [TYPE]: _, ...inherited } = labels;
    expect(made.labels).toEqual({ ...inherited, [ZONE]: 'y', 'disk.example.com/zone': 'y', [HOSTNAME]: 'new' });
    expect(made.taints).toEqual(taints);
    expect(attachLimits.drivers).toEqual({ [DRIVER]: 20 });
  });
});

test('offers come from the policy, then the catalogue, then the types in the cluster', () => {
  const nodes = [
    node('a', { zone: 'x', cost: 0.2, labels: { ...POOL, [TYPE]: 'm' } }),
    node('b', { zone: 'y', cost: 0.21, labels: { ...POOL, [TYPE]: 'm' } }),
    node('boss', { zone: 'z', labels: { [TYPE]: 'c', 'node-role.kubernetes.io/control-plane': '' } }),
  ];
  const buying = { existingTypes: true, catalogue: { nodePool: 'spare', zones: ['y'] } };
  const { policy, snapshot } = requestFor(nodes, { offers: [LARGE], buying });
  expect(offersFor(policy.spec, snapshot, [{ ...LARGE, hourly: 9 }, SMALL])).toMatchObject([
    { name: 'large', hourly: 0.3, zones: ['x', 'y'] },
    { name: 'small', zones: ['y'], nodePool: 'spare', labels: { 'karpenter.sh/capacity-type': 'on-demand' } },
    { name: 'general-m', hourly: 0.21, zones: ['x', 'y'], nodePool: 'general', allocatable: { cpu: '4000m' } },
  ]);
});
