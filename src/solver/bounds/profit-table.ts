import { indicesByKey, range } from '../../util/numbers.js';
import type { Model } from '../model/model.js';
import type { Classes, Offer, Pattern, Profit } from './classes.js';

/** The most cells times classes that the tables may take to fill, for each server that they serve. */
const MAX_WORK_A_SERVER = 250_000;
const MAX_CELLS = 4_000_000;

/** The knapsacks of servers that are open to the same classes. */
interface Table {
  groups: number[];
  /** The best profit for each amount of the two resources. */
  best: Float64Array;
}

/**
 * Solves the knapsacks of all servers at once, by dynamic programming over the two scarcest resources. Where prices
 * are nearly in proportion to demands, branch and bound cannot prove much, and this can. It ignores the other
 * resources and how many VMs there are, so its bounds hold and its patterns have to be checked.
 */
export class ProfitTables {
  private readonly tableOf: Table[] = [];
  private readonly tables: Table[];
  /** In steps of the two resources: the demand of each class, and the capacity of each server. */
  private readonly demands: number[][];
  private readonly capacities: number[][];
  private readonly height: number;
  private readonly width: number;
  private profits: number[] = [];

  private constructor(model: Model, { samples, setsOf }: Classes, capacity: Float64Array, scarcest: number[]) {
    const inSteps = (table: Float64Array, row: number): number[] =>
      scarcest.map((q) => Math.floor(table[row * model.resources + q] / model.steps[q]));
    this.demands = samples.map((type) => inSteps(model.demand, type));
    this.capacities = range(model.servers).map((server) => inSteps(capacity, server));
    [this.height, this.width] = [0, 1].map((at) => 1 + this.capacities.reduce((most, c) => Math.max(most, c[at]), 0));
    const smallFirst = range(samples.length).sort(
      (a, b) => this.cellOf(this.demands[a]) - this.cellOf(this.demands[b]),
    );
    const open = range(model.servers).map((s) => smallFirst.filter((group) => setsOf[group].some((set) => set[s])));
    this.tables = indicesByKey(open, String).map((servers) => {
      const table = { groups: open[servers[0]], best: new Float64Array(0) };
      for (const server of servers) this.tableOf[server] = table;
      return table;
    });
  }

  /** Nothing where profits differ from server to server, or the tables would be too large. */
  static of(model: Model, classes: Classes, capacity: Float64Array): ProfitTables | undefined {
    const { problem, steps, scarcity, totalDemand, resources } = model;
    if (!problem.residentsStay || model.unitSurcharge || classes.caps.length > 0) return undefined;
    const scarcest = range(resources)
      .filter((q) => steps[q] > 0)
      .sort((a, b) => scarcity[b] * totalDemand[b] - scarcity[a] * totalDemand[a])
      .slice(0, 2);
    const isBounded = (type: number): boolean => scarcest.some((q) => problem.types[type].demand[q] > 0);
    if (scarcest.length < 2 || !classes.samples.every(isBounded)) return undefined;
    const all = new ProfitTables(model, classes, capacity, scarcest);
    const cells = all.height * all.width * all.tables.length;
    if (cells > MAX_CELLS || cells * classes.samples.length > MAX_WORK_A_SERVER * model.servers) return undefined;
    for (const table of all.tables) table.best = new Float64Array(all.height * all.width);
    return all;
  }

  fill(profitOf: Profit): void {
    const { height, width, demands } = this;
    this.profits = demands.map((_, group) => profitOf(group, 0, false));
    for (const { groups, best } of this.tables) {
      best.fill(0);
      for (const group of groups) {
        const [rows, columns] = demands[group];
        const [shift, profit] = [this.cellOf(demands[group]), this.profits[group]];
        // A class is of no use if smaller ones earn as much in its place.
        if (rows >= height || columns >= width || best[shift] >= profit) continue;
        for (let row = rows; row < height; row++) {
          for (let cell = row * width + columns, end = (row + 1) * width; cell < end; cell++) {
            const withIt = best[cell - shift] + profit;
            if (withIt > best[cell]) best[cell] = withIt;
          }
        }
      }
    }
  }

  /** Prefers large VMs among patterns of equal profit. */
  offer(server: number): Offer {
    const { demands, profits } = this;
    const { groups, best } = this.tableOf[server];
    let [rows, columns] = this.capacities[server];
    const bound = best[rows * this.width + columns];
    const pattern: Pattern = [];
    for (let at = groups.length - 1; at >= 0; at--) {
      const group = groups[at];
      const [height, width] = demands[group];
      let count = 0;
      for (; height <= rows && width <= columns && profits[group] > 0; count++) {
        const cell = rows * this.width + columns;
        if (best[cell - this.cellOf(demands[group])] + profits[group] < best[cell] * (1 - 1e-12)) break;
        rows -= height;
        columns -= width;
      }
      if (count > 0) pattern.push({ group, count, atHome: false });
    }
    return { pattern, bound };
  }

  private cellOf([rows, columns]: number[]): number {
    return rows * this.width + columns;
  }
}
