import type { Deadline } from '../../util/deadline.js';
import { type Model, NOWHERE } from '../model/model.js';
import type { Layout } from '../model/placement.js';
import { unitOf } from '../model/quotas.js';
import type { Classes, Pattern, Profit } from './classes.js';
import { Pricer } from './pricing.js';
import type { Relaxation } from './relaxation.js';
import { type Choice, netCost, SmoothDual } from './smooth-dual.js';

/** Patterns that are worse than being off by more than this share of a typical server's cost are not looked for. */
const OFF_MARGIN = 0.02;
/** A server with this many patterns keeps only the best few. */
const MAX_PATTERNS = 18;
const KEPT_PATTERNS = 12;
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
 * The rows that tie the servers together, priced: the classes, the migration limit, the quotas and the caps on shared
 * domains. Over a sample of the servers, with needs in proportion, it gives fair prices but no bound.
 */
export class Lagrangian {
  readonly dual: SmoothDual;
  readonly needs: Float64Array;
  readonly moveRow: number;
  readonly members: number[];
  /** The members that are lots. A sample has none, so their numbers are those of the model. */
  private readonly lots: number[];
  /** For each member, the pattern of each of its choices; being off has none. */
  readonly patterns: (Pattern | undefined)[][];
  private readonly firstCapRow: number;
  private readonly quotaUnits: number[];
  /** For each class, the caps that count it. */
  private readonly capsOf: number[][];
  /** The part of the objective that no choice changes. */
  readonly offset: number;
  readonly pricer: Pricer;
  /** For each member, being on without arrivals. */
  private readonly idle: Choice[];

  constructor(
    private readonly model: Model,
    private readonly classes: Classes,
    members = [...model.problem.servers.keys()],
  ) {
    const { servers, migrationCost, quotas } = model.problem;
    this.members = members;
    this.lots = members.filter((server) => servers[server].copies);
    this.moveRow = classes.populations.length;
    this.firstCapRow = this.moveRow + 1 + quotas.length;
    this.quotaUnits = quotas.map(unitOf);
    this.capsOf = classes.samples.map(() => []);
    for (const [cap, { types }] of classes.caps.entries())
      for (const type of types) this.capsOf[classes.classOf[type]].push(cap);
    this.needs = this.findNeeds();
    this.offset = model.baseCost + migrationCost * members.reduce((sum, s) => sum + model.residentCount(s), 0);
    const ceilings = this.needs.map(() => Infinity);
    for (const [quota, { shortfallCost = Infinity }] of quotas.entries())
      ceilings[this.moveRow + 1 + quota] = shortfallCost * this.quotaUnits[quota];
    this.dual = new SmoothDual(this.needs, ceilings, members.length, model.costScale);
    this.pricer = new Pricer(model, classes);
    this.idle = members.map((server) => this.choiceOf(server, []));
    this.patterns = members.map(() => []);
    for (const [member, server] of members.entries()) {
      this.add(member, []);
      if (!servers[server].mustStayOn) this.add(member, undefined);
    }
  }

  private findNeeds(): Float64Array {
    const { model, members, moveRow, firstCapRow } = this;
    const { types, servers, quotas } = model.problem;
    const { classOf, caps } = this.classes;
    const share = members.length / model.servers;
    const needs = new Float64Array(firstCapRow + caps.length);
    for (const [type, { incoming }] of types.entries()) needs[classOf[type]] += share * incoming;
    for (const { type, count } of members.flatMap((server) => servers[server].residents)) {
      needs[classOf[type]] += count;
      needs[moveRow] += count;
    }
    needs[moveRow] = Math.max(0, needs[moveRow] - share * model.maxMigrations);
    for (const [quota, { least }] of quotas.entries())
      needs[moveRow + 1 + quota] = (share * least) / this.quotaUnits[quota];
    for (const [cap, { most }] of caps.entries()) needs[firstCapRow + cap] = -most;
    return needs;
  }

  dualsOf({ prices, movePrice }: Pick<Relaxation, 'prices' | 'movePrice'>): Float64Array {
    const { classOf, populations } = this.classes;
    const duals = new Float64Array(this.needs.length);
    for (const type of this.model.typeOf) duals[classOf[type]] += prices[type] / populations[classOf[type]];
    duals[this.moveRow] = movePrice;
    return duals;
  }

  profitAt(duals: Float64Array): Profit {
    const { model, capsOf, firstCapRow } = this;
    const { samples, caps } = this.classes;
    const stayBonus = model.problem.migrationCost + duals[this.moveRow];
    return (group, server, atHome) => {
      let profit = duals[group] + (atHome ? stayBonus : 0) - model.costOn(samples[group], server, false);
      for (const cap of capsOf[group]) profit -= duals[firstCapRow + cap] * caps[cap].weight(server, atHome);
      return profit;
    };
  }

  /** Adds the patterns of a plan, which spares the rounds that pricing would need to find one. */
  addLayout({ at }: Layout): void {
    const { problem, homeOf, typeOf } = this.model;
    const patterns = problem.servers.map((): Pattern => []);
    for (const [vm, server] of at.entries()) {
      const atHome = server === homeOf[vm];
      if (server === NOWHERE || (problem.residentsStay && atHome)) continue;
      patterns[server].push({ group: this.classes.classOf[typeOf[vm]], count: 1, atHome });
    }
    for (const [member, server] of this.members.entries()) {
      if (patterns[server].length > 0) this.add(member, patterns[server]);
    }
  }

