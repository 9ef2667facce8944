import { sum } from '../../util/numbers.js';
import type { Instance, Server, ServerPlan } from './instance.js';

export type Evaluation =
  { feasible: true; objective: number; migrations: number } | { feasible: false; violation: string };

/** The share of a capacity that rounding may add to a load of fractional demands, so that 3 times 0.1 fits in 0.3. */
export const ROUNDING_ALLOWANCE = 1e-12;

/** For each resource, the factor by which a load may exceed a capacity: exactly 1 where all demands are integers. */
export function allowances({ resources, vmTypes }: Instance): number[] {
  return resources.map((_, r) =>
    vmTypes.every((type) => Number.isInteger(type.demand[r])) ? 1 : 1 + ROUNDING_ALLOWANCE,
  );
}

/** Checks a solution against the instance as it was given, and prices it. Every result passes through here. */
export function evaluate(instance: Instance, plans: readonly ServerPlan[]): Evaluation {
  const violation = findViolation(instance, plans);
  if (violation) return { feasible: false, violation };
  let objective = 0;
  let migrations = 0;
  for (const [k, server] of instance.servers.entries()) {
    const { active, existing, incoming } = plans[k];
    if (active) objective += server.runCost;
    for (const [i, current] of server.current.entries()) {
      const migrated = Math.max(0, existing[i] - current);
      migrations += migrated;
      objective += server.allocationCost[i] * (current + incoming[i]);
      objective += (server.migrationCost ?? server.allocationCost)[i] * migrated;
    }
  }
  if (migrations > (instance.maxMigrations ?? Infinity)) {
    return { feasible: false, violation: `${migrations} migrations exceed maxMigrations` };
  }
  return { feasible: true, objective, migrations };
}

function findViolation(instance: Instance, plans: readonly ServerPlan[]): string | undefined {
  const { servers, vmTypes } = instance;
  if (plans.length !== servers.length) return `${plans.length} entries for ${servers.length} servers`;
  const allowance = allowances(instance);
  for (const [k, server] of servers.entries()) {
    const fault = serverFault(instance, server, plans[k], allowance);
    if (fault) return `server ${server.name} ${fault}`;
  }
  for (const [i, type] of vmTypes.entries()) {
    const gained = sum(plans.map((plan, k) => plan.existing[i] - servers[k].current[i]));
    const unplaced = (type.incoming ?? 0) - sum(plans.map((plan) => plan.incoming[i]));
    if (gained !== 0 || unplaced !== 0) return `VMs of type ${type.name} are lost or made up`;
  }
  return undefined;
}

function serverFault(instance: Instance, server: Server, plan: ServerPlan, allowance: number[]): string | undefined {
  const { vmTypes, resources } = instance;
  const areCounts = (counts: number[]) =>
    counts.length === vmTypes.length && counts.every((count) => Number.isInteger(count) && count >= 0);
  if (!areCounts(plan.existing) || !areCounts(plan.incoming)) return 'lacks a whole count for each VM type';
  const held = vmTypes
    .map((type, i) => ({ type, count: plan.existing[i] + plan.incoming[i] }))
    .filter(({ count }) => count > 0);
  if (!plan.active && held.length > 0) return 'is off but holds VMs';
  if (sum(held.map(({ count }) => count)) > (server.maxVms ?? Infinity)) return 'holds more than maxVms';
  const banned = held.find(({ type }) => server.forbidden?.includes(type.name));
  if (banned) return `holds the forbidden type ${banned.type.name}`;
  const short = resources.find(
    (_, r) => sum(held.map(({ type, count }) => count * type.demand[r])) > server.capacity[r] * allowance[r],
  );
  return short === undefined ? undefined : `is over its ${short} capacity`;
}
