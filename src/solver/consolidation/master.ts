import type { Deadline } from '../deadline.js';
import type { LpResult, Relaxation } from '../highs.js';
import { type Column, Program } from '../program.js';
import type { Classes } from './classes.js';
import type { Guide } from './guide.js';
import type { Model } from './model.js';
import type { Layout } from './placement.js';
import { addToPattern, type Offer, type Pattern, Pricer } from './pricing.js';
import { Splits } from './splits.js';

/** The half-width of the box that holds each price near the best so far, as a share of that price. */
const BOX = 0.3;
/** How often the master is solved in a round while splits are still being found. */
const SPLIT_PASSES = 2;

/** Patterns are kept for servers that would lose at most this share of their cost by being on. */
const NEARLY_WORTH = 0.02;

/** The Lagrangian relaxation at one set of duals. */
export interface Evaluation {
  duals: Float64Array;
  bound: number;
  /** What the bound would be if the patterns found were the best. */
  estimate: number;
  reducedCosts: Float64Array;
  offers: Offer[];
}

/** Rows: classes, the migration limit, quotas, servers. Columns: servers, two box sides a class, patterns. */
export class Master {
  readonly program = new Program();
  private readonly pricer: Pricer;
  readonly moveRow: number;
  private readonly firstServerRow: number;
  private readonly serverColumns: Column[];
  private readonly patterns: ({ server: number; pattern: Pattern } | undefined)[] = [];
  private readonly splits: Splits;
  private readonly patternsOf: Pattern[][];
  private readonly known = new Set<string>();

  constructor(
    readonly model: Model,
    private readonly classes: Classes,
  ) {
    const { program } = this;
    const { servers, minActive, migrationCost } = model.problem;
    this.patternsOf = servers.map(() => []);
    this.splits = new Splits(model, classes);
    this.pricer = new Pricer(model, classes);
    program.offset = (model.baseCost + migrationCost * model.residents) / model.costScale;
    for (const population of classes.populations) program.addRow({ lower: population });
    this.moveRow = program.addRow({ lower: Math.max(0, model.residents - model.maxMigrations) });
    for (const { count } of minActive) program.addRow({ lower: count });
    this.firstServerRow = program.rows;
    for (const _ of servers) program.addRow({ lower: 0 });
    this.serverColumns = servers.map((_, server) => this.serverColumn(server));
    for (const column of this.serverColumns) program.addColumn(column);
    for (let row = 0; row <= this.moveRow; row++) {
      for (const side of [1, -1]) program.addColumn({ cost: 0, indices: [row], values: [side] });
    }
  }

  private serverColumn(server: number): Column {
    const { model } = this;
    const { runCost, mustStayOn, residents } = model.problem.servers[server];
    const pattern: Pattern = { classes: [], counts: [], kept: 0 };
    for (const { type, count } of model.problem.residentsStay ? residents : []) {
      addToPattern(pattern, this.classes.classOf[type], count, true);
    }
    const staying = this.column(server, pattern, 1);
    const quotas = model.quotasOf[server].map((quota) => this.moveRow + 1 + quota);
    return {
      cost: staying.cost + runCost / model.costScale,
      lower: Number(mustStayOn),
      upper: 1,
      indices: [...staying.indices, ...quotas],
      values: [...staying.values, ...quotas.map(() => 1)],
    };
  }

  private column(server: number, { classes, counts, kept }: Pattern, link: number) {
    const { model } = this;
    const surcharge = classes.reduce(
      (sum, c, i) => sum + counts[i] * model.surcharge(this.classes.samples[c], server),
      0,
    );
    const limited = kept > 0 && model.maxMigrations < model.residents;
    return {
      cost: (surcharge - kept * model.problem.migrationCost) / model.costScale,
      indices: [...classes, this.firstServerRow + server, ...(limited ? [this.moveRow] : [])],
      values: [...counts, link, ...(limited ? [kept] : [])],
    };
  }

  dualsOf({ prices, movePrice }: Guide): Float64Array {
    const { classOf, populations } = this.classes;
    const duals = new Float64Array(this.firstServerRow);
    for (const type of this.model.typeOf) duals[classOf[type]] += prices[type] / populations[classOf[type]];
    duals[this.moveRow] = movePrice;
    return duals;
  }

