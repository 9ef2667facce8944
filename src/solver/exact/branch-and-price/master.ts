import { range } from '../../../util/numbers.js';
import { Lp, type LpResult } from '../../lp/highs.js';
import { type Column, Program } from '../../lp/program.js';
import type { Prices } from './certificate.js';
import { type Group, type Pattern, patternCost, type Use, usesOf } from './groups.js';
import type { PatternSpace } from './space.js';
import { type Limit, share, type Total } from './totals.js';

/** What a missing VM costs at first, in units of the dearest server. */
const FIRST_PENALTY = 4;
const PENALTY_GROWTH = 16;
const MAX_PENALTY = 1e12;

/** The column of a pattern, in a program whose rows are the types, then the groups, then the totals. */
export function columnOf(pattern: Pattern, groups: readonly Group[], totals: readonly Total[]): Column {
  const { group, counts } = pattern;
  const indices: number[] = [];
  const values: number[] = [];
  const put = (row: number, value: number) => {
    if (value === 0) return;
    indices.push(row);
    values.push(value);
  };
  for (let j = 0; j < counts.length; j++) put(j, counts[j]);
  put(counts.length + group, 1);
  for (const [t, total] of totals.entries()) put(counts.length + groups.length + t, share(total, groups, pattern));
  return { cost: patternCost(groups[group], counts), indices, values };
}

export interface MasterSolution {
  objective: number;
  used: Use[];
  /** How much the penalised columns make up for. */
  shortfall: number;
  prices: Prices;
  /** For each group, the reduced cost that a new pattern has to undercut. */
  groupDuals: Float64Array;
}

/** The LP that chooses among the patterns found so far. Penalised columns keep it feasible under any limits. */
export class Master {
  readonly patterns: Pattern[] = [];
  private readonly columns: number[] = [];
  private readonly penalised: number[] = [];
  private readonly known = new Set<string>();
  private readonly totals: Total[] = [];
  private limits: readonly Limit[] = [];
  private penalty: number;
  private readonly lp: Lp;
  private readonly groups: readonly Group[];
  private readonly types: number;

  constructor(private readonly space: PatternSpace) {
    const { groups, model } = space;
    const lp = new Lp(space.highs, new Program());
    [this.lp, this.groups, this.types] = [lp, groups, model.vmsOf.length];
    // Primal simplex after new columns, dual simplex after new limits.
    lp.model.options.set({ simplex_strategy: 0, presolve: 'off' });
    this.penalty =
      FIRST_PENALTY *
      groups.reduce((dearest, group) => Math.max(dearest, group.runCost + Math.max(0, ...group.price)), 1);
    lp.addRows(model.vmsOf.map((vms) => ({ lower: vms.length })));
    lp.addRows(groups.map((group) => ({ upper: group.members.length })));
    this.addPenalised(range(this.types), 1);
  }

  dispose(): void {
    this.lp.dispose();
  }

  /** Returns how many of the patterns were new. */
  add(patterns: readonly Pattern[]): number {
    const fresh = patterns.filter(({ group, counts }) => {
      const { size } = this.known;
      return this.known.add(`${group};${counts}`).size > size;
    });
    for (const pattern of fresh) {
      this.columns.push(this.patterns.length + this.penalised.length);
      this.patterns.push(pattern);
    }
    this.lp.addColumns(fresh.map((pattern) => columnOf(pattern, this.groups, this.totals)));
    this.space.incumbent.statistics.columns += fresh.length;
    return fresh.length;
  }

  /** Replaces the limits in force, of which there is at most one for each total. */
  restrict(limits: readonly Limit[]): void {
    for (const { total } of this.limits) this.lp.setRowBounds(this.rowOf(total), -Infinity, Infinity);
    for (const { total, lower, upper } of limits) this.lp.setRowBounds(this.rowOf(total), lower, upper);
    this.limits = limits;
  }

  /** Returns false once the penalty is as high as the LP can bear. */
  raisePenalty(): boolean {
    if (this.penalty > MAX_PENALTY) return false;
    this.penalty *= PENALTY_GROWTH;
    for (const column of this.penalised) this.lp.model.changeColCost(column, this.penalty);
    return true;
  }

  solve(): MasterSolution | undefined {
    const result = this.lp.solve(this.space.deadline);
    if (result.status !== 'optimal') return undefined;
    const { types } = this;
    return {
      objective: result.objective + this.space.offset,
      used: usesOf(this.patterns, (at) => result.values[this.columns[at]]),
      shortfall: this.penalised.reduce((amount, column) => amount + result.values[column], 0),
      prices: this.pricesOf(result),
      groupDuals: result.duals.subarray(types, types + this.groups.length),
    };
  }

  /** Duals of the wrong sign, which tolerances allow, would make a bound invalid. */
  private pricesOf({ duals }: LpResult): Prices {
    return {
      types: duals.slice(0, this.types).map((dual) => Math.max(0, dual)),
      limits: this.limits.map((limit) => {
        const dual = duals[this.rowOf(limit.total)];
        return { ...limit, dual: Number.isFinite(dual > 0 ? limit.lower : limit.upper) ? dual : 0 };
      }),
    };
  }

  private rowOf(total: Total): number {
    const first = this.types + this.groups.length;
    if (this.totals.includes(total)) return first + this.totals.indexOf(total);
    const counted = this.patterns
      .map((pattern, at) => [this.columns[at], share(total, this.groups, pattern)])
      .filter(([, value]) => value !== 0);
    this.lp.addRows([{ indices: counted.map(([column]) => column), values: counted.map(([, value]) => value) }]);
    const row = first + this.totals.push(total) - 1;
    this.addPenalised([row], 1);
    this.addPenalised([row], -1);
    return row;
  }

  private addPenalised(rows: readonly number[], value: number): void {
    for (const _ of rows) this.penalised.push(this.patterns.length + this.penalised.length);
    this.lp.addColumns(rows.map((row) => ({ cost: this.penalty, indices: [row], values: [value] })));
  }
}
