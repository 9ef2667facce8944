import { forEachOpening } from '../../bounds/classes.js';
import { Program } from '../../lp/program.js';
import { layoutOf } from '../../model/layouts.js';
import type { Model } from '../../model/model.js';
import type { Layout } from '../../model/placement.js';
import { unitOf, worstShortfall } from '../../model/quotas.js';
import type { Quota } from '../../problem.js';

/** Capacity rows are kept to this many units, so that one unit too many is beyond the tolerances of HiGHS. */
const GRID = 100_000;
/** A demand of fewer units would lose too much by rounding. */
const LEAST_ROUNDED = 1000;
/** Where more VMs than this fit, one could slip onto a server that is off, within those tolerances. */
const MAX_TIED_BY_CAPACITY = 1000;

/** A column that puts `each` VMs of a type on a server for every unit of its value. */
export interface Term {
  column: number;
  type: number;
  server: number;
  each: number;
  arrives: boolean;
}

interface Held {
  term: Term;
  count: number;
}

/** A weighted sum of columns. */
export type Sum = [column: number, weight: number][];

/**
 * Formulation (1) of section 2.1, with the extensions of section 2.2 and without the rules. Column s is y: whether
 * server s is on. The terms that arrive are z, and x is their sum with the terms that stay.
 */
export class Formulation {
  readonly program = new Program();
  readonly termsOfType: Term[][];
  readonly termsOfServer: Term[][];

  constructor(readonly model: Model) {
    const { program } = this;
    const { servers, types, quotas, migrationCost, residentsStay } = model.problem;
    this.termsOfType = types.map(() => []);
    this.termsOfServer = servers.map(() => []);
    program.offset = model.baseCost + migrationCost * model.residents;
    for (const { runCost, mustStayOn } of servers) {
      program.addColumn({ cost: runCost, lower: Number(mustStayOn), upper: 1, integer: true });
    }
    for (const server of servers.keys()) this.addResidents(server);
    forEachOpening(model, (type, server, limit) => {
      const room = residentsStay ? model.spare : model.room;
      const tied = limit <= MAX_TIED_BY_CAPACITY && model.fitting(type, server, room, limit + 1) === limit;
      this.addTerm({ column: this.addCount(server, limit, tied), type, server, each: 1, arrives: true });
    });
    for (const [type, terms] of this.termsOfType.entries()) {
      const population = model.vmsOf[type].length;
      this.constrain(sumOf(terms), population, population);
    }
    for (const server of servers.keys()) for (let q = 0; q < model.resources; q++) this.addCapacity(server, q);
    for (const quota of quotas) this.addQuota(quota);
    if (model.limitsMigrations) {
      const staying = this.termsOfServer.flat().filter(({ arrives }) => !arrives);
      this.constrain(sumOf(staying), model.residents - model.maxMigrations, Infinity);
    }
  }

  /** A column may come more than once in `sum`. */
  constrain(sum: Sum, lower: number, upper: number): void {
    const weights = new Map<number, number>();
    for (const [column, weight] of sum) weights.set(column, (weights.get(column) ?? 0) + weight);
    this.program.addRow({ lower, upper, indices: [...weights.keys()], values: [...weights.values()] });
  }

  addFlag(): number {
    return this.program.addColumn({ cost: 0, upper: 1, integer: true });
  }

  /** The most that a sum with positive weights can come to. */
  highest(sum: Sum): number {
    return sum.reduce((total, [column, weight]) => total + weight * this.program.columnUpper[column], 0);
  }

  toLayout(values: Float64Array): Layout {
    const holdings = this.termsOfServer
      .flatMap((terms) => terms.filter(({ column }) => values[column] > 0.5))
      .map(({ column, type, server, each }) => ({ server, type, count: Math.round(values[column]) * each }));
    return layoutOf(this.model, holdings, Uint8Array.from(values.subarray(0, this.model.servers), Math.round));
  }

