import { describe, expect, it } from 'vitest';
import {
  affinity,
  antiAffinity,
  budget,
  csiNode,
  deployment,
  disk,
  HOSTNAME,
  node,
  pinned,
  pod,
  replicas,
  spread,
  term,
  ZONE,
} from '../support/objects.js';
import { keptOf, plan, reasonsOf, requestFor, targetsOf } from './planning.js';

const inZones = (zones, options = {}) =>
  Object.entries(zones).map(([name, zone]) => node(name, { zone, ...options[name] }));
/** Second replicas, on a node where they affect nothing. */
const spares = (...pods) => [
  node('z', { cordoned: true }),
  pods.map(([app, options]) => pod(`${app}-9`, 'z', options)),
];
const SET = { kind: 'StatefulSet' };

describe('affinity', () => {
  it('moves a partner before the pod that needs it', async () => {
    const objects = [node('a'), node('b'), pinned('b'), pod('cache-0', 'a', { cpu: 0.1 }), spares(['cache'], ['web'])];
    const result = await plan([objects, pod('web-0', 'a', { cpu: 2, spec: affinity(term('cache')) })]);
    expect(result.moves.map(({ pod: name }) => name)).toEqual(['cache-0', 'web-0']);
  });

  it('does not take the only partner from a pod that stays', async () => {
    const needy = pinned('b', 4, { spec: affinity(term('db', ZONE)) });
    const result = await plan([
      inZones({ a: 'x', b: 'x', c: 'y' }),
      needy,
      pinned('c'),
      pod('db-0', 'a'),
      spares(['db']),
    ]);
    expect([result.release, keptOf(result, 'a').reason]).toEqual([[], 'PodAffinity']);
    expect(keptOf(result, 'a').message).toContain('pinned-b');
  });

  it('proves that a group which follows only itself cannot leave, and saves the rest', async () => {
    const group = replicas('ring', ['a', 'a'], { spec: affinity(term('ring')) });
    const result = await plan([node('a'), node('b'), node('c'), pinned('c'), group, replicas('web', ['b', 'b'])]);
    expect(result).toMatchObject({ release: ['b'], status: 'optimal' });
  });

  it('respects the anti-affinity of a pod on the target', async () => {
    const result = await plan([
      node('a'),
      node('b'),
      pinned('b', 1, { spec: antiAffinity(term('web')) }),
      replicas('web', ['a', 'a']),
    ]);
    expect([result.release, keptOf(result, 'a').subject]).toEqual([[], 'ReplicaSet apps/pinned']);
  });

  it('counts pods on nodes out of scope', async () => {
    const nodes = inZones({ a: 'x', b: 'y', c: 'y' }, { c: { cordoned: true } });
    const result = await plan([
      nodes,
      pinned('b'),
      replicas('web', ['a', 'c'], { spec: antiAffinity(term('web', ZONE)) }),
    ]);
    expect(result).toMatchObject({ release: [], status: 'optimal' });
  });

  it.each([
    ['ReplicaSet', []],
    ['StatefulSet', ['a']],
  ])('with zone anti-affinity and room in its own zone only, a %s frees %j', async (kind, release) => {
    const web = replicas('web', ['a', 'c'], { kind, spec: antiAffinity(term('web', ZONE)) });
    const result = await plan([inZones({ a: 'x', b: 'x', c: 'y' }), pinned('b'), pinned('c'), web]);
    expect(result).toMatchObject({ release, status: 'optimal' });
  });

  it('orders a chain through zones, and gives up only a swap', async () => {
    const web = replicas('web', ['a', 'c'], { spec: antiAffinity(term('web', ZONE)) });
    const swap = [inZones({ a: 'x', b: 'x', c: 'y', d: 'y', e: 'x' }), pinned('b'), pinned('d'), web];
    const stuck = await plan(swap);
    expect(stuck).toMatchObject({ release: ['e'], moves: [] });
    expect(stuck.lowerBound).toBeLessThanOrEqual(stuck.objective);
    const chain = await plan([swap, node('f', { zone: 'w' }), pinned('f')]);
    expect(chain).toMatchObject({ release: ['a', 'c', 'e'], status: 'optimal' });
  });
});

