import { describe, expect, test } from 'vitest';
import { Candidates } from '../../src/planner/buying/candidates.js';
import { intoCommands } from '../../src/planner/commands/commands.js';
import { admitPending } from '../../src/planner/pending.js';
import { planConsolidation } from '../../src/planner/plan.js';
import { prepareRequest } from '../../src/planner/prepare.js';
import { revive } from '../../src/planner/previous.js';
import { surveyCluster } from '../../src/planner/state/survey.js';
import { verify } from '../../src/planner/verify/verify.js';
import { Random } from '../../src/solver/random.js';
import { sumOf } from '../../src/util/collections.js';
import { Deadline } from '../../src/util/deadline.js';
import { affinity, antiAffinity, node, parked, pinned, pod, replicas, term, ZONE } from '../support/objects.js';
import { plan, requestFor, ticking } from './planning.js';
import { mediumCluster, tinyCluster, withOffers } from './random-clusters.js';

const CLUSTERS = Number(process.env.STOWAGE_TINY_CLUSTERS ?? 200) / 4;
const EPSILON = 1e-9;

/** The cluster as the planner sees it, with some purchases for sale. */
function surveyed(given, buy) {
  const names = new Candidates(given.snapshot);
  const offerOf = (purchase) => given.policy.spec.offers.find(({ name }) => name === purchase.offer);
  const candidates = buy.map((purchase) => names.named(purchase.name, offerOf(purchase), purchase.zone ?? ''));
  const { request, nominations } = prepareRequest(given);
  return admitPending(surveyCluster({ ...request, market: { candidates, limits: {} } }), nominations);
}

/** What is done once some commands are. Parked nodes that belong to no command are there from the start. */
function draftAfter(cluster, result, commands) {
  const hosts = (names) => new Set(names.map((name) => cluster.byName.get(name)));
  const owned = result.commands.flatMap(({ activate }) => activate);
  const given = result.activate.filter((name) => !owned.includes(name));
  return {
    release: hosts(commands.flatMap(({ release }) => release)),
    activate: hosts([...given, ...commands.flatMap(({ activate, buy }) => [...activate, ...buy])]),
    moves: commands
      .flatMap(({ moves }) => moves.map((position) => result.moves[position]))
      .map(({ uid, from, to }) => ({
        pod: cluster.index.snapshot.pods[cluster.index.positionOf(uid)],
        from: cluster.byName.get(from),
        to: cluster.byName.get(to),
      })),
    placements: [],
  };
}

function withAncestors(commands, last) {
  const ids = new Set([last.id]);
  for (const { id, after } of commands.toReversed()) if (ids.has(id)) for (const other of after) ids.add(other);
  return commands.filter(({ id }) => ids.has(id));
}

/** The first moves of a command as a command of their own, if they leave no node half empty and do not end it. */
function prefixOf(result, command, length) {
  const [first, rest] = [command.moves.slice(0, length), command.moves.slice(length)];
  const has = (positions, end) => (name) => positions.some((position) => result.moves[position][end] === name);
  const release = command.release.filter(has(first, 'from'));
  if (release.length === 0 || release.length === command.release.length || release.some(has(rest, 'from'))) return;
  const isNeeded = (name) => has(first, 'to')(name) || !has(rest, 'to')(name);
  return { release, moves: first, buy: command.buy.filter(isNeeded), activate: command.activate.filter(isNeeded) };
}

function expectSound(request, result) {
  const { commands } = result;
  const all = (field) => commands.flatMap((command) => command[field]);
  expect(all('release').sort()).toEqual(result.release.toSorted());
  expect(all('buy').sort()).toEqual(result.buy.map(({ name }) => name).sort());
  expect(all('moves')).toEqual([...result.moves.keys()]);
  expect(result.activate.filter((name) => all('activate').includes(name))).toHaveLength(all('activate').length);

  const { cluster } = surveyed(request, result.buy);
  const costAfter = (done) => cluster.costOf(draftAfter(cluster, result, done));
  const faultsAfter = (done) =>
    verify(cluster, draftAfter(cluster, result, done)).filter(({ cause }) => cause.reason !== 'PendingPod');
  expect(faultsAfter(commands)).toEqual([]);
  if (cluster.pending.incoming.length === 0) expect(costAfter(commands)).toBeCloseTo(result.plannedCost, 9);
  for (const [position, command] of commands.entries()) {
    const earlier = commands.slice(0, position);
    expect(earlier.map(({ id }) => id)).toEqual(expect.arrayContaining(command.after));
    expect(command.saving).toBeGreaterThan(EPSILON);
    for (const done of [[...earlier, command], withAncestors(commands, command)]) {
      expect(costAfter([]) - costAfter(done)).toBeCloseTo(
        sumOf(done, ({ saving }) => saving),
        9,
      );
      // Commands are not chained for spread, nor for a partner that has yet to follow.
      // A purchase that keeps a minimum of nodes, or a zone, may get its pods later.
      const isExcused = ({ cause, rule }) => rule || /topology spread|bought for no pod/.test(cause.message);
      expect(faultsAfter(done).flatMap((fault) => (isExcused(fault) ? [] : fault.cause.message))).toEqual([]);
    }
    for (const length of command.moves.keys()) {
      const prefix = prefixOf(result, command, length);
      if (!prefix) continue;
      const saving = costAfter(earlier) - costAfter([...earlier, prefix]);
      expect(saving < EPSILON || saving > command.saving - EPSILON, `a cut after ${length} moves`).toBe(true);
    }
  }
}