  /** Rounded capacity rows let a solution overfill a server by a hair. This rules one out, and says if there was one. */
  excludeOverfull(values: Float64Array): boolean {
    const heldOn = (terms: Term[]): Held[] =>
      terms.map((term) => ({ term, count: Math.round(values[term.column]) })).filter(({ count }) => count > 0);
    const culprit = this.termsOfServer.map(heldOn).find((held) => this.overfills(held));
    if (!culprit) return false;
    // On every server, or the solution would only move the same VMs to the next one.
    for (const terms of this.termsOfServer) {
      const same = culprit.flatMap(({ term: { type, arrives }, count }) =>
        terms
          .filter((term) => term.type === type && term.arrives === arrives)
          .slice(0, 1)
          .map((term) => ({ term, count })),
      );
      if (!this.overfills(same)) continue;
      const fewer = same.map(({ term: { column }, count }): Sum[number] => {
        const [flag, most] = [this.addFlag(), this.program.columnUpper[column]];
        this.program.addRow({ upper: most, indices: [column, flag], values: [1, most - count + 1] });
        return [flag, 1];
      });
      this.constrain(fewer, 1, Infinity);
    }
    return true;
  }

  private overfills(held: readonly Held[]): boolean {
    const { problem, room, resources, totalDemand } = this.model;
    return totalDemand.some((_, q) => {
      const users = held.filter(({ term }) => problem.types[term.type].demand[q] > 0);
      const use = users.reduce(
        (sum, { term, count }) => sum + count * term.each * problem.types[term.type].demand[q],
        0,
      );
      const binding = users.find(({ term }) => term.arrives || problem.finalOnly);
      return binding !== undefined && use > room[binding.term.server * resources + q];
    });
  }

  private addQuota(quota: Quota): void {
    const { servers, weights, least, shortfallCost } = quota;
    const unit = unitOf(quota);
    const sum: Sum = servers.map((server, at) => [server, weights[at] / unit]);
    if (shortfallCost !== undefined)
      sum.push([this.program.addColumn({ cost: shortfallCost * unit, upper: worstShortfall(quota) / unit }), 1]);
    this.constrain(sum, least / unit, Infinity);
  }

  private addResidents(server: number): void {
    const { servers, residentsStay } = this.model.problem;
    for (const { type, count } of servers[server].residents) {
      if (residentsStay) this.addTerm({ column: server, type, server, each: count, arrives: false });
      else this.addTerm({ column: this.addCount(server, count), type, server, each: 1, arrives: false });
    }
  }

  /** An integer that is zero while the server is off, which needs no row if it is `tied` to it by capacity. */
  private addCount(server: number, limit: number, tied = false): number {
    const column = this.program.addColumn({ cost: 0, upper: limit, integer: true });
    if (!tied) this.program.addRow({ upper: 0, indices: [column, server], values: [1, -limit] });
    return column;
  }

  private addTerm(term: Term): void {
    const { model } = this;
    const cost = model.costOn(term.type, term.server, term.arrives) - (term.arrives ? 0 : model.problem.migrationCost);
    this.program.cost[term.column] += term.each * cost;
    this.termsOfType[term.type].push(term);
    this.termsOfServer[term.server].push(term);
  }

  private addCapacity(server: number, q: number): void {
    const { model } = this;
    const { residentsStay, finalOnly, types } = model.problem;
    const cell = server * model.resources + q;
    const terms = this.termsOfServer[server].filter(
      ({ type, arrives }) => types[type].demand[q] > 0 && (arrives || !residentsStay),
    );
    const arrivals = sumOf(terms.filter(({ arrives }) => arrives));
    if (finalOnly ? terms.length === 0 : arrivals.length === 0) return;
    const room = model.usable(residentsStay ? model.spare[cell] : model.room[cell], q);
    const unit = Math.max(model.steps[q], room / GRID) || 1;
    // Rounding down only relaxes the row.
    const units = (amount: number): number =>
      unit > model.steps[q] && amount / unit >= LEAST_ROUNDED ? Math.floor(amount / unit) : amount / unit;
    const use: Sum = terms.map(({ column, type }) => [column, units(types[type].demand[q])]);
    if (model.spare[cell] < 0 && !finalOnly) {
      // The residents may go on exceeding the capacity, provided that nothing joins them.
      const exceeds = this.addFlag();
      use.push([exceeds, (room - model.ceiling(server, q)) / unit]);
      this.constrain([...arrivals, [exceeds, this.highest(arrivals)]], -Infinity, this.highest(arrivals));
    }
    this.constrain([...use, [server, -room / unit]], -Infinity, 0);
  }
}

/** The number of VMs that the terms place. */
export function sumOf(terms: readonly Term[]): Sum {
  return terms.map(({ column, each }) => [column, each]);
}