  /** Confines the prices to a box around `duals`, without which they swing wildly from round to round. */
  centre(relaxation: Relaxation, duals: Float64Array): void {
    const { servers, costScale, vms } = this.model;
    for (let row = 0; row <= this.moveRow; row++) {
      const price = duals[row] / costScale;
      const width = BOX * (price + (0.1 * servers) / vms);
      relaxation.model.changeColCost(servers + 2 * row, price + width);
      relaxation.model.changeColCost(servers + 2 * row + 1, -Math.max(0, price - width));
    }
  }

  solve(relaxation: Relaxation, deadline: Deadline): LpResult {
    for (let pass = 1; ; pass++) {
      const result = relaxation.solve(deadline);
      if (result.status !== 'optimal') return result;
      const splits = this.splits.violated(result.duals, 1e-4);
      relaxation.addColumns(splits);
      for (const _ of splits) this.patterns.push(undefined);
      if (splits.length === 0 || pass === SPLIT_PASSES) return result;
    }
  }

  evaluate(rowDuals: Float64Array, deadline: Deadline, maxNodes: number): Evaluation | undefined {
    const { model, program } = this;
    const duals = rowDuals.slice(0, this.firstServerRow).map((dual) => Math.max(0, dual));
    if (model.maxMigrations >= model.residents) duals[this.moveRow] = 0;
    let bound = duals.reduce((sum, dual, row) => sum + dual * program.rowLower[row], program.offset * model.costScale);
    let estimate = bound;
    const reducedCosts = new Float64Array(model.servers);
    const offers: Offer[] = [];
    for (const [server, { cost, lower, indices = [], values = [] }] of this.serverColumns.entries()) {
      if (server % 8 === 0 && deadline.expired()) return undefined;
      const offer = this.pricer.price(
        server,
        duals,
        model.problem.migrationCost + duals[this.moveRow],
        maxNodes,
        this.patternsOf[server],
      );
      const earned = indices.reduce((sum, row, i) => sum + (duals[row] ?? 0) * values[i], offer.bound);
      reducedCosts[server] = cost * model.costScale - earned;
      bound += lower ? reducedCosts[server] : Math.min(0, reducedCosts[server]);
      const likely = reducedCosts[server] + offer.bound - offer.profit;
      estimate += lower ? likely : Math.min(0, likely);
      offers.push(offer);
    }
    return { duals, bound, estimate, reducedCosts, offers };
  }

  /** Adds the new patterns of the servers that are worth having on, or nearly so, and returns their number. */
  addOffers(relaxation: Relaxation, { offers, reducedCosts }: Evaluation): number {
    const patterns = this.model.problem.servers.map(({ runCost, mustStayOn }, server) =>
      mustStayOn || reducedCosts[server] <= NEARLY_WORTH * runCost ? offers[server].pattern : undefined,
    );
    return this.addPatterns(relaxation, patterns);
  }

  /** Adds the patterns of a plan, which spares the rounds that the master would need to find one. */
  addLayout(relaxation: Relaxation, { at }: Layout): void {
    const { problem, homeOf, typeOf } = this.model;
    const patterns = problem.servers.map((): Pattern => ({ classes: [], counts: [], kept: 0 }));
    for (const [vm, server] of at.entries()) {
      if (problem.residentsStay && server === homeOf[vm]) continue;
      addToPattern(patterns[server], this.classes.classOf[typeOf[vm]], 1, server === homeOf[vm]);
    }
    this.addPatterns(relaxation, patterns);
  }

  private addPatterns(relaxation: Relaxation, patterns: (Pattern | undefined)[]): number {
    const columns: Column[] = [];
    for (const [server, pattern] of patterns.entries()) {
      if (!pattern?.classes.length) continue;
      const key = `${server} ${pattern.classes} ${pattern.counts} ${pattern.kept}`;
      if (this.known.has(key)) continue;
      this.known.add(key);
      this.patterns.push({ server, pattern });
      this.patternsOf[server].push(pattern);
      columns.push(this.column(server, pattern, -1));
    }
    relaxation.addColumns(columns);
    return columns.length;
  }

  /** For each server, the pattern that a solution of the master uses most. */
  mainPatterns({ values }: LpResult): (Pattern | undefined)[] {
    const uses = new Float64Array(this.model.servers);
    const patterns = Array.from(uses, (): Pattern | undefined => undefined);
    for (const [index, use] of values.subarray(this.program.columns).entries()) {
      const entry = this.patterns[index];
      if (!entry || use <= uses[entry.server]) continue;
      uses[entry.server] = use;
      patterns[entry.server] = entry.pattern;
    }
    return patterns;
  }
}