describe('topology spread', () => {
  it('keeps a node in each zone', async () => {
    const nodes = inZones({ a: 'x', b: 'x', c: 'y', d: 'y' }, { b: { cost: 0.3 }, d: { cost: 0.3 } });
    const result = await plan([nodes, replicas('web', ['a', 'b', 'c', 'd'], { spec: spread('web', ZONE) })]);
    expect([targetsOf(result), result.status]).toEqual([{ 'web-1': 'a', 'web-3': 'c' }, 'optimal']);
  });

  it.each([
    [{}, 0],
    [{ maxSkew: 2 }, 2],
    [{ nodeTaintsPolicy: 'Honor' }, 3],
    [{ nodeTaintsPolicy: 'Honor', minDomains: 3 }, 1],
  ])('over hostnames with %j frees %i of four nodes', async (rest, count) => {
    const names = ['a', 'b', 'c', 'd'];
    const result = await plan([
      names.map((name) => node(name)),
      replicas('web', names, { spec: spread('web', HOSTNAME, rest) }),
    ]);
    expect([result.release.length, result.status]).toEqual([count, 'optimal']);
  });

  it('does not break the skew of pods that stay', async () => {
    const web = replicas('web', ['a', 'a', 'a', 'b', 'c'], { spec: spread('web', ZONE, { maxSkew: 2 }) });
    const result = await plan([inZones({ a: 'x', b: 'y', c: 'w' }), pinned('a'), pinned('c'), web]);
    expect([result.release, reasonsOf(result, 'b')]).toEqual([[], ['TopologySpread']]);
  });
});

describe('ports and volumes', () => {
  it('keeps two pods with one host port apart, even when both move', async () => {
    const edge = replicas('edge', ['a', 'b'], { ports: [{ containerPort: 80, hostPort: 80 }] });
    const result = await plan([node('a', { cost: 0.3 }), node('b'), node('c'), pinned('c'), edge]);
    expect([result.release, result.status, keptOf(result, 'b').reason]).toEqual([['a'], 'optimal', 'HostPort']);
  });

  it('takes a pod to room in the zone of its volume', async () => {
    const db = [pod('db-0', 'a', { ...SET, claims: ['data'] }), disk('data', { zone: 'x' }), spares(['db', SET])];
    const result = await plan([inZones({ a: 'x', b: 'y', c: 'x' }), pinned('b'), pinned('c', 3.5), db]);
    expect(targetsOf(result)).toEqual({ 'db-0': 'c' });
  });

  it('names the claim when two pods fit the attach limit only one at a time', async () => {
    const db = [0, 1].map((n) => [pod(`db-${n}`, 'a', { ...SET, claims: [`data-${n}`] }), disk(`data-${n}`)]);
    const result = await plan([node('a'), node('b'), pinned('b'), csiNode('b', 1), db]);
    expect(result).toMatchObject({ release: [], status: 'optimal' });
    expect(keptOf(result, 'a')).toMatchObject({ reason: 'AttachLimit', message: expect.stringContaining('data-1') });
  });

  it('attaches a shared volume once', async () => {
    const web = [replicas('web', ['a', 'a'], { claims: ['files'] }), disk('files', { mode: 'ReadWriteMany' })];
    const released = async (limit) =>
      (await plan([node('a'), node('b'), pinned('b'), csiNode('b', limit), web])).release;
    expect([await released(1), await released(0)]).toEqual([['a'], []]);
  });
});

