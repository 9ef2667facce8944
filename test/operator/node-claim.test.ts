import { describe, expect, it } from 'vitest';
import { nodeClaimFor, whyRefused } from '../../src/providers/karpenter/node-claim.js';
import { exceededLimit, roomIn } from '../../src/providers/karpenter/pool-limits.js';
import { open } from '../../src/snapshot/metadata.js';
import { reduceNode } from '../../src/snapshot/node.js';
import { node, ZONE } from '../support/objects.js';
import { readyPool, TYPE } from './scripted-karpenter.js';

const nodeWith = (labels, options?) => reduceNode(open(node('new', { labels, ...options }), 'Node', false));
const OFFERED = nodeWith({ [TYPE]: 'large', [ZONE]: 'a', generation: '6' });
const TAINT = { key: 'team', value: 'a', effect: 'NoSchedule' };
const requiring = (key, operator, values?, minValues?) => (pool) =>
  pool.spec.template.spec.requirements.push({ key, operator, values, minValues });

function poolWith(...changes) {
  const pool = readyPool();
  for (const change of changes) change(pool);
  return pool;
}

describe('a NodeClaim', () => {
  it("has its pool's template, owner and hash, and is narrowed to the offer", () => {
    const pool = poolWith(
      requiring(TYPE, 'In', ['small', 'large']),
      requiring('karpenter.k8s.aws/instance-generation', 'Gt', ['4']),
      requiring('tier', 'In', ['gold', 'silver']),
      ({ spec: { template } }) => {
        template.metadata = { labels: { team: 'a' }, annotations: { note: 'kept' } };
        template.spec.startupTaints = [TAINT];
      },
    );
    expect(whyRefused('default', pool, OFFERED)).toBeUndefined();
    const { metadata, spec } = nodeClaimFor(pool, OFFERED, {
      name: 'default-1',
      planId: 'abc',
      offer: 'big',
      hourlyCost: 1,
    });
    expect(metadata.labels).toEqual({
      team: 'a',
      tier: 'gold',
      'karpenter.sh/nodepool': 'default',
      'karpenter.kwok.sh/kwoknodeclass': 'default',
      'stowage.dev/bought-for': 'abc',
    });
    expect(metadata.annotations).toMatchObject({ ...pool.metadata.annotations, note: 'kept' });
    expect(metadata.ownerReferences).toMatchObject([{ kind: 'NodePool', name: 'default', uid: 'pool' }]);
    expect(spec).toMatchObject({ startupTaints: [TAINT], expireAfter: 'Never', nodeClassRef: { name: 'default' } });
    const valuesOf = (key) => spec.requirements.filter((rule) => rule.key === key).map(({ values }) => values);
    const keys = [TYPE, ZONE, 'karpenter.sh/capacity-type', 'karpenter.k8s.aws/instance-generation'];
    expect(keys.flatMap(valuesOf)).toEqual([['large'], ['a'], ['on-demand'], ['4']]);
  });

  it.each([
    ['is not Ready', (pool) => Object.assign(pool.status.conditions[0], { status: 'False' })],
    ['is static', (pool) => Object.assign(pool.spec, { replicas: 0 })],
    ['is being deleted', (pool) => Object.assign(pool.metadata, { deletionTimestamp: 'now' })],
    ['has yet to see', (pool) => Object.assign(pool.metadata, { annotations: {} })],
    ['has yet to see', (pool) => Object.assign(pool.status.conditions[0], { observedGeneration: 7 })],
    [
      'sets the label generation=5',
      (pool) => Object.assign(pool.spec.template, { metadata: { labels: { generation: '5' } } }),
    ],
    ['sets the taint team=a', (pool) => Object.assign(pool.spec.template.spec, { taints: [TAINT] })],
    ['zone In b, and the offer has a', requiring(ZONE, 'In', ['b'])],
    ['NotIn large', requiring(TYPE, 'NotIn', ['large'])],
    ['generation Gte 7', requiring('generation', 'Gte', ['7'])],
    ['no such label', requiring('tier', 'Exists')],
    ['wants 2 values', requiring(TYPE, 'Exists', undefined, 2)],
  ])('is refused with "%s"', (message, change) => {
    expect(whyRefused('default', poolWith(change), OFFERED)).toContain(message);
  });

  it('is refused without a pool or an instance type, or for spot from an on-demand pool', () => {
    expect(whyRefused('gone', undefined, OFFERED)).toBe('NodePool gone does not exist.');
    expect(whyRefused('default', readyPool(), nodeWith({}))).toContain(TYPE);
    const spot = nodeWith({ [TYPE]: 'large', 'karpenter.sh/capacity-type': 'spot' });
    expect(whyRefused('default', readyPool(), spot)).toContain('the offer has spot');
  });
});

it("counts a pool's nodes and launches against its limits while its status lags", () => {
  const pool = readyPool({ limits: { cpu: 12, nodes: '5' } });
  const member = nodeWith({ 'karpenter.sh/nodepool': 'default' });
  expect(roomIn(pool, [member, OFFERED])).toEqual({ cpu: 8000, nodes: 4 });
  expect(exceededLimit(roomIn(pool, [member], [OFFERED]), OFFERED)).toBeUndefined();
  expect(exceededLimit(roomIn(pool, [member, member], [OFFERED]), OFFERED)).toBe('cpu');
  pool.status.resources = { nodes: '5' };
  expect(exceededLimit(roomIn(pool, []), OFFERED)).toBe('nodes');
});
