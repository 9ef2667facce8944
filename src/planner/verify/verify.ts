import type { Cause } from '../../api/reasons.js';
import { cause, nameOf, nodeCause, podCause } from '../../scheduling/causes.js';
import { isDaemon } from '../../scheduling/lifetimes.js';
import type { PodRule } from '../../scheduling/rules/rule.js';
import type { Simulation } from '../../scheduling/simulation.js';
import type { Pod } from '../../snapshot/types.js';
import { groupBy } from '../../util/collections.js';
import type { Cluster } from '../state/cluster.js';
import { type Draft, type Migration, purchasesOf, type Step, staysOn } from '../state/draft.js';
import { surplusOf } from '../state/quotas.js';
import type { Host } from '../state/scope.js';

/** One thing wrong with a draft, with whatever is known of where. */
export interface Violation {
  cause: Cause;
  step?: Step;
  host?: Host;
  /** A rule of a pod on `host` that does not hold in the final placement. */
  rule?: PodRule;
}

function* checkHosts(cluster: Cluster, draft: Draft): Iterable<Violation> {
  for (const host of draft.release) {
    if (cluster.isReleasable(host)) continue;
    yield { host, cause: cluster.causesOf(host)[0] ?? nodeCause('Cordoned', host, 'is parked already.') };
  }
  for (const host of draft.activate) {
    if (host.state !== 'parked' || !host.usable) yield { cause: nodeCause('Cordoned', host, 'cannot be activated.') };
  }
  for (const host of cluster.woken) {
    if (!draft.activate.has(host)) yield { cause: nodeCause('PendingPod', host, 'is needed for a Pending pod.') };
  }
  for (const quota of cluster.quotas) {
    if (surplusOf(quota, draft) >= 0) continue;
    const helpful = [...draft.release].filter((each) => (quota.weights.get(each) ?? 0) > 0);
    const [host] = helpful.sort((a, b) => a.price.hourly - b.price.hourly);
    yield { host, cause: cause(quota.reason, quota.subject, `The plan is ruled out, because ${quota.why}`) };
  }
  if (draft.moves.length > (cluster.maxMigrations ?? Number.POSITIVE_INFINITY)) {
    yield { cause: cause('MigrationLimit', 'Policy limits.maxMigrations', 'The plan has too many moves.') };
  }
}

function* checkPurchases(draft: Draft): Iterable<Violation> {
  const bought = purchasesOf(draft);
  if (bought.length === 0) return;
  const arrivals = groupBy(draft.moves, ({ to }) => to);
  for (const host of bought)
    if (!arrivals.has(host)) yield { cause: nodeCause('NotWorthIt', host, 'would be bought for no pod.') };
}

function mayLeave(cluster: Cluster, draft: Draft, simulation: Simulation, { pod, from }: Migration): boolean {
  const allowed = draft.release.has(from) || (cluster.spec.allow.movesBetweenKeptNodes && !from.sealed);
  return allowed && from.movable.has(pod) && simulation.nodeOf(pod) === from.name;
}

/** Why a step cannot be taken in the simulation's present state. */
export function whyNotStep(cluster: Cluster, draft: Draft, simulation: Simulation, step: Step): Cause | undefined {
  const { pod, from, to } = step;
  if (to === from || !cluster.takesPods(to) || !staysOn(draft, to) || (to.purchase && !from))
    return podCause('NoRoom', pod, 'has no node to go to.');
  return cluster.checkFor(simulation, pod, from)(to);
}

function* replay(cluster: Cluster, draft: Draft, simulation: Simulation, steps: readonly Step[]): Iterable<Violation> {
  for (const step of steps) {
    const { pod, from, to } = step;
    const entitled = from ? mayLeave(cluster, draft, simulation, { pod, from, to }) : !simulation.nodeOf(pod);
    const why = entitled ? whyNotStep(cluster, draft, simulation, step) : podCause('Excluded', pod, 'may not move.');
    if (why) yield { step, cause: why };
    simulation.move(pod, to.name);
  }
}

function fragileRules(cluster: Cluster, pod: Pod): PodRule[] {
  return cluster.rulesOf(pod).filter(({ kind }) => kind.breaksLater);
}

/** The rules that hold now for pods that stay where they are. */
function heldRules(cluster: Cluster, draft: Draft, simulation: Simulation): { pod: Pod; host: Host; rule: PodRule }[] {
  const moving = new Set(draft.moves.map(({ pod }) => pod));
  const held = [];
  for (const pod of cluster.index.snapshot.pods) {
    const rules = fragileRules(cluster, pod);
    const host = rules.length > 0 && cluster.byName.get(pod.nodeName ?? '');
    if (!host || pod.terminating || moving.has(pod) || draft.release.has(host)) continue;
    for (const rule of rules) if (!simulation.whyBroken(pod, rule)) held.push({ pod, host, rule });
  }
  return held;
}

function* checkEmptied(draft: Draft, simulation: Simulation): Iterable<Violation> {
  for (const host of draft.release) {
    const left = simulation.podsOn(host.name).find((pod) => !isDaemon(pod) && !pod.terminating);
    if (left) yield { host, cause: nodeCause('NoRoom', host, `would still hold pod ${nameOf(left)}.`) };
  }
}

function* checkArrivals(cluster: Cluster, draft: Draft, simulation: Simulation): Iterable<Violation> {
  for (const pod of cluster.pending.incoming) {
    if (!simulation.nodeOf(pod)) yield { cause: podCause('PendingPod', pod, 'is Pending and has no room.') };
  }
  for (const step of [...draft.moves, ...draft.placements]) {
    for (const rule of fragileRules(cluster, step.pod)) {
      const why = simulation.whyBroken(step.pod, rule);
      if (why) yield { step, rule, host: step.to, cause: why };
    }
  }
}

/**
 * Replays a draft step by step against the scheduler's filters and the policy, then checks the final placement:
 * the rules of every pod that arrived hold there, and no rule that held for a pod that stayed has been broken.
 * It knows nothing of the optimisation model or its search.
 */
export function verify(cluster: Cluster, draft: Draft): Violation[] {
  const simulation = cluster.simulate({ activate: draft.activate, release: new Set() });
  const held = draft.release.size + draft.moves.length > 0 ? heldRules(cluster, draft, simulation) : [];
  for (const host of draft.release) simulation.cordon(host.name);
  const violations = [
    ...checkHosts(cluster, draft),
    ...checkPurchases(draft),
    ...replay(cluster, draft, simulation, draft.moves),
    ...checkEmptied(draft, simulation),
  ];
  for (const { pod, host, rule } of held) {
    const why = simulation.whyBroken(pod, rule);
    if (why) violations.push({ rule, host, cause: why });
  }
  return [
    ...violations,
    ...replay(cluster, draft, simulation, draft.placements),
    ...checkArrivals(cluster, draft, simulation),
  ];
}
