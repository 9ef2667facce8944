import { expect, it } from 'vitest';
import { fingerprint, goalOf, reopensGoal, stayingPut } from '../../src/operator/planning/goal.js';
import { defaultPolicy } from '../../src/policy/policy.js';
import { node, pod } from './objects.js';
import { ScriptedCluster } from './scripted-cluster.js';

const NOW = Date.parse('2026-01-01T00:00Z');
const BEFORE = [node('a'), node('b'), pod('web-1', 'a'), pod('web-2', 'b')];
const AFTER = [node('a', { mark: 'parked' }), node('b'), pod('web-2', 'b'), pod('web-3', 'b')];
const FOLLOW_UP = {
  currentCost: 1,
  plannedCost: 0.9,
  lowerBound: 0.9,
  moves: [{}],
  release: [],
  nodes: [],
  warnings: [],
};

function viewOf(objects) {
  const { cache } = new ScriptedCluster(undefined, objects);
  return { cache, ownerOf: new Map(cache.nodes.map(({ name }) => [name, name === 'theirs' ? 'other' : 'default'])) };
}

/** A drain from BEFORE was to reach a cost of 1, and a Job kept node b. */
function reopens(objects, { plan, limits, ...more } = {}) {
  const { spec } = defaultPolicy();
  const pass = {
    policy: { name: 'default', generation: 1 },
    spec: { ...spec, limits: { ...limits } },
    now: NOW,
  };
  const kept = [{ node: 'b', reason: 'JobPod', otherCauses: [] }];
  const goal = goalOf(pass, {}, { plannedCost: 1, kept }, fingerprint({ ...pass, ...viewOf(BEFORE) }, {}));
  return reopensGoal({ ...pass, ...viewOf(objects), status: { goal }, ...more }, {}, { ...FOLLOW_UP, ...plan });
}

it.each([
  ['a Job runs', [pod('backup-1', 'b', { ownerReferences: [{ kind: 'Job', name: 'backup', controller: true }] })]],
  ["a node joins another policy's pool", [node('theirs')]],
])('still holds a plan back when %s', (_, objects) => {
  expect(reopens([...AFTER, ...objects])).toBe(true);
});

it('holds a plan back when only our own drain has changed the cluster', () => {
  expect(reopens(AFTER)).toBe(true);
});

it.each([
  ['the drain fell short, or a node was woken', AFTER, { plan: { currentCost: 1.2 } }],
  ['a workload was scaled', AFTER.slice(0, -1), {}],
  ['a node joined', [...AFTER, node('c')], {}],
  ['the policy changed', AFTER, { policy: { name: 'default', generation: 2 } }],
  ['a day has passed', AFTER, { now: NOW + 25 * 3_600_000 }],
  ['a migration limit is set', AFTER, { limits: { maxMigrations: 5 } }],
  ['it frees a node that a Job kept', AFTER, { plan: { release: ['b'] } }],
  ['it moves no pod', AFTER, { plan: { moves: [] } }],
])('lets a plan through when %s', (_, objects, more) => {
  expect(reopens(objects, more)).toBe(false);
});

it('does not call staying put optimal', () => {
  const plan = stayingPut({ ...FOLLOW_UP, status: 'optimal' });
  expect(plan).toMatchObject({ status: 'feasible', plannedCost: 1, lowerBound: 0.9, moves: [] });
  expect(plan.gap).toBeCloseTo(0.1);
});