describe.each([
  ['tiny', tinyCluster],
  ['medium', mediumCluster],
])('on %s clusters', (_, generate) => {
  test.each([
    ['without', (_random, cluster) => cluster],
    ['with', withOffers],
  ])(
    '%s offers, the commands make up the plan, cannot be split, and each saves and fits after those that it names',
    async (_offers, extend) => {
      const seen = [];
      for (let seed = 0; seed < CLUSTERS; seed++) {
        const random = new Random(seed);
        const { objects, spec } = extend(random, generate(random));
        const request = requestFor(objects, spec, { timeLimitSeconds: 0.3, comparesProfiles: false });
        const result = await planConsolidation(request, ticking(5));
        try {
          expectSound(request, result);
        } catch (error) {
          error.message = `seed ${seed}: ${error.message}`;
          throw error;
        }
        seen.push(...result.commands);
      }
      expect(seen.length).toBeGreaterThan(CLUSTERS / 2);
      expect(seen.some(({ activate, buy }) => activate.length + buy.length > 0)).toBe(true);
      if (generate === mediumCluster) expect(seen.some(({ after }) => after.length > 0)).toBe(true);
    },
    CLUSTERS * 10_000,
  );
});

const offer = (name, cpu, hourly) => ({ name, hourly, allocatable: { cpu, memory: '64Gi' } });
const namesOf = (length) => Array.from({ length }, (_, n) => `n${n}`);

describe('the commands of a plan', () => {
  test('start with the nodes that need no move, and then go by the saving for each move', async () => {
    const objects = [
      node('big', { cpu: 16 }),
      pinned('big'),
      [node('a'), node('b'), node('c', { cost: 0.3 }), node('d', { cost: 0.01 })],
      replicas('web', ['a', 'a', 'b', 'c', 'c']),
    ];
    expect((await plan(objects)).commands.map(({ id }) => id)).toEqual(['d', 'b', 'c', 'a']);
  });

  test('join the nodes that pay for a purchase together, and let the others wait for it', async () => {
    const names = namesOf(4);
    const objects = [names.map((name) => node(name)), replicas('web', names, { cpu: 2.5 })];
    const spec = { offers: [offer('large', 10, 0.3)] };
    const result = await plan(objects, spec);
    expect(result.commands.flatMap(({ waitsFor }) => waitsFor)).toEqual([]);
    expect(result.commands).toMatchObject([
      { id: 'n0', release: ['n0', 'n1'], activate: [], buy: ['new-large-1'], moves: [0, 1], saving: 0.1, after: [] },
      { id: 'n2', release: ['n2'], activate: [], buy: [], moves: [2], saving: 0.2, after: ['n0'] },
      { id: 'n3', release: ['n3'], activate: [], buy: [], moves: [3], saving: 0.2, after: ['n0'] },
    ]);
    const rest = await plan(objects, spec, { releasable: new Set(names.slice(1)), expected: result.buy });
    expect(rest.commands.map(({ release }) => release)).toEqual([['n1', 'n2'], ['n3']]);
  });

  test('pay for the parked node that keeps up a minimum', async () => {
    const result = await plan([node('a'), parked('b', { cost: 0.05 })], { limits: { minNodes: 1 } });
    expect(result.commands).toMatchObject([{ release: ['a'], activate: ['b'], moves: [], saving: 0.15 }]);
  });

  test('do not pay for a parked node that a Pending pod needs anyway', async () => {
    const spare = parked('b', { cost: 0.5, cpu: 8 });
    const result = await plan([node('a'), spare, replicas('web', ['a', 'a']), pod('big-0', undefined, { cpu: 6 })]);
    expect(result).toMatchObject({ activate: ['b'], commands: [{ release: ['a'], activate: [], saving: 0.2 }] });
  });

  test.each([
    ['a partner that it follows', affinity(term('db', ZONE)), 'x', 'y'],
    ['a rival that leaves its zone', antiAffinity(term('db', ZONE)), 'w', 'x'],
  ])('make a pod wait for %s', async (_, rule, home, target) => {
    const inZone = (zone) => ({ nodeSelector: { [ZONE]: zone } });
    const objects = [
      [node('a', { zone: 'x' }), node('b', { zone: home, cost: 0.9 })],
      ['x', 'y'].map((zone) => [node(zone, { zone }), pinned(zone)]),
      [pod('db-0', 'a', { spec: inZone('y') }), pod('web-0', 'b', { spec: { ...rule, ...inZone(target) } })],
      [node('z', { cordoned: true }), ['db', 'web'].map((app) => pod(`${app}-z`, 'z', { labels: { app: 'spare' } }))],
    ];
    expect((await plan(objects)).commands).toMatchObject([
      { id: 'a', after: [] },
      { id: 'b', after: ['a'] },
    ]);
  });
});