describe('moves between kept nodes', () => {
  const spec = { allow: { movesBetweenKeptNodes: true } };

  it('makes room first', async () => {
    const objects = [
      node('a'),
      node('b'),
      node('c'),
      pinned('b', 1),
      pinned('c', 2),
      pod('big-0', 'a', { cpu: 3 }),
      pod('web-0', 'b', { cpu: 2 }),
      spares(['big'], ['web']),
    ];
    expect((await plan(objects)).release).toEqual([]);
    expect(Object.entries(targetsOf(await plan(objects, spec)))).toEqual([
      ['web-0', 'c'],
      ['big-0', 'b'],
    ]);
  });

  it('falls back when the room needs a swap that no order allows', async () => {
    const sized = (name, nodeName, cpu, rest) => pod(`${name}-0`, nodeName, { cpu, ...rest });
    const onlyB = { spec: { nodeSelector: { [HOSTNAME]: 'b' } } };
    const nodes = [node('a', { cpu: 1 }), node('b'), node('c'), node('d', { cpu: 0.1 })];
    const pods = [
      sized('new', 'a', 1, onlyB),
      sized('big', 'b', 3),
      sized('mid', 'c', 2),
      pinned('b', 1),
      pinned('c', 1),
    ];
    expect(await plan([nodes, pods, spares(['new'], ['big'], ['mid'])], spec)).toMatchObject({
      release: ['d'],
      moves: [],
    });
  });
});

describe('preferences', () => {
  const preferred = (kind, key, value) => ({
    affinity: { [kind]: { preferredDuringSchedulingIgnoredDuringExecution: [{ weight: 1, [key]: value }] } },
  });
  const apart = preferred('podAntiAffinity', 'podAffinityTerm', term('web'));
  const inY = preferred('nodeAffinity', 'preference', {
    matchExpressions: [{ key: ZONE, operator: 'In', values: ['y'] }],
  });
  const soft = spread('web', ZONE, { whenUnsatisfiable: 'ScheduleAnyway' });

  it.each([
    ['anti-affinity', apart],
    ['node affinity', inY],
    ['spread', soft],
  ])('keeps %s where that is free, and at a price only when Required', async (_, podSpec) => {
    const web = replicas('web', ['a', 'b'], { spec: podSpec });
    const cluster = (load) => [inZones({ a: 'y', b: 'x', c: 'y' }), pinned('b', 3), pinned('c', load), web];
    expect(targetsOf(await plan(cluster(1)))).toEqual({ 'web-0': 'c' });
    expect(targetsOf(await plan(cluster(4)))).toEqual({ 'web-0': 'b' });
    const required = await plan(cluster(4), { preferences: 'Required' });
    expect([required.release, keptOf(required, 'a').reason]).toEqual([[], 'Preference']);
  });

  it('chooses among equally cheap releases the one that keeps them', async () => {
    for (const [wary, easy] of ['ab', 'ba']) {
      const pods = [
        replicas('web', [wary, 'c'], { cpu: 1, spec: apart }),
        pod('api-0', easy, { cpu: 1 }),
        spares(['api']),
      ];
      const objects = [node('a', { cpu: 1 }), node('b', { cpu: 1 }), node('c'), pinned('c', 2), pods];
      expect((await plan(objects)).release).toEqual([easy]);
    }
  });

  it('avoids a PreferNoSchedule taint', async () => {
    const nodes = [node('a'), node('b', { taints: [{ key: 'slow', effect: 'PreferNoSchedule' }] }), node('c')];
    const result = await plan([nodes, pinned('b', 3), pinned('c'), replicas('web', ['a', 'a'])]);
    expect(targetsOf(result)).toEqual({ 'web-0': 'c', 'web-1': 'c' });
  });
});