  /** Solves each server's knapsack within a limit on nodes, and adds the patterns that beat those known. */
  evaluate(duals: Float64Array, maxNodes: number, deadline: Deadline): Evaluation | undefined {
    const { model } = this;
    const reducedCosts = new Float64Array(model.servers);
    const earnings = new Float64Array(model.servers);
    this.pricer.setProfits(this.profitAt(duals));
    let bound = duals.reduce((sum, dual, row) => sum + dual * this.needs[row], this.offset);
    for (const [member, server] of this.members.entries()) {
      if (member % 8 === 0 && deadline.expired()) return undefined;
      const idle = netCost(this.idle[member], duals);
      const known = this.dual.choices[member].reduce(
        (low, choice) => Math.min(low, choice === OFF ? OFF_MARGIN * model.costScale : netCost(choice, duals)),
        idle,
      );
      const offer = this.pricer.price(server, maxNodes, idle - known);
      if (offer.pattern.length > 0) this.add(member, offer.pattern);
      earnings[server] = offer.bound;
      reducedCosts[server] = idle - offer.bound;
      const { mustStayOn, copies } = model.problem.servers[server];
      if (!copies) bound += mustStayOn ? reducedCosts[server] : Math.min(0, reducedCosts[server]);
    }
    return { duals, bound: this.lessBargains(bound, reducedCosts), reducedCosts, earnings };
  }

  /**
   * Lowers a bound by what the lots with negative reduced costs could gain. A plan spends no more on them than it costs,
   * so the loss is small even if there is no end to them. The reduced costs shrink to hold for the lower bound.
   */
  private lessBargains(bound: number, reducedCosts: Float64Array): number {
    const { problem, copies, fixedCost } = this.model;
    const bargains = this.lots
      .filter((lot) => reducedCosts[lot] < 0)
      .map((lot) => ({ lot, rate: -reducedCosts[lot] / Math.max(problem.servers[lot].runCost, this.model.tolerance) }))
      .sort((a, b) => b.rate - a.rate);
    let least = bound;
    let spent = 0;
    for (const { lot, rate } of bargains) {
      const affordable = Math.max(0, least - fixedCost - spent) / (1 + rate);
      const amount = Math.min(affordable, (copies[lot] * -reducedCosts[lot]) / rate);
      spent += amount;
      least -= rate * amount;
    }
    for (const lot of this.lots) reducedCosts[lot] /= 1 + (bargains[0]?.rate ?? 0);
    return least;
  }

  /** Keeps only the patterns that are best at these prices, since the dual takes time in proportion to their number. */
  prune(duals: Float64Array): void {
    for (const [member, choices] of this.dual.choices.entries()) {
      if (choices.length < MAX_PATTERNS) continue;
      const costs = choices.map((choice) => netCost(choice, duals));
      const worst = Float64Array.from(costs).sort()[KEPT_PATTERNS - 1];
      // Being idle and being off come first.
      const isKept = (_: unknown, index: number): boolean => index < 2 || costs[index] <= worst;
      this.dual.choices[member] = choices.filter(isKept);
      this.patterns[member] = this.patterns[member].filter(isKept);
    }
  }

  /** How far each member is on at these prices. */
  shares(duals: Float64Array): Float64Array {
    return Float64Array.from(this.patterns, (known, member) => {
      const odds: number[] = [];
      this.dual.weigh(member, duals, odds);
      return odds.reduce((sum, share, index) => sum + (known[index] ? share : 0), 0);
    });
  }

  private add(member: number, pattern: Pattern | undefined): void {
    this.patterns[member].push(pattern);
    this.dual.choices[member].push(pattern ? this.choiceOf(this.members[member], pattern) : OFF);
  }

  private choiceOf(server: number, pattern: Pattern): Choice {
    const { model, moveRow } = this;
    const { classOf, samples, caps } = this.classes;
    const { servers, residentsStay, migrationCost } = model.problem;
    const [rows, amounts]: number[][] = [[], []];
    const supply = (row: number, amount: number): void => {
      const at = rows.indexOf(row);
      if (at >= 0) amounts[at] += amount;
      else if (amount !== 0) amounts[rows.push(row) - 1] = amount;
    };
    let cost = servers[server].runCost;
    const hold = (group: number, count: number, atHome: boolean): void => {
      cost += count * (model.costOn(samples[group], server, false) - (atHome ? migrationCost : 0));
      supply(group, count);
      if (atHome && this.needs[moveRow] > 0) supply(moveRow, count);
      for (const cap of this.capsOf[group]) supply(this.firstCapRow + cap, -count * caps[cap].weight(server, atHome));
    };
    for (const { group, count, atHome } of pattern) hold(group, count, atHome);
    if (residentsStay) for (const { type, count } of servers[server].residents) hold(classOf[type], count, true);
    for (const { quota, weight } of model.quotasOf[server])
      supply(moveRow + 1 + quota, weight / this.quotaUnits[quota]);
    return { cost, rows, amounts };
  }
}
