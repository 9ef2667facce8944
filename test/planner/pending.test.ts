import { expect, it } from 'vitest';
import {
  antiAffinity,
  disk,
  node,
  nodeAffinity,
  parked,
  pinned,
  pod,
  replicas,
  spread,
  term,
  workload,
  ZONE,
} from '../support/objects.js';
import { keptOf, plan } from './planning.js';

const full = [node('a'), pinned('a', 4)];
const waiting = (options) => pod('batch-0', undefined, { cpu: 3, ...options });

it('keeps an empty node for a Pending pod', async () => {
  const result = await plan([full, node('b'), waiting()]);
  expect(result.release).toEqual([]);
  expect(keptOf(result, 'b')).toMatchObject({ reason: 'PendingPod', message: expect.stringContaining('batch-0') });
});

it('counts a Pending pod as no move, and gives it the cheaper node', async () => {
  const result = await plan([node('a'), node('b', { cost: 0.1 }), waiting()], { limits: { maxMigrations: 0 } });
  expect(result).toMatchObject({ release: ['a'], moves: [], status: 'optimal' });
});

it('wakes the cheapest parked node that suits the pod', async () => {
  const nodes = [
    parked('p', { cost: 0.1, cpu: 2 }),
    parked('q', { cost: 0.3 }),
    parked('r'),
    parked('s', { cost: 0.1, ready: false }),
  ];
  expect((await plan([full, nodes, waiting()])).activate).toEqual(['r']);
});

it('wakes a node for a pod whose claim is not bound yet', async () => {
  const [claim] = disk('data');
  const unbound = { ...claim, spec: { accessModes: ['ReadWriteOnce'] }, status: { phase: 'Pending' } };
  expect((await plan([full, parked('p'), unbound, waiting({ claims: ['data'] })])).activate).toEqual(['p']);
});

it('wakes the node that anti-affinity or spread needs', async () => {
  for (const spec of [antiAffinity(term('web')), spread('web', ZONE)]) {
    const objects = [node('a', { zone: 'x' }), parked('p', { zone: 'y' }), replicas('web', ['a', undefined], { spec })];
    expect((await plan(objects)).activate).toEqual(['p']);
  }
});

it.each([
  ['too large', { cpu: 5 }],
  ['gated', { spec: { schedulingGates: [{ name: 'example.com/quota' }] } }],
  ['of another scheduler', { spec: { schedulerName: 'volcano' } }],
  ['short of a claim', { claims: ['missing'] }],
])('warns of a pod that is %s, and lets it block nothing', async (_, options) => {
  const result = await plan([full, node('b'), parked('p'), waiting(options)]);
  expect(result).toMatchObject({ release: ['b'], activate: [], warnings: [expect.stringContaining('apps/batch-0')] });
});

it('keeps room for as much of a pile as fits, highest priority first', async () => {
  const pile = replicas('batch', Array(300).fill(undefined), { cpu: 3 });
  const result = await plan([
    full,
    node('b'),
    parked('p'),
    pile,
    pod('urgent-0', undefined, { cpu: 2, spec: { priority: 9 } }),
  ]);
  expect(result).toMatchObject({ release: [], activate: ['p'], warnings: [expect.stringContaining('279 more')] });
});

it('keeps no room for a pod that fits a node out of scope', async () => {
  const objects = [full, node('b'), node('other'), waiting()];
  const result = await plan(objects, {}, { governedElsewhere: new Map([['other', 'first']]) });
  expect(result).toMatchObject({ release: ['b'], warnings: [] });
});

it('neither wakes nor keeps a node for a daemon', async () => {
  const daemon = (name) => {
    const here = nodeAffinity({ matchFields: [{ key: 'metadata.name', operator: 'In', values: [name] }] });
    return pod(`agent-${name}`, undefined, {
      kind: 'DaemonSet',
      spec: { ...here, tolerations: [{ operator: 'Exists' }] },
    });
  };
  expect(await plan([full, node('b'), parked('p'), daemon('b'), daemon('p')])).toMatchObject({
    release: ['b'],
    activate: [],
    warnings: [],
  });
});

it('keeps the node that a pod is nominated to, and its room there', async () => {
  const objects = [node('a'), node('b', { cost: 1 }), replicas('web', ['a', 'a'], { cpu: 0.6 })];
  expect((await plan([objects, waiting({ status: { nominatedNodeName: 'b' } })])).release).toEqual([]);
});

it('lets a Pending pod use the headroom rather than wake a node', async () => {
  const result = await plan([node('a'), parked('p'), waiting({ cpu: 4 })], { headroom: { cpuPercent: 20 } });
  expect(result).toMatchObject({ release: [], activate: [], warnings: [] });
});

it('keeps room for the successor of a terminating StatefulSet pod, unless it was scaled away', async () => {
  const objects = [
    node('a', { cordoned: true }),
    node('b'),
    pod('db-1', 'a', { kind: 'StatefulSet', terminating: true }),
  ];
  expect((await plan([objects, workload('StatefulSet', 'db', 2)])).release).toEqual([]);
  expect((await plan([objects, workload('StatefulSet', 'db', 1)])).release).toEqual(['b']);
});
