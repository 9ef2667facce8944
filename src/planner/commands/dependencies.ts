import type { PodRule } from '../../scheduling/rules/rule.js';
import type { Pod } from '../../snapshot/types.js';
import { cached, groupBy } from '../../util/collections.js';
import type { Cluster } from '../state/cluster.js';
import type { Draft, Migration } from '../state/draft.js';
import type { Host } from '../state/scope.js';

type ByDomain = ReadonlyMap<number, readonly Migration[]>;

/**
 * The moves that a move plainly cannot do without, if they come before it: those that make room on its target, take a
 * rival out of its domain, or bring the first partner there. Spread changes with every move, and is left out.
 */
export function prerequisitesIn(cluster: Cluster, draft: Draft): (move: Migration) => Migration[] {
  const { index, byName } = cluster;
  const positions = new Map(draft.moves.map(({ pod }, at) => [pod, at]));
  const movesOf = (pods: readonly Pod[]) =>
    pods
      .flatMap((pod) => positions.get(pod) ?? [])
      .sort((a, b) => a - b)
      .map((at) => draft.moves[at]);
  const domainOf = ({ domains }: PodRule, host: Host) => domains.domainOf[host.index];
  const departures = (rule: PodRule, pods: readonly Pod[]) =>
    groupBy(movesOf(pods), ({ from }) => domainOf(rule, from));
  const firstPartners = (rule: PodRule, partners: readonly Pod[]): ByDomain => {
    const arrivals = groupBy(movesOf(partners), ({ to }) => domainOf(rule, to));
    for (const pod of partners) {
      const host = byName.get(pod.nodeName ?? '');
      if (host && !pod.terminating && !positions.has(pod)) arrivals.delete(domainOf(rule, host));
    }
    return new Map([...arrivals].map(([domain, moves]) => [domain, moves.slice(0, 1)]));
  };
  const [own, against] = [new Map<PodRule, ByDomain>(), new Map<PodRule, ByDomain>()];
  const forOwner = (rule: PodRule): ByDomain => {
    if (rule.kind.reverseFilter) return departures(rule, index.pods.select(rule.matcher));
    return rule.kind.reason === 'PodAffinity' ? firstPartners(rule, index.pods.select(rule.matcher)) : new Map();
  };
  const bySource = groupBy(draft.moves, ({ from }) => from);
  return ({ pod, to }) => {
    const near = (rule: PodRule, moves: ByDomain) => (domainOf(rule, to) >= 0 && moves.get(domainOf(rule, to))) || [];
    const binding = index.rulesAgainst(pod).filter(({ soft }) => !soft || cluster.strictness.preferences);
    return [
      ...(bySource.get(to) ?? []),
      ...cluster.rulesOf(pod).flatMap((rule) =>
        near(
          rule,
          cached(own, rule, () => forOwner(rule)),
        ),
      ),
      ...binding.flatMap((rule) =>
        near(
          rule,
          cached(against, rule, () => departures(rule, index.ownersOf(rule))),
        ),
      ),
    ];
  };
}
