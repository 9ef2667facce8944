import { expect, it } from 'vitest';
import { fingerprint, reopensGoal, setGoal, stayingPut } from '../../src/operator/drain/goal.js';
import { defaultPolicy } from '../../src/policy/policy.js';
import { buildSnapshot } from '../../src/snapshot/build.js';
import { node, pod } from './objects.js';

const NOW = Date.parse('2026-01-01T00:00Z');
const BEFORE = [node('a'), node('b'), pod('web-1', 'a'), pod('web-2', 'b')];
const AFTER = [node('a', { mark: 'parked' }), node('b'), pod('web-2', 'b'), pod('web-3', 'b')];
const FOLLOW_UP = { currentCost: 1, plannedCost: 0.9, lowerBound: 0.9, moves: [{}], nodes: [], warnings: [] };

/** A drain from BEFORE was to reach a cost of 1. */
function reopens(objects, { plan, limits, ...more } = {}) {
  const { spec } = defaultPolicy();
  const pass = { policy: { generation: 1 }, spec: { ...spec, limits: { ...limits } }, status: { value: {} }, now: NOW };
  const planned = { ...pass, cache: { snapshot: buildSnapshot(BEFORE) } };
  setGoal(planned, { plannedCost: 1 }, fingerprint(planned, NOW));
  return reopensGoal({ ...pass, cache: { snapshot: buildSnapshot(objects) }, ...more }, { ...FOLLOW_UP, ...plan });
}

it('holds a plan back when only our own drain has changed the cluster', () => {
  expect(reopens(AFTER)).toBe(true);
});

it.each([
  ['the drain fell short, or a node was woken', AFTER, { plan: { currentCost: 1.2 } }],
  ['a workload was scaled', AFTER.slice(0, -1), {}],
  ['a node joined', [...AFTER, node('c')], {}],
  ['the policy changed', AFTER, { policy: { generation: 2 } }],
  ['a day has passed', AFTER, { now: NOW + 25 * 3_600_000 }],
  ['a migration limit is set', AFTER, { limits: { maxMigrations: 5 } }],
  ['it moves no pod', AFTER, { plan: { moves: [] } }],
])('lets a plan through when %s', (_, objects, more) => {
  expect(reopens(objects, more)).toBe(false);
});

it('does not call staying put optimal', () => {
  const plan = stayingPut({ ...FOLLOW_UP, status: 'optimal' });
  expect(plan).toMatchObject({ status: 'feasible', plannedCost: 1, lowerBound: 0.9, moves: [] });
  expect(plan.gap).toBeCloseTo(0.1);
});
