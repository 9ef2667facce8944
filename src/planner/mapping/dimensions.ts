import { baselineOf } from '../../scheduling/machines/machines.js';
import type { MeasuredUse } from '../../scheduling/measured-use.js';
import { chargedCpu } from '../../scheduling/requests.js';
import { NODE_RULES } from '../../scheduling/rules/index.js';
import type { Capacity } from '../../scheduling/rules/rule.js';
import { amountOf } from '../../snapshot/resources.js';
import type { Pod } from '../../snapshot/types.js';
import type { Server } from '../../solver/problem.js';
import { sumOf } from '../../util/collections.js';
import { gcd } from '../../util/numbers.js';
import type { Host } from '../state/scope.js';
import type { Targets } from './targets.js';

/** What the Power model charges for. It limits nothing that the capacity for CPU does not. */
const REQUESTED_CPU: Capacity = {
  demandOf: chargedCpu,
  capacityOf: (node) => amountOf(node.allocatable, 'cpu'),
  usedOn: () => 0,
};

/** Measured CPU, which only the baseline of a burstable node limits. */
function sustainedCpu(use: MeasuredUse, free: readonly Pod[]): Capacity {
  const demandOf = (pod: Pod) => use.cpuOf(pod);
  const all = sumOf(free, demandOf);
  return {
    demandOf,
    capacityOf: (node) => baselineOf(node) ?? all,
    usedOn: (node, fixed) => (baselineOf(node) ? sumOf(fixed, demandOf) : 0),
  };
}

/** The capacities that the scheduling rules state, each counted in the largest unit that divides every demand. */
export class Dimensions {
  private readonly capacities: Capacity[];
  private readonly units: number[];
  /** The dimension that carries the cost of power, or -1. */
  private readonly charged: number = -1;

  constructor({ view, servers }: Targets, free: ReadonlySet<Pod>, use: MeasuredUse) {
    const pods = [...free];
    this.capacities = NODE_RULES.flatMap((rule) => rule.capacities?.(view, free) ?? []);
    if (servers.some(({ node }) => baselineOf(node)) && pods.some((pod) => use.cpuOf(pod) > 0))
      this.capacities.push(sustainedCpu(use, pods));
    if (servers.some(({ price }) => price.perMillicore > 0)) {
      const same = this.capacities.findIndex(({ demandOf }) =>
        pods.every((pod) => demandOf(pod) === REQUESTED_CPU.demandOf(pod)),
      );
      this.charged = same >= 0 ? same : this.capacities.push(REQUESTED_CPU) - 1;
    }
    this.units = this.capacities.map(({ demandOf }) => pods.reduce((unit, pod) => gcd(unit, demandOf(pod)), 0) || 1);
  }

  demandOf(pod: Pod): number[] {
    return this.capacities.map(({ demandOf }, q) => demandOf(pod) / this.units[q]);
  }

  /** The rounding keeps capacity less reserved exact in whole units. */
  offerOf(
    { node, price }: Host,
    fixed: readonly Pod[],
    residents: readonly Pod[],
  ): Pick<Server, 'capacity' | 'reserved' | 'unitCost'> {
    const amounts = this.capacities.map(({ capacityOf, usedOn }, q) => {
      const used = usedOn(node, fixed, residents);
      const reserved = Math.ceil(Math.max(0, used) / this.units[q]);
      return { reserved, capacity: reserved + Math.floor((capacityOf(node) - used) / this.units[q]) };
    });
    const costOf = (unit: number, q: number) => (q === this.charged ? price.perMillicore * unit : 0);
    return {
      capacity: amounts.map(({ capacity }) => capacity),
      reserved: amounts.map(({ reserved }) => reserved),
      unitCost: price.perMillicore > 0 ? this.units.map(costOf) : undefined,
    };
  }
}
