import { expect, test } from 'vitest';
import { Candidates } from '../../src/planner/buying/candidates.js';
import { regrouped } from '../../src/planner/buying/regroup.js';
import { groupBy } from '../../src/util/collections.js';
import { deployment, node, replicas } from '../support/objects.js';
import { plan, requestFor } from './planning.js';

const NAMES = ['a', 'b', 'c'];
/** It has room for one pod of each size, as each of the nodes has. */
const OFFER = { name: 'cheap', hourly: 0.1, allocatable: { cpu: 4, memory: '16Gi' } };
const SPEC = { profile: 'Balanced', offers: [OFFER] };
const nodes = NAMES.map((name) => node(name));

/** Sends each small pod to the purchase that the large pod of the next node goes to, and regroups that. */
async function purchasesByNode(small, { large = replicas('large', NAMES, { cpu: 2.5 }), hasPrevious = false } = {}) {
  const objects = [nodes, large, small];
  const found = await plan(objects, SPEC);
  const isLarge = ({ pod }) => pod.startsWith('large');
  const targetFor = (move) => found.buy[(NAMES.indexOf(move.from) + (isLarge(move) ? 0 : 1)) % NAMES.length].name;
  const crossed = { ...found, moves: found.moves.map((move) => ({ ...move, to: targetFor(move) })) };
  const request = requestFor(objects, SPEC, { previous: hasPrevious ? crossed : undefined });
  const names = new Candidates(request.snapshot);
  const candidates = found.buy.map(({ name, zone }) => names.named(name, request.policy.spec.offers[0], zone));
  const { moves } = regrouped(crossed, request, candidates, () => performance.now());
  return [...groupBy(moves, ({ from }) => from).values()].map((own) => new Set(own.map(({ to }) => to)).size);
}

const loners = (cpuOf) => NAMES.map((name, index) => deployment(`solo-${name}`, [name], { cpu: cpuOf(index) }));

test.each([
  ['replicas', replicas('small', NAMES, { cpu: 1.5 })],
  ['single pods of one size', loners(() => 1.5)],
])('each node needs one purchase once %s have exchanged their targets', async (_, small) => {
  expect(await purchasesByNode(small)).toEqual([1, 1, 1]);
});

test('the moves of the previous plan keep their targets', async () => {
  expect(await purchasesByNode(replicas('small', NAMES, { cpu: 1.5 }), { hasPrevious: true })).toEqual([2, 2, 2]);
});

test('pods of different sizes keep their targets, so that each node gets the load that was planned', async () => {
  const pods = NAMES.flatMap((name, index) => deployment(`large-${name}`, [name], { cpu: 2.1 + index / 10 }));
  expect(
    await purchasesByNode(
      loners((index) => 1.5 - index / 10),
      { large: pods },
    ),
  ).toEqual([2, 2, 2]);
});
