import { expect, it } from 'vitest';
import { REASONS } from '../../src/api/reasons.js';
import { Candidates } from '../../src/planner/buying/candidates.js';
import { replaceability } from '../../src/planner/buying/replaceable.js';
import { NewNodes, withNewNodes } from '../../src/scheduling/new-nodes.js';
import { Simulation } from '../../src/scheduling/simulation.js';
import { Random } from '../../src/solver/random.js';
import { cheapestBelow } from './exhaustive.js';
import { plan, requestFor } from './planning.js';
import { tinyCluster, withOffers, withSpareAndCommitment } from './random-clusters.js';

const CLUSTERS = Number(process.env.STOWAGE_TINY_CLUSTERS ?? 200);
const EPSILON = 1e-9;
const HANG_MS = CLUSTERS * 5000;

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
      const random = new Random(seed);
      const { objects, spec } = withSpareAndCommitment(random, tinyCluster(random));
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

it(
  `on ${CLUSTERS / 2} tiny clusters with offers, no purchase beats the bound, and plans hold among the nodes that they buy`,
  async () => {
    const counts = { buying: 0, proven: 0, dearer: 0 };
    for (let seed = 0; seed < CLUSTERS / 2; seed++) {
      const random = new Random(seed);
      const { objects, spec } = withSpareAndCommitment(random, withOffers(random, tinyCluster(random)));
      const request = requestFor(objects, spec);
      const { snapshot, policy } = request;
      const result = await plan(objects, spec);
      const context = `seed ${seed}`;

      // As many of every offer as cost less than the plan, but no more than there are pods to take.
      const names = new Candidates(snapshot);
      const pods = snapshot.pods.filter(({ nodeName }) => nodeName && nodeName !== 'z').length;
      const candidates = policy.spec.offers.flatMap((offer) => {
        const length = Math.min(pods, spec.buying.maxNodes ?? pods, Math.floor(result.objective / offer.hourly));
        return Array.from({ length }, () => names.next(offer, offer.zones[0]));
      });
      const without = await plan(objects, { ...spec, offers: [] });
      const irreplaceable = replaceability(request, spec.offers).causes;
      for (const name of without.release) irreplaceable.delete(name);
      const market = { candidates, limits: { maxNodes: spec.buying.maxNodes }, without, irreplaceable };
      const best = cheapestBelow({ ...request, market }, result.objective) ?? result.objective;
      expect(result.lowerBound, context).toBeLessThanOrEqual(best + EPSILON);
      expect(result.buy.length, context).toBeLessThanOrEqual(spec.buying.maxNodes ?? Infinity);

      const newNodes = new NewNodes(snapshot);
      const bought = result.buy.map((each) =>
        newNodes.describe(
          spec.offers.find(({ name }) => name === each.offer),
          each,
        ),
      );
      expect(firstRefusal({ snapshot: withNewNodes(snapshot, bought) }, result), context).toBeUndefined();
      counts.buying += Number(result.buy.length > 0);
      counts.proven += Number(result.status === 'optimal');
      counts.dearer += Number(best < result.objective - EPSILON);
    }
    expect(counts.buying).toBeGreaterThan(CLUSTERS / 10);
    expect(counts.proven).toBeGreaterThan(CLUSTERS / 3);
    expect(counts.dearer).toBeLessThanOrEqual(CLUSTERS / 50);
  },
  HANG_MS,
);
