import { expect, it } from 'vitest';
import { REASONS } from '../../src/api/reasons.js';
import { admitPending } from '../../src/planner/pending.js';
import { prepare } from '../../src/planner/prepare.js';
import { staysOn } from '../../src/planner/state/draft.js';
import { surveyCluster } from '../../src/planner/state/survey.js';
import { verify } from '../../src/planner/verify/verify.js';
import { Simulation } from '../../src/scheduling/simulation.js';
import { Random } from '../../src/solver/random.js';
import { plan, requestFor } from './planning.js';
import { tinyCluster } from './random-clusters.js';

const CLUSTERS = Number(process.env.STOWAGE_TINY_CLUSTERS ?? 200);
const EPSILON = 1e-9;
const HANG_MS = CLUSTERS * 5000;

/** Every way to take one option from each list. */
function product(lists) {
  return lists.reduce(
    (choices, options) => choices.flatMap((chosen) => options.map((option) => [...chosen, option])),
    [[]],
  );
}

function permutations(items) {
  if (items.length === 0) return [[]];
  return items.flatMap((item, n) => permutations(items.toSpliced(n, 1)).map((rest) => [item, ...rest]));
}

function subsets(items) {
  return product(items.map((item) => [[], [item]])).map((parts) => new Set(parts.flat()));
}

function* allDrafts(cluster) {
  const { hosts, spec } = cluster;
  const { incoming } = cluster.pending;
  const parked = hosts.filter(({ state, usable }) => state === 'parked' && usable);
  for (const [release, activate] of product([
    subsets(hosts.filter((host) => cluster.isReleasable(host))),
    subsets(parked),
  ])) {
    const targets = hosts.filter((host) => staysOn({ release, activate }, host));
    const choices = hosts.flatMap((from) => {
      const free = release.has(from) || spec.allow.movesBetweenKeptNodes;
      return [...from.movable.keys()].map((pod) => (free ? targets : [from]).map((to) => ({ pod, from, to })));
    });
    for (const steps of product([...choices, ...incoming.map((pod) => targets.map((to) => ({ pod, to })))])) {
      const moves = steps.filter(({ from, to }) => from && from !== to);
      yield { release, activate, moves, placements: steps.filter(({ from }) => !from) };
    }
  }
}

/** The lowest objective under `ceiling` of any draft that the verifier accepts in some order. */
function cheapestBelow(request, ceiling) {
  const { snapshot, nominations } = prepare(request.snapshot);
  const { cluster } = admitPending(surveyCluster({ ...request, snapshot }), nominations);
  const passes = (draft) =>
    product([permutations(draft.moves), permutations(draft.placements)]).some(
      ([moves, placements]) => verify(cluster, { ...draft, moves, placements }).length === 0,
    );
  // A draft that overfills a node in the end fails in every order.
  const fits = ({ moves, placements }) =>
    [...moves, ...placements].every(({ to }) => {
      const cpu = (pods) => pods.reduce((sum, { requests }) => sum + requests.cpu, 0);
      const arriving = [...moves, ...placements].filter((step) => step.to === to).map(({ pod }) => pod);
      const staying = snapshot.pods.filter(
        (pod) => pod.nodeName === to.name && !moves.some((move) => move.pod === pod),
      );
      return cpu(arriving) + cpu(staying) <= to.node.allocatable.cpu;
    });
  return [...allDrafts(cluster)]
    .map((draft) => ({ draft, objective: cluster.objectiveOf(draft) }))
    .filter(({ objective }) => objective < ceiling - EPSILON)
    .sort((a, b) => a.objective - b.objective)
    .find(({ draft }) => fits(draft) && passes(draft))?.objective;
}

/** Carries out a plan as the operator would, through the public simulation alone. */
function firstRefusal({ snapshot }, { release, activate, moves }) {
  const simulation = new Simulation(snapshot);
  for (const { name, cordoned } of snapshot.nodes) {
    if (release.includes(name) || (cordoned && !activate.includes(name))) simulation.cordon(name);
    else simulation.uncordon(name);
  }
  for (const { uid, to, method } of moves) {
    const pod = snapshot.pods.find((candidate) => candidate.uid === uid);
    const cause = simulation.checkForReplacement(pod, false, method)(to);
    if (cause) return cause;
    simulation.move(pod, to);
  }
  return undefined;
}

it(
  `on ${CLUSTERS} tiny clusters, plans are valid, stable and all but rarely as cheap as brute force, and bounds hold`,
  async () => {
    const dearer = [];
    let moving = 0;
    for (let seed = 0; seed < CLUSTERS; seed++) {
      const { objects, spec } = tinyCluster(new Random(seed));
      const request = requestFor(objects, spec);
      const result = await plan(objects, spec);
      const best = cheapestBelow(request, result.objective) ?? result.objective;
      const context = `seed ${seed}`;
      expect(result.lowerBound, context).toBeLessThanOrEqual(best + EPSILON);
      expect(result.status === 'optimal', context).toBe(result.lowerBound === result.objective);
      expect(firstRefusal(request, result), context).toBeUndefined();
      expect(
        result.kept.filter(({ reason, message }) => !REASONS.includes(reason) || !message),
        context,
      ).toEqual([]);
      const again = await plan(objects, spec, { previous: result });
      if (again.objective > result.objective - EPSILON) expect(again.moves, context).toEqual(result.moves);
      if (best < result.objective) dearer.push(seed);
      if (result.moves.length > 0) moving++;
    }
    expect(moving).toBeGreaterThan(CLUSTERS / 3);
    // Repair is a heuristic, so it may miss the best plan where the model's best cannot be carried out.
    expect(dearer.length, `seeds ${dearer}`).toBeLessThanOrEqual(CLUSTERS / 200);
  },
  HANG_MS,
);
