import { sum, zeros } from '../../util/numbers.js';
import { type Holding, layoutOf } from '../model/layouts.js';
import type { Model } from '../model/model.js';
import type { Layout } from '../model/placement.js';
import type { Problem, Server } from '../problem.js';
import { allowances, ROUNDING_ALLOWANCE } from './evaluate.js';
import type { Instance, ServerPlan } from './instance.js';

/** The VMs behind one type of the problem: the existing ones of a VM type, its incoming ones, or both. */
interface Origin {
  vmType: number;
  existing: number;
  incoming: number;
}

/** An instance as a problem, and the way between their solutions. `maxVms` becomes one more resource. */
export class Conversion {
  readonly problem: Problem;
  /** What every solution of the instance costs more than it does in the problem. */
  readonly offset: number;
  private readonly origins: Origin[] = [];

  constructor(private readonly instance: Instance) {
    const { servers, vmTypes, maxMigrations = Infinity } = instance;
    const { origins } = this;
    this.offset = sum(servers.map(({ current, allocationCost }) => sum(current.map((n, i) => n * allocationCost[i]))));
    for (const [vmType, { incoming = 0 }] of vmTypes.entries()) {
      const existing = sum(servers.map(({ current }) => current[vmType]));
      const premium = existing > 0 ? uniformPremium(instance, vmType) : undefined;
      if (existing > 0) origins.push({ vmType, existing, incoming: premium === undefined ? 0 : incoming });
      // Where telling them apart changes no choice, incoming VMs are priced as migrations, and the offset corrects it.
      if (premium !== undefined) this.offset += premium * incoming;
      else if (incoming > 0) origins.push({ vmType, existing: 0, incoming });
    }

    const serverSets = origins.map(({ vmType }) =>
      Uint8Array.from(servers, ({ forbidden }) => Number(!forbidden?.includes(vmTypes[vmType].name))),
    );
    // A VM on a server that forbids it has to migrate, so it is as good as incoming.
    const evicted = origins.map(({ vmType, existing }, type) =>
      existing > 0 ? sum(servers.map(({ current }, server) => (serverSets[type][server] ? 0 : current[vmType]))) : 0,
    );
    const counted = servers.some(({ maxVms }) => maxVms !== undefined);
    this.problem = {
      types: origins.map(({ vmType, incoming }, type) => ({
        demand: counted ? [...vmTypes[vmType].demand, 1] : vmTypes[vmType].demand,
        incoming: incoming + evicted[type],
        allowed: type,
      })),
      servers: this.describeServers(serverSets, counted),
      serverSets,
      topologies: [],
      rules: [],
      quotas: [],
      migrationCost: 0,
      maxMigrations: maxMigrations - sum(evicted),
      residentsStay: false,
      finalOnly: true,
    };
  }

  toLayout(model: Model, plans: readonly ServerPlan[]): Layout {
    const holdings = plans.flatMap((plan, server) =>
      this.origins.map(({ vmType, existing, incoming }, type): Holding => {
        const count = (existing > 0 ? plan.existing[vmType] : 0) + (incoming > 0 ? plan.incoming[vmType] : 0);
        return { server, type, count };
      }),
    );
    return layoutOf(model, holdings);
  }

  toPlans({ typeOf, homeOf }: Model, { at }: Layout): ServerPlan[] {
    const { servers, vmTypes } = this.instance;
    const plans = servers.map(() => ({
      active: false,
      existing: zeros(vmTypes.length),
      incoming: zeros(vmTypes.length),
    }));
    const unplaced = this.origins.map(({ incoming }) => incoming);
    for (let vm = 0; vm < at.length; vm++) {
      const [plan, type] = [plans[at[vm]], typeOf[vm]];
      const isIncoming = at[vm] !== homeOf[vm] && unplaced[type]-- > 0;
      (isIncoming ? plan.incoming : plan.existing)[this.origins[type].vmType]++;
      plan.active = true;
    }
    return plans;
  }

  private describeServers(serverSets: readonly Uint8Array[], counted: boolean): Server[] {
    const { origins, instance } = this;
    const vms = sum(origins.map(({ existing, incoming }) => existing + incoming));
    const allowance = allowances(instance);
    return instance.servers.map((given, server) => {
      const { runCost, current, allocationCost, migrationCost = allocationCost, maxVms = vms } = given;
      // Half the allowance, so that loads summed in another order still pass the final check.
      const capacity = given.capacity.map((amount, q) =>
        allowance[q] === 1 ? Math.floor(amount) : amount * (1 + ROUNDING_ALLOWANCE / 2),
      );
      if (counted) capacity.push(Math.min(maxVms, vms));
      const residents = origins
        .map(({ vmType, existing }, type) => ({ type, count: existing && serverSets[type][server] * current[vmType] }))
        .filter(({ count }) => count > 0);
      const arrivalCost = origins.map(({ vmType, existing }) => (existing ? migrationCost : allocationCost)[vmType]);
      const off = residents.length === 0;
      return { capacity, reserved: zeros(capacity.length), runCost, arrivalCost, residents, mustStayOn: false, off };
    });
  }
}

/** What allocating a VM of a type costs more than migrating it, if that is the same on every server. */
function uniformPremium({ servers }: Instance, vmType: number): number | undefined {
  const premiums = servers.map(
    ({ allocationCost, migrationCost = allocationCost }) => allocationCost[vmType] - migrationCost[vmType],
  );
  return premiums.every((premium) => premium === premiums[0]) ? premiums[0] : undefined;
}
