import type { LpResult, Relaxation } from '../highs.js';
import { range } from '../numbers.js';
import { fillingCost } from '../packing.js';
import type { Column } from '../program.js';
import type { Search } from '../search.js';
import { type Filling, type Group, type Use, usesOf } from './groups.js';
import type { Prices } from './prices.js';
import { type Limit, share, type Tally } from './tallies.js';

/** The column of a filling, in a program whose rows are the items, then the groups, then the tallies. */
export function columnOf(filling: Filling, groups: readonly Group[], tallies: readonly Tally[]): Column {
  const { group, counts } = filling;
  const indices: number[] = [];
  const values: number[] = [];
  const put = (row: number, value: number) => {
    if (value === 0) return;
    indices.push(row);
    values.push(value);
  };
  for (let j = 0; j < counts.length; j++) put(j, counts[j]);
  put(counts.length + group, 1);
  for (const [t, tally] of tallies.entries()) put(counts.length + groups.length + t, share(tally, groups, filling));
  return { cost: fillingCost(groups[group], counts), indices, values };
}

export interface MasterSolution {
  objective: number;
  used: Use[];
  /** How much the penalised columns make up for. */
  shortfall: number;
  prices: Prices;
  /** For each group, the reduced cost that a new filling has to undercut. */
  groupDuals: Float64Array;
}

/** The LP that chooses among the fillings found so far. Penalised columns keep it feasible under any limits. */
export class Master {
  readonly fillings: Filling[] = [];
  private readonly columns: number[] = [];
  private readonly penalised: number[] = [];
  private readonly known = new Set<string>();
  private readonly tallies: Tally[] = [];
  private limits: readonly Limit[] = [];
  private penalty: number;

  /** `lp` starts empty. */
  constructor(
    private readonly lp: Relaxation,
    private readonly search: Search,
    private readonly groups: readonly Group[],
  ) {
    const { items } = search.packing;
    // Primal simplex after new columns, dual simplex after new limits.
    lp.model.options.set({ simplex_strategy: 0, presolve: 'off' });
    this.penalty =
      4 * groups.reduce((dearest, group) => Math.max(dearest, group.runCost + Math.max(0, ...group.price)), 1);
    lp.addRows(items.map((item) => ({ lower: item.count })));
    lp.addRows(groups.map((group) => ({ upper: group.members.length })));
    this.addPenalised(range(items.length), 1);
  }

  /** Returns how many of the fillings were new. */
  add(fillings: readonly Filling[]): number {
    const fresh = fillings.filter(({ group, counts }) => {
      const { size } = this.known;
      return this.known.add(`${group};${counts}`).size > size;
    });
    for (const filling of fresh) {
      this.columns.push(this.fillings.length + this.penalised.length);
      this.fillings.push(filling);
    }
    this.lp.addColumns(fresh.map((filling) => columnOf(filling, this.groups, this.tallies)));
    this.search.statistics.columns += fresh.length;
    return fresh.length;
  }

  /** Replaces the limits in force, of which there is at most one for each tally. */
  restrict(limits: readonly Limit[]): void {
    for (const { tally } of this.limits) this.lp.setRowBounds(this.rowOf(tally), -Infinity, Infinity);
    for (const { tally, lower, upper } of limits) this.lp.setRowBounds(this.rowOf(tally), lower, upper);
    this.limits = limits;
  }

  /** Returns false once the penalty is as high as the LP can bear. */
  raisePenalty(): boolean {
    if (this.penalty > 1e12) return false;
    this.penalty *= 16;
    for (const column of this.penalised) this.lp.model.changeColCost(column, this.penalty);
    return true;
  }

  solve(): MasterSolution | undefined {
    const result = this.lp.solve(this.search.deadline);
    if (result.status !== 'optimal') return undefined;
    const items = this.search.packing.items.length;
    return {
      objective: result.objective,
      used: usesOf(this.fillings, (at) => result.values[this.columns[at]]),
      shortfall: this.penalised.reduce((total, column) => total + result.values[column], 0),
      prices: this.pricesOf(result),
      groupDuals: result.duals.subarray(items, items + this.groups.length),
    };
  }

  /** Duals of the wrong sign, which tolerances allow, would make a bound invalid. */
  private pricesOf({ duals }: LpResult): Prices {
    return {
      items: duals.slice(0, this.search.packing.items.length).map((dual) => Math.max(0, dual)),
      limits: this.limits.map((limit) => {
        const dual = duals[this.rowOf(limit.tally)];
        return { ...limit, dual: Number.isFinite(dual > 0 ? limit.lower : limit.upper) ? dual : 0 };
      }),
    };
  }

  private rowOf(tally: Tally): number {
    const first = this.search.packing.items.length + this.groups.length;
    if (this.tallies.includes(tally)) return first + this.tallies.indexOf(tally);
    const counted = this.fillings
      .map((filling, at) => [this.columns[at], share(tally, this.groups, filling)])
      .filter(([, value]) => value !== 0);
    this.lp.addRows([{ indices: counted.map(([column]) => column), values: counted.map(([, value]) => value) }]);
    const row = first + this.tallies.push(tally) - 1;
    this.addPenalised([row], 1);
    this.addPenalised([row], -1);
    return row;
  }

  private addPenalised(rows: readonly number[], value: number): void {
    for (const _ of rows) this.penalised.push(this.fillings.length + this.penalised.length);
    this.lp.addColumns(rows.map((row) => ({ cost: this.penalty, indices: [row], values: [value] })));
  }
}
