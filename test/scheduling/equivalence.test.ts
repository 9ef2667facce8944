import { expect, it } from 'vitest';
import { EquivalenceGroups } from '../../src/scheduling/equivalence.js';
import { Protections } from '../../src/scheduling/protection.js';
import { requestFor } from '../planner/planning.js';
import { antiAffinity, disk, NOW, node, pod, replicas, term } from '../support/objects.js';

function firstsOf(objects) {
  const firstOf = new EquivalenceGroups().memoise(({ name }) => name);
  return requestFor(objects).snapshot.pods.map(firstOf);
}

it('works a fact out once for replicas that differ in node and health', () => {
  expect(firstsOf([replicas('web', ['a', 'b']), pod('web-2', 'c', { ready: false })])).toEqual(Array(3).fill('web-0'));
});

it.each([
  ['controller', 'b', { owner: 'other' }],
  ['namespace', 'b', { namespace: 'other' }],
  ['labels', 'b', { labels: { role: 'primary' } }],
  ['annotations', 'b', { annotations: { 'stowage.dev/move-by': 'surge' } }],
  ['requests', 'b', { cpu: 2 }],
  ['rules', 'b', { spec: antiAffinity(term('web')) }],
  ['volumes', 'b', { spec: { volumes: [{ name: 'scratch', emptyDir: {} }] } }],
  ['being bound', undefined, {}],
])('keeps apart replicas that differ in %s', (_, nodeName, options) => {
  expect(firstsOf([pod('web-0', 'a'), pod('web-1', nodeName, options)])).toEqual(['web-0', 'web-1']);
});

it('keeps apart replicas that share a claim', () => {
  expect(firstsOf([replicas('web', ['a', 'a'], { claims: ['data'] }), disk('data')])).toEqual(['web-0', 'web-1']);
});

it('protects a young replica whose older twin has outlived its opt-out', () => {
  const [old, young] = replicas('web', ['a', 'a'], { annotations: { 'karpenter.sh/do-not-disrupt': '1h' } });
  old.status.startTime = new Date(NOW - 7_200_000).toISOString();
  young.status.startTime = new Date(NOW - 60_000).toISOString();
  const { snapshot, policy } = requestFor([node('a'), old, young]);
  const protections = new Protections(snapshot, policy, NOW);
  expect(snapshot.pods.map((each) => protections.roleOf(each).kind)).toEqual(['movable', 'immovable']);
});
