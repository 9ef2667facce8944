import { append, groupBy } from '../../util/collections.js';
import { range, sum } from '../../util/numbers.js';
import { sharesByServer } from '../model/quotas.js';
import type { Problem } from '../problem.js';

export interface Lot {
  server: number;
  /** No plan is the better for having more. */
  most: number;
}

function roomOf({ servers }: Problem, server: number): number[] {
  const { capacity, reserved } = servers[server];
  return capacity.map((amount, q) => Math.max(0, amount - reserved[q]));
}

/** Equal for lots that every rule and every cost but their own run cost treats alike. */
function signatures({ topologies, rules, servers }: Problem): (server: number) => string {
  const fixedIn = topologies.map(() => new Map<number, string[]>());
  for (const [rule, { topology, fixed }] of rules.entries())
    for (const [domain, count] of fixed) append(fixedIn[topology], domain, `${rule} ${count}`);
  return (server) =>
    JSON.stringify([
      servers[server].unitCost,
      servers[server].arrivalCost,
      topologies.map(({ domainOf, perServer }, at) =>
        perServer && domainOf[server] >= 0 ? (fixedIn[at].get(domainOf[server]) ?? []) : domainOf[server],
      ),
    ]);
}

/**
 * The lots, without each that another can stand in for in every plan: one that costs no more, has as much room, admits the
 * same VMs, does as much for each quota and cannot run out.
 */
export function undominated(problem: Problem): Lot[] {
  const { servers, serverSets, types } = problem;
  const vms =
    sum(types.map(({ incoming }) => incoming)) + sum(servers.flatMap(({ residents }) => residents.map((r) => r.count)));
  const shares = sharesByServer(problem);
  const lots = range(servers.length)
    .filter((server) => servers[server].copies)
    .sort((a, b) => servers[a].runCost - servers[b].runCost)
    .map((server) => ({
      server,
      // A copy that does nothing for a quota is there for a VM.
      most: Math.min(servers[server].copies ?? 0, shares[server].some(({ weight }) => weight > 0) ? Infinity : vms),
      room: roomOf(problem, server),
      weights: new Map(shares[server].map(({ quota, weight }) => [quota, weight])),
    }));
  type Described = (typeof lots)[number];
  const standsIn = (better: Described, lot: Described): boolean =>
    servers[better.server].copies === Infinity &&
    lot.room.every((amount, q) => amount <= better.room[q]) &&
    [...lot.weights.keys(), ...better.weights.keys()].every(
      (quota) => (lot.weights.get(quota) ?? 0) <= (better.weights.get(quota) ?? 0),
    ) &&
    serverSets.every((members) => members[lot.server] <= members[better.server]);
  const signatureOf = signatures(problem);
  return [...groupBy(lots, ({ server }) => signatureOf(server)).values()].flatMap((like) => {
    const kept: Described[] = [];
    for (const lot of like) if (lot.most > 0 && !kept.some((better) => standsIn(better, lot))) kept.push(lot);
    return kept;
  });
}
