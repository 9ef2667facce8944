import { LEVELS } from '../../scheduling/replica-spread.js';
import { groupBy } from '../../util/collections.js';
import { Outcome } from '../polish/outcome.js';
import { breaksPreferences } from '../polish/preferences.js';
import { SpreadScore } from '../polish/spread-score.js';
import { Cluster } from '../state/cluster.js';
import type { Draft } from '../state/draft.js';
import type { Host } from '../state/scope.js';

/** A pod is offered this many of the purchases that were opened last, and this many of those that are not open. */
const MAX_OFFERED = 50;

/** The cluster with the soft wishes that a draft meets as hard rules. */
function keepingWishes(cluster: Cluster, draft: Draft): Cluster {
  const score = new SpreadScore(cluster.facts.replicas, draft.moves);
  const apart = LEVELS.filter((level) => score.stacked(level).length === 0);
  return new Cluster(cluster.survey, cluster.pending, { preferences: !breaksPreferences(cluster, draft), apart });
}

/**
 * Fills some purchases anew, node by node, so that each serves few nodes. That packs less tightly, and so may take
 * further nodes that are for sale. Every pod keeps its zone. Undefined if one finds no room.
 */
export function repack(cluster: Cluster, draft: Draft, purchases: ReadonlySet<Host>): Draft | undefined {
  const spare = cluster.hosts
    .filter((host) => host.purchase && !draft.activate.has(host))
    .sort((a, b) => a.price.hourly - b.price.hourly);
  const outcome = new Outcome(keepingWishes(cluster, draft), {
    ...draft,
    activate: new Set([...draft.activate, ...spare]),
  });
  const loose = draft.moves.filter(({ to }) => purchases.has(to));
  for (const { pod, from } of loose) outcome.send(pod, from);
  const zoneOf = ({ purchase }: Host) => purchase?.zone;
  const byZone = groupBy([...purchases, ...spare], zoneOf);
  const zones = new Map([...byZone].map(([zone, closed]) => [zone, { closed, open: [] as Host[] }]));
  for (const moves of groupBy(loose, ({ from }) => from).values()) {
    for (const { pod, to: planned } of moves.sort((a, b) => cluster.bySize(a.pod, b.pod))) {
      const { open, closed } = zones.get(zoneOf(planned)) ?? { open: [], closed: [] };
      const own = outcome.arrivalsOn(planned).length === 0 ? [planned] : [];
      const to = outcome.firstFit(pod, [...open.slice(-MAX_OFFERED), ...own, ...closed.slice(0, MAX_OFFERED)], false);
      if (!to) return undefined;
      if (outcome.arrivalsOn(to).length === 0) open.push(...closed.splice(closed.indexOf(to), 1));
      outcome.send(pod, to);
    }
  }
  const { moves } = outcome.draft;
  const others = [...draft.activate].filter((host) => !purchases.has(host));
  return { ...draft, moves, activate: new Set([...others, ...[...zones.values()].flatMap(({ open }) => open)]) };
}
