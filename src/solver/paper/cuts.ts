import type { CompactModel } from '../compact.js';
import { indicesByKey, range, sum } from '../numbers.js';
import { totalDemand } from '../packing.js';
import type { Row } from '../program.js';
import type { Search } from '../search.js';
import type { Knapsack } from './knapsack.js';
import type { Cut } from './lifting.js';
import { isViolated, Separator } from './separation.js';

/** A knapsack that several hosts have in common, with what separation has shown about it so far. */
interface SharedKnapsack {
  knapsack: Knapsack;
  hosts: number[];
  cuts: Cut[];
  /** Points that no cut was found for. */
  inside: Set<string>;
}

const OFF = 1e-6;

/** Cuts from the hulls of the paper's sets X(r, k), one host and resource each, and Y(r), the total capacities. */
export class HullCuts {
  private readonly separator: Separator;
  private readonly serverKnapsacks: SharedKnapsack[];
  private readonly totalKnapsacks: Knapsack[];

  constructor(
    private readonly search: Search,
    private readonly model: CompactModel,
  ) {
    const { items, hosts, resources } = search.packing;
    this.separator = new Separator(search.highs, search.deadline);
    this.serverKnapsacks = range(resources).flatMap((r) => {
      const weights = items.map((item) => item.demand[r]);
      return indicesByKey(hosts, (host) => `${host.capacity[r]};${host.most}`).map((members) => {
        const { most, capacity } = hosts[members[0]];
        return {
          knapsack: { weights, bounds: most, capacity: capacity[r] },
          hosts: members,
          cuts: [],
          inside: new Set<string>(),
        };
      });
    });
    // In terms of the hosts that are off, which may take no more capacity away than is spare.
    this.totalKnapsacks = totalDemand(search.packing).map((demand, r) => {
      const weights = hosts.map((host) => host.capacity[r]);
      return { weights, bounds: hosts.map(() => 1), capacity: Math.max(0, sum(weights) * (1 + 1e-12) - demand) };
    });
  }

  /** Valid rows that the LP solution `values` violates. */
  violatedBy(values: Float64Array): Row[] {
    const rows = [
      ...this.serverKnapsacks.flatMap((shared) => this.serverCuts(shared, values)),
      ...this.totalKnapsacks.flatMap((knapsack) => this.totalCuts(knapsack, values)),
      ...this.stayCuts(values),
    ];
    // Two resources often give the same cut.
    return indicesByKey(rows, (row) => `${row.indices};${row.values}`).map(([first]) => rows[first]);
  }

  /** By the paper's Proposition 1, (x, y) is in the hull if x / y is in that of the knapsack. */
  private serverCuts(shared: SharedKnapsack, values: Float64Array): Row[] {
    const { model } = this;
    const rows: Row[] = [];
    const rowOf = (k: number, { coefficients, limit }: Cut) =>
      sparse({ upper: 0 }, [...coefficients.map((_, j) => model.x(k, j)), model.y(k)], [...coefficients, -limit]);
    for (const k of shared.hosts) {
      const y = values[model.y(k)];
      if (y < OFF || this.search.deadline.expired()) continue;
      const point = shared.knapsack.weights.map((_, j) => values[model.x(k, j)] / y);
      const key = point.map((value) => value.toFixed(6)).join();
      if (shared.inside.has(key)) continue;
      const known = shared.cuts.filter((cut) => isViolated(cut, point));
      if (known.length > 0) {
        rows.push(...known.map((cut) => rowOf(k, cut)));
        continue;
      }
      const cut = this.separator.separate(shared.knapsack, point);
      if (cut) {
        shared.cuts.push(cut);
        rows.push(rowOf(k, cut));
      } else shared.inside.add(key);
    }
    return rows;
  }

  private totalCuts(knapsack: Knapsack, values: Float64Array): Row[] {
    const ys = knapsack.weights.map((_, k) => this.model.y(k));
    const cut = this.separator.separate(
      knapsack,
      ys.map((y) => 1 - values[y]),
    );
    return cut ? [sparse({ lower: sum(cut.coefficients) - cut.limit }, ys, cut.coefficients)] : [];
  }

  /** Not in the paper: a VM can only stay on a host that is on, so x - z <= n y. */
  private stayCuts(values: Float64Array): Row[] {
    const { model } = this;
    return this.search.packing.hosts.flatMap((host, k) =>
      host.free.flatMap((free, j) => {
        const [x, z, y] = [model.x(k, j), model.z(k, j), model.y(k)];
        const violated = free > 0 && values[x] - values[z] > free * values[y] + OFF;
        return violated ? [{ upper: 0, indices: [x, z, y], values: [1, -1, -free] }] : [];
      }),
    );
  }
}

function sparse(limits: Row, columns: readonly number[], coefficients: readonly number[]): Row {
  const nonzero = range(columns.length).filter((at) => coefficients[at] !== 0);
  return { ...limits, indices: nonzero.map((at) => columns[at]), values: nonzero.map((at) => coefficients[at]) };
}
