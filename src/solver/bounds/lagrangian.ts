import type { Deadline } from '../deadline.js';
import type { Model } from '../model/model.js';
import type { Layout } from '../model/placement.js';
import type { Classes } from './classes.js';
import { addToPattern, emptyPattern, type Pattern, Pricer } from './pricing.js';
import type { Relaxation } from './relaxation.js';
import { type Choice, netCost, SmoothDual } from './smooth-dual.js';

/** Patterns that are worse than being off by more than this share of a typical server's cost are not looked for. */
const OFF_MARGIN = 0.02;
const OFF: Choice = { cost: 0, rows: [], amounts: [] };

/** The Lagrangian relaxation at one set of prices. */
export interface Evaluation {
  duals: Float64Array;
  bound: number;
  reducedCosts: Float64Array;
  /** For each server, a limit on what any pattern earns. */
  earnings: Float64Array;
}

/**
 * The master problem of the column generation. Its rows are the classes, the migration limit and the quotas.
 * Over a sample of the servers, with needs in proportion, it gives fair prices but no bound.
 */
export class Lagrangian {
  readonly dual: SmoothDual;
  readonly needs: Float64Array;
  readonly moveRow: number;
  readonly members: number[];
  /** The part of the objective that no choice changes. */
  private readonly offset: number;
  private readonly pricer: Pricer;
  /** For each member, being on without arrivals. */
  private readonly idle: Choice[];
  /** For each member, the pattern of each of its choices; being off has none. */
  private readonly patterns: (Pattern | undefined)[][];

  constructor(
    private readonly model: Model,
    private readonly classes: Classes,
    members = [...model.problem.servers.keys()],
  ) {
    const { servers, migrationCost } = model.problem;
    this.members = members;
    this.moveRow = classes.populations.length;
    this.needs = this.findNeeds();
    this.offset = model.baseCost + migrationCost * members.reduce((sum, s) => sum + model.residentCount(s), 0);
    this.dual = new SmoothDual(this.needs, members.length, model.costScale);
    this.pricer = new Pricer(model, classes);
    this.idle = members.map((server) => this.choiceOf(server, emptyPattern()));
    this.patterns = members.map(() => []);
    for (const [member, server] of members.entries()) {
      this.add(member, emptyPattern());
      if (!servers[server].mustStayOn) this.add(member, undefined);
    }
  }

  private findNeeds(): Float64Array {
    const { model, members, moveRow } = this;
    const { types, servers, minActive } = model.problem;
    const { classOf } = this.classes;
    const share = members.length / model.servers;
    const needs = new Float64Array(moveRow + 1 + minActive.length);
    for (const [type, { incoming }] of types.entries()) needs[classOf[type]] += share * incoming;
    for (const { type, count } of members.flatMap((server) => servers[server].residents)) {
      needs[classOf[type]] += count;
      needs[moveRow] += count;
    }
    needs[moveRow] = Math.max(0, needs[moveRow] - share * model.maxMigrations);
    for (const [quota, { count }] of minActive.entries()) needs[moveRow + 1 + quota] = share * count;
    return needs;
  }

  dualsOf({ prices, movePrice }: Relaxation): Float64Array {
    const { classOf, populations } = this.classes;
    const duals = new Float64Array(this.needs.length);
    for (const type of this.model.typeOf) duals[classOf[type]] += prices[type] / populations[classOf[type]];
    duals[this.moveRow] = movePrice;
    return duals;
  }

  /** Adds the patterns of a plan, which spares the rounds that the master would need to find one. */
  addLayout({ at }: Layout): void {
    const { problem, homeOf, typeOf } = this.model;
    const patterns = problem.servers.map(emptyPattern);
    for (const [vm, server] of at.entries()) {
      if (problem.residentsStay && server === homeOf[vm]) continue;
      addToPattern(patterns[server], this.classes.classOf[typeOf[vm]], 1, server === homeOf[vm]);
    }
    for (const [member, server] of this.members.entries()) {
      if (patterns[server].classes.length > 0) this.add(member, patterns[server]);
    }
  }

  /** Solves each server's knapsack within a limit on nodes, and adds the patterns that beat those known. */
  evaluate(duals: Float64Array, maxNodes: number, deadline: Deadline): Evaluation | undefined {
    const { model } = this;
    const { servers, migrationCost } = model.problem;
    const reducedCosts = new Float64Array(model.servers);
    const earnings = new Float64Array(model.servers);
    let bound = duals.reduce((sum, dual, row) => sum + dual * this.needs[row], this.offset);
    for (const [member, server] of this.members.entries()) {
      if (member % 8 === 0 && deadline.expired()) return undefined;
      const idle = netCost(this.idle[member], duals);
      const known = this.dual.choices[member].reduce(
        (low, choice) => Math.min(low, choice === OFF ? OFF_MARGIN * model.costScale : netCost(choice, duals)),
        idle,
      );
      const offer = this.pricer.price(server, duals, migrationCost + duals[this.moveRow], {
        maxNodes,
        floor: idle - known,
      });
      if (offer.pattern) this.add(member, offer.pattern);
      earnings[server] = offer.bound;
      reducedCosts[server] = idle - offer.bound;
      bound += servers[server].mustStayOn ? reducedCosts[server] : Math.min(0, reducedCosts[server]);
    }
    return { duals, bound, reducedCosts, earnings };
  }

  /** How far each member is on at these prices, and its likeliest pattern. */
  solution(duals: Float64Array): { shares: Float64Array; patterns: (Pattern | undefined)[] } {
    const shares = new Float64Array(this.members.length);
    const patterns = this.patterns.map((known, member) => {
      const odds: number[] = [];
      this.dual.weigh(member, duals, odds);
      const oddsOn = odds.map((share, index) => (known[index] ? share : 0));
      shares[member] = oddsOn.reduce((sum, share) => sum + share, 0);
      return known[oddsOn.indexOf(Math.max(...oddsOn))];
    });
    return { shares, patterns };
  }

  private add(member: number, pattern: Pattern | undefined): void {
    this.patterns[member].push(pattern);
    this.dual.choices[member].push(pattern ? this.choiceOf(this.members[member], pattern) : OFF);
  }

  private choiceOf(server: number, pattern: Pattern): Choice {
    const { model } = this;
    const { classOf, samples } = this.classes;
    const { runCost, residents } = model.problem.servers[server];
    const held = { classes: [...pattern.classes], counts: [...pattern.counts], kept: pattern.kept };
    if (model.problem.residentsStay)
      for (const { type, count } of residents) addToPattern(held, classOf[type], count, true);
    const { classes: rows, counts: amounts, kept } = held;
    const cost = rows.reduce(
      (sum, group, at) => sum + amounts[at] * model.costOn(samples[group], server, false),
      runCost,
    );
    if (kept > 0 && this.needs[this.moveRow] > 0) addToPattern(held, this.moveRow, kept, false);
    for (const quota of model.quotasOf[server]) addToPattern(held, this.moveRow + 1 + quota, 1, false);
    return { cost: cost - kept * model.problem.migrationCost, rows, amounts };
  }
}
