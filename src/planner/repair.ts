import type { PodRule } from '../scheduling/rules/rule.js';
import type { Pod } from '../snapshot/types.js';
import { cached } from '../util/collections.js';
import type { Area } from './mapping/restrictions.js';
import { order } from './order.js';
import type { Cluster } from './state/cluster.js';
import type { Draft, Migration, Step } from './state/draft.js';
import type { Host } from './state/scope.js';
import { type Violation, verify } from './verify/verify.js';

export interface Repaired {
  /** Verified. Absent when nothing of the draft could be saved. */
  draft?: Draft;
  /** What had to be given up on the way. Each names a step or a released host, if anything is to blame. */
  violations: Violation[];
}

/** Each round replays the whole draft, so a small one gets more of them. */
const ROUNDS = { least: 10, most: 100, pods: 500_000 };
/** A node that stays after all has room for the stuck pods of about this many others. */
const STUCK_A_NODE = 8;

/** Turns a rule that broke for a pod that stays into the steps, or else a release, that broke it. */
function blame(cluster: Cluster, draft: Draft, violations: readonly Violation[]): Violation[] {
  const moveOf = new Map(draft.moves.map((move) => [move.pod, move]));
  const crossings = new Map<PodRule, Migration[]>();
  const blamed = violations.flatMap((violation): Violation[] => {
    const { rule, host, step, cause } = violation;
    if (step || !rule || !host) return [violation];
    const domain = ({ index }: Host) => rule.domains.domainOf[index];
    const crossing = cached(crossings, rule, () => {
      const moves = cluster.index.pods.select(rule.matcher).flatMap((pod) => moveOf.get(pod) ?? []);
      return moves.filter(({ from, to }) => domain(from) !== domain(to));
    });
    const departures = crossing.filter(({ from }) => domain(from) === domain(host));
    // One partner that stays is enough for an affinity. Any other rule may need them all.
    const culprits = rule.kind.reason === 'PodAffinity' ? departures.slice(-1) : crossing.splice(0);
    if (culprits.length > 0) return culprits.map((move) => ({ step: move, rule, cause }));
    return [{ rule, cause }];
  });
  return resolveUnblamed(draft, blamed);
}

/** With no move at fault, a cordon took a domain away. */
function resolveUnblamed(draft: Draft, violations: readonly Violation[]): Violation[] {
  const handled = new Set(violations.flatMap(({ step, rule }) => (step && rule) ?? []));
  return violations.flatMap((violation) => {
    const { rule, step, cause } = violation;
    if (step || !rule) return violation;
    if (handled.has(rule)) return [];
    handled.add(rule);
    const members = [...draft.release].filter(({ index }) => rule.domains.domainOf[index] >= 0);
    return { cause, host: members.sort((a, b) => a.price.hourly - b.price.hourly)[0] };
  });
}

/** The moving pod's own domain, if that has other nodes. A move inside it changes no count of the rule. */
export function homeArea({ from }: Step, rule: PodRule | undefined): Area | undefined {
  if (!from || !rule?.kind.breaksLater) return undefined;
  const { domains } = rule;
  return domains.sizes[domains.domainOf[from.index]] > 1 ? { host: from, domains } : undefined;
}

/** The draft without the releases and moves that are at fault. A Pending pod gets back the room that it had. */
function retreat(draft: Draft, violations: readonly Violation[], baseline: Draft): Draft {
  const faulty = new Set(violations.flatMap(({ step }) => step?.pod ?? []));
  const restored = baseline.placements.filter(({ pod }) => faulty.has(pod));
  const reclaimed = new Set(restored.map(({ to }) => to));
  const dropped = draft.moves.filter(({ pod, to }) => faulty.has(pod) || reclaimed.has(to));
  const hosts = violations.flatMap(({ step, host }) => (step ? [] : (host ?? [])));
  const kept = new Set(
    [...hosts, ...reclaimed, ...dropped.map(({ from }) => from)].filter((h) => draft.release.has(h)),
  );
  const moves = draft.moves.filter(({ pod, from, to }) => !(faulty.has(pod) || kept.has(from) || reclaimed.has(to)));
  const placements = [...restored, ...draft.placements.filter(({ pod }) => !faulty.has(pod))];
  const needed = new Set([...moves, ...placements].map(({ to }) => to));
  const isWanted = (host: Host) => host.state === 'parked' && (needed.has(host) || baseline.activate.has(host));
  return {
    release: new Set([...draft.release].filter((host) => !kept.has(host))),
    activate: new Set([...draft.activate, ...reclaimed].filter(isWanted)),
    moves,
    placements,
  };
}

/** Orders and verifies a draft. What fails is sent elsewhere or given up, so that the rest of the saving stands. */
export function repair(cluster: Cluster, proposal: Draft, baseline: Draft, fitsInTheEnd = true): Repaired {
  const confinements = new Map<Pod, { area: Area; violation: Violation }>();
  const givenUp: Violation[] = [];
  let draft = proposal;
  let stuckBefore = Infinity;
  const rounds = Math.min(ROUNDS.most, ROUNDS.least + ROUNDS.pods / cluster.index.snapshot.pods.length);
  for (let round = 0; round < rounds; round++) {
    const ordered = order(cluster, draft, confinements, fitsInTheEnd);
    const violations =
      ordered.stuck.length > 0 ? ordered.stuck : blame(cluster, ordered.draft, verify(cluster, ordered.draft));
    if (violations.length === 0) return { draft: ordered.draft, violations: givenUp };
    if (ordered.stuck.length === 0) draft = ordered.draft;
    const confinedBefore = new Set(confinements.keys());
    const hopeless = violations.filter((violation) => {
      const { step, rule } = violation;
      const area = step && !confinedBefore.has(step.pod) && homeArea(step, rule);
      if (area) confinements.set(step.pod, { area, violation });
      return !area;
    });
    for (const violation of hopeless) givenUp.push(violation);
    if (hopeless.some(({ step, host }) => !step && !host)) break;
    // Giving up every node with a stuck pod at once would lose far more than is needed, unless more room is no help.
    const stuck = ordered.stuck.length;
    const isSparing = stuck > STUCK_A_NODE && stuck < stuckBefore / 2;
    stuckBefore = isSparing ? stuck : 0;
    draft = retreat(draft, isSparing ? hopeless.filter((_, at) => at % STUCK_A_NODE === 0) : hopeless, baseline);
  }
  return { violations: givenUp };
}