/** Cuts a plan that is given as the target of each pod. A target that is no node is a purchase of the one offer. */
function cutGiven(objects, spec, targets) {
  const request = requestFor(objects, spec);
  const { nodes, pods } = request.snapshot;
  const moves = pods.flatMap(({ uid, name, nodeName: from }) =>
    targets[name] ? { uid, from, to: targets[name] } : [],
  );
  const buy = [...new Set(Object.values(targets))]
    .filter((target) => !nodes.some(({ name }) => name === target))
    .map((name) => ({ name, offer: spec.offers[0].name }));
  const { cluster, baseline } = surveyed(request, buy);
  const draft = revive(cluster, { release: moves.map(({ from }) => from), activate: [], buy, moves }, baseline);
  expect(draft.moves).toHaveLength(moves.length);
  return (isPrevious = false) =>
    intoCommands({ cluster, baseline, incumbent: isPrevious ? draft : undefined, deadline: Deadline.never() }, draft);
}

test('a node that cannot pay for its purchase is left out of the plan', () => {
  const objects = [node('a'), node('b', { cost: 0.05 }), replicas('web', ['a', 'b'], { cpu: 3 })];
  const { draft, commands } = cutGiven(objects, { offers: [offer('cheap', 4, 0.1)] }, { 'web-0': 'p', 'web-1': 'q' })();
  expect(commands).toMatchObject([{ release: ['a'], buy: ['p'] }]);
  expect([draft.release.size, draft.activate.size, draft.moves.length]).toEqual([1, 1, 1]);
});

describe('a knot', () => {
  const names = namesOf(12);
  const sizesOf = ({ commands }) => commands.map(({ release }) => release.length);

  test('comes apart at no cost where pods can exchange their targets, unless it is the previous plan', () => {
    // No two pods are alike, and each small one goes with the large one of the next node.
    const objects = names.map((name, n) => [
      node(name),
      pod(`large-${n}`, name, { cpu: `${2300 + n}m` }),
      pod(`small-${n}`, name, { cpu: `${1400 + n}m` }),
    ]);
    const targets = names.flatMap((_, n) => [
      [`large-${n}`, `p${n}`],
      [`small-${n}`, `p${(n + 1) % names.length}`],
    ]);
    const cutIt = cutGiven(objects, { offers: [offer('cheap', 4, 0.19)] }, Object.fromEntries(targets));
    expect(sizesOf(cutIt(true))).toEqual([12]);
    const { commands } = cutIt();
    expect(commands.map(({ release, buy, after }) => [release.length, buy.length, after.length])).toEqual(
      names.map(() => [1, 1, 0]),
    );
  });

  const objects = [names.map((name) => node(name)), replicas('web', names, { cpu: 2.5 })];
  const specWith = (hourly) => ({ offers: [offer('huge', 30, 2.1), offer('large', 10, hourly)] });

  test('is given up for a slightly dearer plan, which is not called optimal and is kept from then on', async () => {
    const result = await plan(objects, specWith(0.699));
    expect(result.buy.map((purchase) => purchase.offer)).toEqual(['large', 'large', 'large']);
    expect(sizesOf(result)).toEqual([4, 4, 4]);
    expect(result.status).toBe('feasible');
    expect(result.gap).toBeGreaterThan(0);
    expect(result.gap).toBeLessThan(0.005);
    expect((await plan(objects, specWith(0.699), { previous: result })).moves).toEqual(result.moves);
  });

  test('stays where the other plan costs more than that', async () => {
    const result = await plan(objects, specWith(0.71));
    expect(result.status).toBe('optimal');
    expect(sizesOf(result)).toEqual([11, 1]);
  });
});
