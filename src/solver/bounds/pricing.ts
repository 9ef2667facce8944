import type { Model } from '../model/model.js';
import type { Classes } from './classes.js';
import { Knapsack } from './knapsack.js';

/** The gain, as a share of a typical server's cost, that a knapsack may leave unexplored. It weakens the bound. */
const SLACK = 1e-3;

/** One way to fill a server. Where residents stay, they are not part of it. */
export interface Pattern {
  classes: number[];
  counts: number[];
  /** Residents among the VMs. */
  kept: number;
}

export function emptyPattern(): Pattern {
  return { classes: [], counts: [], kept: 0 };
}

export function addToPattern(pattern: Pattern, group: number, count: number, atHome: boolean): void {
  const index = pattern.classes.indexOf(group);
  if (index >= 0) pattern.counts[index] += count;
  else {
    pattern.classes.push(group);
    pattern.counts.push(count);
  }
  if (atHome) pattern.kept += count;
}

/** The best use of a server at given prices. */
export interface Offer {
  /** Absent if none was found that earns more than the floor. */
  pattern?: Pattern;
  /** No pattern earns more. */
  bound: number;
}

/** Finds the pattern that earns most on one server, when each VM pays the price of its class. */
export class Pricer {
  private readonly knapsack: Knapsack;
  private readonly capacity: Float64Array;

  constructor(
    private readonly model: Model,
    private readonly classes: Classes,
  ) {
    const { resources, problem } = model;
    const mostResidents = problem.servers.reduce((most, { residents }) => Math.max(most, residents.length), 0);
    this.knapsack = new Knapsack(resources, classes.samples.length + mostResidents);
    this.capacity = model.spare.map((spare, cell) => {
      const q = cell % resources;
      return model.usable(problem.residentsStay ? spare : model.ceiling(Math.floor(cell / resources), q), q);
    });
  }

  /** `stayBonus` is what a resident earns on top by not migrating. */
  price(
    server: number,
    prices: Float64Array,
    stayBonus: number,
    { maxNodes, floor }: { maxNodes: number; floor: number },
  ): Offer {
    const { model, knapsack, capacity } = this;
    const { samples, limits, classOf } = this.classes;
    const itemClasses: number[] = [];
    const offer = (group: number, bonus: number, limit: number): void => {
      const profit = prices[group] + bonus - model.costOn(samples[group], server, false);
      if (limit === 0 || profit <= 0) return;
      const count = Math.min(limit, model.fitting(samples[group], server, capacity));
      knapsack.add(model.demand, samples[group], profit, count);
      itemClasses.push(group);
    };
    knapsack.reset(capacity, server);
    for (let group = 0; group < samples.length; group++) offer(group, 0, limits[server * samples.length + group]);
    const firstResident = knapsack.size;
    if (!model.problem.residentsStay) {
      for (const { type, count } of model.problem.servers[server].residents) offer(classOf[type], stayBonus, count);
    }
    // Rounding must not let a known pattern pass for a better one.
    knapsack.solve(maxNodes, { slack: SLACK * model.costScale, floor: floor + model.tolerance / 100 });

    const pattern = emptyPattern();
    for (const [item, group] of itemClasses.entries()) {
      if (knapsack.taken[item] > 0) addToPattern(pattern, group, knapsack.taken[item], item >= firstResident);
    }
    return { pattern: pattern.classes.length > 0 ? pattern : undefined, bound: knapsack.bound };
  }
}
