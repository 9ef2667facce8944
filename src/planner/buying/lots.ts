import { HOSTNAME_LABEL } from '../../api/names.js';
import type { ZonedOffer } from '../../scheduling/offers.js';
import { POD_RULE_KINDS } from '../../scheduling/rules/index.js';
import { own } from '../../snapshot/labels.js';
import type { Problem, Server } from '../../solver/problem.js';
import { groupBy, sumOf } from '../../util/collections.js';
import type { Cluster } from '../state/cluster.js';
import type { Candidate } from '../state/purchases.js';

/** One offer in one zone, of which a plan may buy any number. */
export interface Lot {
  offer: ZonedOffer;
  sample: Candidate;
  /** The sample's number in the problem. */
  server: number;
}

export function spareOf({ capacity, reserved }: Server): number[] {
  return capacity.map((amount, q) => Math.max(0, amount - reserved[q]));
}

/** The types of which one VM could arrive on a server that has no residents. */
export function typesFitting({ types, servers, serverSets }: Problem, server: number): number[] {
  const spare = spareOf(servers[server]);
  return [...types.keys()].filter(
    (type) => serverSets[types[type].allowed][server] && types[type].demand.every((amount, q) => amount <= spare[q]),
  );
}

/** How many VMs of each type are on a server. Pending pods are left out, since no purchase takes one. */
export function residentCounts({ types, servers }: Problem): number[] {
  const counts = types.map(() => 0);
  for (const { residents } of servers) for (const { type, count } of residents) counts[type] += count;
  return counts;
}

/** Each purchase takes a pod that moves, so no plan buys more of a lot than this. */
export function mostOf(problem: Problem, { server }: Lot, counts: readonly number[], maxNodes = Infinity): number {
  const pods = sumOf(typesFitting(problem, server), (type) => counts[type]);
  return Math.min(pods, maxNodes, problem.maxMigrations ?? Infinity);
}

function topologyKeys({ index }: Cluster): string[] {
  const schedulings = [...new Set(index.snapshot.pods.map(({ scheduling }) => scheduling))];
  const terms = schedulings.flatMap((scheduling) =>
    POD_RULE_KINDS.flatMap((kind) => Object.values(kind.termsIn(scheduling)).flat()),
  );
  return [...new Set(terms.map(({ topologyKey }) => topologyKey))].filter((key) => key !== HOSTNAME_LABEL);
}

/**
 * Drops each lot that another can stand in for in every solution of the problem: one that costs no more, has as much
 * room, admits the same pods, runs the same daemons, is in the same domains and falls under no NodePool's limits.
 */
export function undominated(cluster: Cluster, problem: Problem, lots: readonly Lot[]): Lot[] {
  const { servers, serverSets, topologies } = problem;
  const keys = topologyKeys(cluster);
  const signatureOf = ({ sample: { node, daemons, purchase }, server }: Lot) =>
    JSON.stringify([
      purchase.zone,
      keys.map((key) => own(node.labels, key)),
      topologies.map(({ domainOf }) => domainOf[server] < 0),
      daemons.map(({ uid }) => uid.slice(0, -node.name.length)),
    ]);
  const isLimited = ({ offer }: Lot) => cluster.survey.purchaseLimits.pools?.has(offer.nodePool ?? '');
  const spare = new Map(lots.map((lot) => [lot, spareOf(servers[lot.server])]));
  const standsIn = (better: Lot, lot: Lot) => {
    const [more, less] = [spare.get(better) as number[], spare.get(lot) as number[]];
    return (
      less.every((amount, q) => amount <= more[q]) &&
      !isLimited(better) &&
      serverSets.every((members) => members[lot.server] <= members[better.server])
    );
  };
  const cheapestFirst = lots.toSorted((a, b) => servers[a.server].runCost - servers[b.server].runCost);
  return [...groupBy(cheapestFirst, signatureOf).values()].flatMap((like) => {
    const kept: Lot[] = [];
    for (const lot of like) if (!kept.some((better) => standsIn(better, lot))) kept.push(lot);
    return kept;
  });
}
