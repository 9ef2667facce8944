import type { Column } from '../program.js';
import type { Classes } from './classes.js';
import type { Model } from './model.js';

/**
 * Columns that turn a slot for one VM into slots for one or two smaller VMs. They stand for countless patterns, and
 * keep the prices from making a VM worth less than its parts, so column generation needs far fewer rounds.
 */
export class Splits {
  /** For each class, the classes that can use any slot of it. */
  private readonly parts: number[][];

  constructor(
    private readonly model: Model,
    private readonly classes: Classes,
  ) {
    const groups = [...classes.samples.keys()].filter((group) => classes.populations[group] > 0);
    this.parts = classes.samples.map((_, whole) =>
      groups.filter((part) => part !== whole && this.fit(whole, part, undefined) && this.goesWherever(part, whole)),
    );
  }

  private fit(whole: number, first: number, second: number | undefined): boolean {
    const { resources, demand } = this.model;
    const { samples } = this.classes;
    for (let q = 0; q < resources; q++) {
      const other = second === undefined ? 0 : demand[samples[second] * resources + q];
      if (demand[samples[first] * resources + q] + other > demand[samples[whole] * resources + q]) return false;
    }
    return true;
  }

  /** A few exceptions are let pass: a wrong split can weaken the bound, but cannot make it invalid. */
  private goesWherever(part: number, whole: number): boolean {
    const { limits, samples } = this.classes;
    let [open, closed] = [0, 0];
    for (let row = 0; row < limits.length; row += samples.length) {
      if (limits[row + whole] === 0) continue;
      if (limits[row + part] >= Math.min(2, limits[row + whole])) open++;
      else closed++;
    }
    return open > 4 * closed;
  }

  /** For each class, the split that these prices undervalue most. */
  violated(prices: Float64Array, tolerance: number): Column[] {
    return this.parts.flatMap((parts, whole) => {
      let best: number[] = [];
      let worth = prices[whole] + tolerance;
      const dearest = parts.toSorted((a, b) => prices[b] - prices[a]);
      for (const [at, first] of dearest.entries()) {
        if (prices[first] > worth) [best, worth] = [[first], prices[first]];
        for (let next = at; next < dearest.length && prices[first] + prices[dearest[next]] > worth; next++) {
          const second = dearest[next];
          if (this.fit(whole, first, second)) [best, worth] = [[first, second], prices[first] + prices[second]];
        }
      }
      if (best.length === 0) return [];
      if (best[0] === best[1]) return [{ cost: 0, indices: [whole, best[0]], values: [-1, 2] }];
      return [{ cost: 0, indices: [whole, ...best], values: [-1, ...best.map(() => 1)] }];
    });
  }
}
