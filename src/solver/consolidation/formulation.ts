import { Program } from '../program.js';
import { forEachOpening } from './classes.js';
import { type Model, NOWHERE } from './model.js';
import type { Layout } from './placement.js';

/** Rows in bytes are scaled down to coefficients of at most this. */
const MAX_COEFFICIENT = 1e6;

/** A column that puts `each` VMs of a type on a server for every unit of its value. */
export interface Term {
  column: number;
  type: number;
  server: number;
  each: number;
  arrives: boolean;
}

/** A weighted sum of columns. */
export type Sum = [column: number, weight: number][];

/** The compact MILP of a problem, without its rules. Column s says whether server s is on. */
export class Formulation {
  readonly program = new Program();
  readonly termsOfType: Term[][];
  readonly termsOfServer: Term[][];

  constructor(readonly model: Model) {
    const { program } = this;
    const { servers, types, minActive, migrationCost } = model.problem;
    this.termsOfType = types.map(() => []);
    this.termsOfServer = servers.map(() => []);
    program.offset = (model.baseCost + migrationCost * model.residents) / model.costScale;
    for (const { runCost, mustStayOn } of servers) {
      program.addColumn({ cost: runCost / model.costScale, lower: Number(mustStayOn), upper: 1, integer: true });
    }
    for (const server of servers.keys()) this.addResidents(server);
    forEachOpening(model, (type, server, limit) => {
      this.addTerm({ column: this.addCount(server, limit), type, server, each: 1, arrives: true });
    });
    for (const [type, terms] of this.termsOfType.entries()) {
      const population = model.vmsOf[type].length;
      this.constrain(sumOf(terms), population, population);
    }
    for (const server of servers.keys()) for (let q = 0; q < model.resources; q++) this.addCapacity(server, q);
    for (const quota of minActive)
      this.constrain(
        quota.servers.map((server) => [server, 1]),
        quota.count,
        Infinity,
      );
    if (model.maxMigrations < model.residents) {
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

  /** A layout with the counts of a solution. Which VM of a type goes where is arbitrary. */
  toLayout(values: Float64Array): Layout {
    const { model } = this;
    const at = new Int32Array(model.vms).fill(NOWHERE);
    for (const [type, terms] of this.termsOfType.entries()) {
      const vms = [...model.vmsOf[type]];
      for (const { column, server, each, arrives } of terms) {
        for (let count = Math.round(values[column]) * each; count > 0; count--) {
          const index = arrives ? 0 : vms.findIndex((vm) => model.homeOf[vm] === server);
          for (const vm of vms.splice(index, 1)) at[vm] = server;
        }
      }
    }
    return { at, on: Uint8Array.from(values.subarray(0, model.servers), Math.round) };
  }

  private addResidents(server: number): void {
    const { servers, residentsStay } = this.model.problem;
    for (const { type, count } of servers[server].residents) {
      if (residentsStay) this.addTerm({ column: server, type, server, each: count, arrives: false });
      else this.addTerm({ column: this.addCount(server, count), type, server, each: 1, arrives: false });
    }
  }

  /** An integer that is zero while the server is off. */
  private addCount(server: number, limit: number): number {
    const column = this.program.addColumn({ cost: 0, upper: limit, integer: true });
    this.program.addRow({ upper: 0, indices: [column, server], values: [1, -limit] });
    return column;
  }

  private addTerm(term: Term): void {
    const { model } = this;
    const cost = model.surcharge(term.type, term.server) - (term.arrives ? 0 : model.problem.migrationCost);
    this.program.cost[term.column] += (term.each * cost) / model.costScale;
    this.termsOfType[term.type].push(term);
    this.termsOfServer[term.server].push(term);
  }

  private addCapacity(server: number, q: number): void {
    const { model } = this;
    const { residentsStay, types } = model.problem;
    const cell = server * model.resources + q;
    const terms = this.termsOfServer[server].filter(
      ({ type, arrives }) => types[type].demand[q] > 0 && (arrives || !residentsStay),
    );
    const arrivals = sumOf(terms.filter(({ arrives }) => arrives));
    if (arrivals.length === 0) return;
    const room = model.usable(residentsStay ? model.spare[cell] : model.room[cell], q);
    const unit = Math.max(model.steps[q], room / MAX_COEFFICIENT);
    const use: Sum = terms.map(({ column, type }) => [column, types[type].demand[q] / unit]);
    if (this.highest(use) <= room / unit) return;
    if (model.spare[cell] < 0) {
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
