import type { CompactModel } from '../compact.js';
import { FillingSearch } from '../fillings.js';
import { indicesByKey, range, sum } from '../numbers.js';
import { type Host, totalDemand } from '../packing.js';
import type { Row } from '../program.js';
import type { Search } from '../search.js';
import type { Knapsack } from './knapsack.js';
import type { Cut } from './lifting.js';
import { isViolated, type Oracle, Separator } from './separation.js';

/** A set of fillings that several hosts have in common, with what separation has shown about it so far. */
interface Hull {
  hosts: number[];
  separate: (point: number[]) => Cut | undefined;
  /** Points that no cut was found for. */
  inside: Set<string>;
}

const OFF = 1e-6;
const ORACLE_STEPS = 20_000;

/**
 * Cuts from the hulls of the paper's sets X(r, k), for one host and resource, and Y(r), the total capacities.
 *
 * Beyond the paper, the same separation runs over all resources of a host at once. Where two resources are
 * scarce, that closes most of the gap that the single hulls leave.
 */
export class HullCuts {
  private readonly separator: Separator;
  private readonly serverHulls: Hull[];
  private readonly fillings: FillingSearch;
  private readonly totalKnapsacks: Knapsack[];

  constructor(
    private readonly search: Search,
    private readonly model: CompactModel,
  ) {
    const { items, hosts, resources } = search.packing;
    this.separator = new Separator(search.highs, search.deadline);
    this.fillings = new FillingSearch(items, search.deadline);
    const single = range(resources).flatMap((r) => {
      const weights = items.map((item) => item.demand[r]);
      return this.hullsBy(
        (host) => `${host.capacity[r]};${host.most}`,
        (host, point) => this.separator.separate({ weights, bounds: host.most, capacity: host.capacity[r] }, point),
      );
    });
    const joint =
      resources < 2
        ? []
        : this.hullsBy(
            (host) => `${host.capacity};${host.most}`,
            (host, point) => this.separateJointly(host, point),
          );
    this.serverHulls = [...single, ...joint];
    // In terms of the hosts that are off, which may take no more capacity away than is spare.
    this.totalKnapsacks = totalDemand(search.packing).map((demand, r) => {
      const weights = hosts.map((host) => host.capacity[r]);
      return { weights, bounds: hosts.map(() => 1), capacity: Math.max(0, sum(weights) * (1 + 1e-12) - demand) };
    });
  }

  /** Valid rows that the LP solution `values` violates. */
  violatedBy(values: Float64Array): Row[] {
    const rows = [
      ...this.serverHulls.flatMap((hull) => this.serverCuts(hull, values)),
      ...this.totalKnapsacks.flatMap((knapsack) => this.totalCuts(knapsack, values)),
    ];
    // Two resources often give the same cut.
    return indicesByKey(rows, (row) => `${row.indices};${row.values}`).map(([first]) => rows[first]);
  }

  private hullsBy(keyOf: (host: Host) => string, separate: (host: Host, point: number[]) => Cut | undefined): Hull[] {
    const { hosts } = this.search.packing;
    return indicesByKey(hosts, keyOf).map((members) => ({
      hosts: members,
      separate: (point) => separate(hosts[members[0]], point),
      inside: new Set(),
    }));
  }

  private separateJointly(host: Host, point: number[]): Cut | undefined {
    const oracle: Oracle = (profits) => {
      const gains = Float64Array.from(profits);
      const { found, ceiling } = this.fillings.best(
        { ...host, free: host.most },
        { stay: gains, arrive: gains },
        -1,
        ORACLE_STEPS,
      );
      return { point: found[found.length - 1], profit: ceiling };
    };
    return this.separator.separateWith(oracle, host.most, point);
  }

  /** By the paper's Proposition 1, (x, y) is in the hull if x / y is in that of the fillings. */
  private serverCuts(hull: Hull, values: Float64Array): Row[] {
    const { model, search } = this;
    const cuts: Cut[] = [];
    for (const k of hull.hosts) {
      const y = values[model.y(k)];
      if (y < OFF || search.deadline.expired()) continue;
      const point = search.packing.items.map((_, j) => values[model.x(k, j)] / y);
      const key = point.map((value) => value.toFixed(6)).join();
      if (hull.inside.has(key) || cuts.some((cut) => isViolated(cut, point))) continue;
      const cut = hull.separate(point);
      if (cut) cuts.push(cut);
      else hull.inside.add(key);
    }
    // Every like host gets the cut, or the LP would only move the same filling to the next one.
    return cuts.flatMap((cut) => hull.hosts.map((k) => this.rowOf(k, cut)));
  }

  private rowOf(k: number, { coefficients, limit }: Cut): Row {
    const { model } = this;
    return sparse({ upper: 0 }, [...coefficients.map((_, j) => model.x(k, j)), model.y(k)], [...coefficients, -limit]);
  }

  private totalCuts(knapsack: Knapsack, values: Float64Array): Row[] {
    const ys = knapsack.weights.map((_, k) => this.model.y(k));
    const cut = this.separator.separate(
      knapsack,
      ys.map((y) => 1 - values[y]),
    );
    return cut ? [sparse({ lower: sum(cut.coefficients) - cut.limit }, ys, cut.coefficients)] : [];
  }
}

function sparse(limits: Row, columns: readonly number[], coefficients: readonly number[]) {
  const nonzero = range(columns.length).filter((at) => coefficients[at] !== 0);
  return { ...limits, indices: nonzero.map((at) => columns[at]), values: nonzero.map((at) => coefficients[at]) };
}