describe('a plan', () => {
  const names = ['a', 'b', 'c', 'd'];
  const objects = [names.map((name) => node(name)), replicas('web', names), replicas('big', names, { cpu: 1 })];

  it('drains node by node, the largest pod first', async () => {
    const pods = [
      replicas('web', ['a', 'b']),
      pod('big-0', 'b', { cpu: 2 }),
      replicas('tiny', ['a', 'b'], { cpu: 0.1 }),
    ];
    const result = await plan([node('a'), node('b'), node('c'), pinned('c'), pods, spares(['big'])]);
    expect(result.moves.map(({ pod: name }) => name)).toEqual(['web-0', 'tiny-0', 'big-0', 'web-1', 'tiny-1']);
  });

  it('does not depend on the order of the snapshot', async () => {
    const { snapshot } = requestFor(objects);
    const reversed = { ...snapshot, nodes: snapshot.nodes.toReversed(), pods: snapshot.pods.toReversed() };
    expect({ ...(await plan([], {}, { snapshot: reversed })), solveSeconds: 0 }).toEqual({
      ...(await plan(objects)),
      solveSeconds: 0,
    });
  });

  const move = (name, from, to) => ({ namespace: 'apps', pod: name, uid: `uid-apps-${name}`, from, to });
  const moves = [move('web-0', 'a', 'c'), move('big-0', 'a', 'b'), move('web-3', 'd', 'b'), move('big-3', 'd', 'c')];

  it('keeps the previous moves unless others are cheaper', async () => {
    const previous = { release: ['a', 'd'], activate: [], moves };
    expect(await plan(objects, {}, { previous })).toMatchObject(previous);
    const timid = { release: ['a'], activate: [], moves: moves.filter(({ from }) => from === 'a') };
    expect((await plan(objects, {}, { previous: timid })).release).toHaveLength(2);
  });

  it('drops what no longer holds of the previous plan', async () => {
    const previous = {
      release: ['a', 'd', 'gone'],
      activate: ['gone'],
      moves: [...moves, move('gone-0', 'a', 'gone')],
    };
    const result = await plan([objects, pinned('d'), pod('web-4', 'a')], {}, { previous });
    expect(result.release).toHaveLength(2);
    expect(result.release).not.toContain('d');
  });

  it('keeps the previous plan that makes room for a Pending pod', async () => {
    const busy = [objects, pod('batch-0', undefined, { cpu: 2 })];
    const previous = await plan(busy);
    expect(previous.release).toHaveLength(2);
    expect((await plan(busy, {}, { previous })).moves).toEqual(previous.moves);
  });

  it('ranks blockers by the cost of the nodes that they hold', async () => {
    const guarded = [replicas('vault', ['a', 'b']), budget('guard', 'vault', { maxUnavailable: 0 })];
    const { blockers } = await plan([names.map((name) => node(name)), guarded, pod('solo-0', 'c')]);
    expect(blockers).toMatchObject([
      { subject: 'PodDisruptionBudget apps/guard', nodes: ['a', 'b'], hourlyCost: 0.4 },
      { subject: 'ReplicaSet apps/solo', nodes: ['c'], hourlyCost: 0.2 },
    ]);
  });
});

describe('a single replica that spreads over zones', () => {
  const solo = (constraint) => deployment('solo', ['a'], { spec: spread('solo', ZONE, constraint) });
  const balanced = { profile: 'Balanced' };
  /** Only b, in the replica's own zone, has room. */
  const full = [inZones({ a: 'x', b: 'x', c: 'y' }), pinned('b'), pinned('c', 4)];

  it('cannot surge into its own zone, which the bound knows', async () => {
    const result = await plan([full, solo()], balanced);
    expect([result.release, result.status, keptOf(result, 'a').reason]).toEqual([[], 'optimal', 'TopologySpread']);
  });

  it.each([{ maxSkew: 2 }, { nodeTaintsPolicy: 'Honor' }])('can with %j', async (constraint) => {
    expect(targetsOf(await plan([full, solo(constraint)], balanced))).toEqual({ 'solo-0': 'b' });
  });

  it('can where there is no other zone', async () => {
    const result = await plan([inZones({ a: 'x', b: 'x' }), pinned('b'), solo()], balanced);
    expect(targetsOf(result)).toEqual({ 'solo-0': 'b' });
  });
});
