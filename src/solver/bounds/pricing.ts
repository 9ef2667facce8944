import { indicesByKey } from '../../util/numbers.js';
import type { Model } from '../model/model.js';
import type { Classes, Offer, Pattern, Profit } from './classes.js';
import { Knapsack } from './knapsack.js';
import { ProfitTables } from './profit-table.js';

/** The gain, as a share of a typical server's cost, that a knapsack may leave unexplored. It weakens the bound. */
const SLACK = 1e-3;

/** Finds the pattern that earns most on one server. */
export class Pricer {
  private readonly knapsack: Knapsack;
  private readonly capacity: Float64Array;
  /** The classes, gathered by demand. */
  private readonly shapes: number[][];
  private readonly tables: ProfitTables | undefined;
  private profitOf: Profit = () => 0;

  constructor(
    private readonly model: Model,
    private readonly classes: Classes,
  ) {
    const { resources, problem } = model;
    const mostResidents = problem.servers.reduce((most, { residents }) => Math.max(most, residents.length), 0);
    this.knapsack = new Knapsack(resources, classes.samples.length + mostResidents);
    this.shapes = indicesByKey(classes.samples, (type) => `${problem.types[type].demand}`);
    this.capacity = model.spare.map((spare, cell) => {
      const q = cell % resources;
      return model.usable(problem.residentsStay ? spare : model.ceiling(Math.floor(cell / resources), q), q);
    });
    this.tables = ProfitTables.of(model, classes, this.capacity);
  }

  /** Whether a round costs about the same for a sample of the servers as for all. */
  get hasTables(): boolean {
    return this.tables !== undefined;
  }

  setProfits(profitOf: Profit): void {
    this.profitOf = profitOf;
    this.tables?.fill(profitOf);
  }

  /** Looks for a pattern that earns more than `earned`. */
  price(server: number, maxNodes: number, earned: number): Offer {
    // Rounding must not let a known pattern pass for a better one.
    const floor = earned + this.model.tolerance / 100;
    const relaxed = this.tables?.offer(server);
    if (relaxed && relaxed.bound <= floor) return { pattern: [], bound: relaxed.bound };
    if (relaxed && this.isFeasible(server, relaxed.pattern)) return relaxed;
    const { pattern, bound } = this.search(server, maxNodes, floor);
    return { pattern, bound: Math.min(bound, relaxed?.bound ?? Infinity) };
  }

  private isFeasible(server: number, pattern: Pattern): boolean {
    const { resources, demand } = this.model;
    const { samples, limits } = this.classes;
    for (let q = 0; q < resources; q++) {
      const use = pattern.reduce((sum, { group, count }) => sum + count * demand[samples[group] * resources + q], 0);
      if (use > this.capacity[server * resources + q]) return false;
    }
    return pattern.every(({ group, count }) => count <= limits[server * samples.length + group]);
  }

  private search(server: number, maxNodes: number, floor: number): Offer {
    const { model, knapsack, capacity, profitOf } = this;
    const { samples, limits, classOf } = this.classes;
    const items: Pattern = [];
    const offer = (group: number, atHome: boolean, profit: number, count: number): void => {
      if (count > 0 && profit > 0)
        items[knapsack.add(model.demand, samples[group], profit, count)] = { group, count, atHome };
    };
    knapsack.reset(capacity, server);
    for (const shape of this.shapes) {
      // Of classes with one demand, only the most profitable that could fill the server between them matter.
      let room = model.fitting(samples[shape[0]], server, capacity);
      if (room === 0) continue;
      const open = shape.filter((group) => limits[server * samples.length + group] > 0);
      if (open.length > 1) open.sort((a, b) => profitOf(b, server, false) - profitOf(a, server, false));
      for (const group of open) {
        const count = Math.min(room, limits[server * samples.length + group]);
        offer(group, false, profitOf(group, server, false), count);
        room -= count;
      }
    }
    for (const { type, count } of model.problem.residentsStay ? [] : model.problem.servers[server].residents) {
      offer(classOf[type], true, profitOf(classOf[type], server, true), model.fitting(type, server, capacity, count));
    }
    knapsack.solve(maxNodes, { slack: SLACK * model.costScale, floor });
    for (const [item, load] of items.entries()) load.count = knapsack.taken[item];
    return { pattern: items.filter(({ count }) => count > 0), bound: knapsack.bound };
  }
}
