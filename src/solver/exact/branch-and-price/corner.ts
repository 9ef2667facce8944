import { range, zeros } from '../../../util/numbers.js';
import type { Certificate } from './certificate.js';
import type { Group, Use } from './groups.js';
import { Lattice } from './lattice.js';
import type { Listed } from './pricing.js';
import type { PatternSpace } from './space.js';
import { share } from './totals.js';

/** One more unit of slack in a row, or one server of a `source` taking another pattern. */
export interface Change {
  cost: number;
  source?: number;
  counts?: number[];
}

/** What changes do to the priced rows, and the changes that do so, cheapest first. */
export interface Shift {
  delta: number[];
  changes: Change[];
}

/**
 * A placement seen as a rounded LP solution plus changes. Rounding leaves the priced rows off by `residual`, which the
 * changes have to make up exactly. The placement then costs at least the certificate's bound plus their costs.
 */
export interface Corner {
  /** The rounded solution. Servers that are off have no counts. */
  sources: { group: number; counts?: number[]; servers: number }[];
  residual: number[];
  /** Cheapest first. */
  shifts: Shift[];
}

const MAX_CLASSES = 128;
const CHANGES_A_SHIFT = 6;

export function cornerOf(
  { model: { vmsOf }, groups }: PatternSpace,
  { prices, least }: Certificate,
  { used, listed }: { used: readonly Use[]; listed: readonly Listed[] },
): Corner {
  const limits = prices.limits.filter(({ dual }) => dual !== 0);
  const nothing = zeros(vmsOf.length + limits.length);
  const rowsOf = (group: number, counts?: number[]) =>
    counts ? counts.concat(limits.map(({ total }) => share(total, groups, { group, counts }))) : nothing;

  const table = new ShiftTable();
  for (const [row, dual] of [...prices.types, ...limits.map((limit) => limit.dual)].entries()) {
    table.add(nothing, nothing.with(row, dual < 0 ? 1 : -1), { cost: Math.abs(dual) });
  }
  const sources = rounded(groups, used);
  const residual = [
    ...vmsOf.map((vms) => vms.length),
    ...limits.map(({ dual, lower, upper }) => (dual > 0 ? lower : upper)),
  ];
  const sourcesOf = groups.map((): { source: number; rows: number[] }[] => []);
  for (const [source, { group, counts, servers }] of sources.entries()) {
    const rows = rowsOf(group, counts);
    for (const row of rows.keys()) residual[row] -= servers * rows[row];
    sourcesOf[group].push({ source, rows });
    table.add(rows, nothing, { cost: -least[group], source });
  }
  for (const { group, counts, excess } of listed) {
    const after = rowsOf(group, counts);
    for (const { source, rows } of sourcesOf[group])
      table.add(rows, after, { cost: Math.max(0, excess), source, counts });
  }
  return { sources, residual, shifts: table.sorted() };
}

/** Rounds the running total within each group, so that every server gets a pattern or is off. */
function rounded(groups: readonly Group[], used: readonly Use[]): Corner['sources'] {
  const sources: Corner['sources'] = [];
  const totals = zeros(groups.length);
  for (const { group, counts, servers } of used) {
    const whole = Math.round(totals[group] + servers) - Math.round(totals[group]);
    totals[group] += servers;
    if (whole > 0) sources.push({ group, counts, servers: whole });
  }
  for (const [group, { members }] of groups.entries()) {
    const off = members.length - Math.round(totals[group]);
    if (off > 0) sources.push({ group, servers: off });
  }
  return sources;
}

class ShiftTable {
  private readonly buckets = new Map<number, Shift[]>();

  add(before: readonly number[], after: readonly number[], change: Change): void {
    let hash = 0;
    for (let row = 0; row < after.length; row++) hash = (Math.imul(hash, 61) + after[row] - before[row]) & 0x3fffffff;
    const bucket = this.buckets.get(hash) ?? [];
    const shift = bucket.find(({ delta }) => delta.every((value, row) => value === after[row] - before[row]));
    if (!shift) {
      bucket.push({ delta: after.map((value, row) => value - before[row]), changes: [change] });
      this.buckets.set(hash, bucket);
      return;
    }
    const { changes } = shift;
    if (changes.length === CHANGES_A_SHIFT) {
      if (change.cost >= changes[CHANGES_A_SHIFT - 1].cost) return;
      changes.pop();
    }
    changes.splice(changes.findLastIndex(({ cost }) => cost <= change.cost) + 1, 0, change);
  }

  sorted(): Shift[] {
    const shifts = [...this.buckets.values()].flat().filter(({ delta }) => delta.some((value) => value !== 0));
    return shifts.sort((a, b) => a.changes[0].cost - b.changes[0].cost);
  }
}

/**
 * Gomory's group relaxation. The cheapest shifts are taken as free and unlimited in both directions, which leaves only
 * the class of a residual modulo their lattice to matter. Shortest paths between classes then bound what the other
 * shifts must cost. This sees what no LP can, such as an odd demand on servers whose capacities are all even.
 */
export class ResidualBound {
  readonly lattice: Lattice;
  /** For each class, the least that making up a residual of that class costs. */
  readonly costs: number[];

  constructor({ residual, shifts }: Corner, negligible: number) {
    const lattice = new Lattice(residual.length);
    for (const { delta, changes } of shifts) {
      if (changes[0].cost > negligible && lattice.classes <= MAX_CLASSES) break;
      lattice.add(delta);
    }
    const cheapest = new Map<number, Shift>();
    for (const shift of lattice.classes > 1 ? shifts : []) {
      const index = lattice.classOf(shift.delta);
      if (!cheapest.has(index)) cheapest.set(index, shift);
    }
    this.lattice = lattice;
    this.costs = shortestPaths(lattice, zeros(residual.length), [...cheapest.values()]);
  }

  of(residual: readonly number[]): number {
    return this.costs[this.lattice.classOf(residual)];
  }
}

function shortestPaths(lattice: Lattice, origin: number[], shifts: readonly Shift[]): number[] {
  const costs = zeros(lattice.classes).fill(Infinity, 1);
  const members = [origin];
  const open = new Set(range(lattice.classes));
  while (open.size > 0) {
    const nearest = [...open].reduce((best, index) => (costs[index] < costs[best] ? index : best));
    if (costs[nearest] === Infinity) break;
    open.delete(nearest);
    for (const { delta, changes } of shifts) {
      const reached = members[nearest].map((value, row) => value + delta[row]);
      const index = lattice.classOf(reached);
      if (costs[nearest] + changes[0].cost >= costs[index]) continue;
      costs[index] = costs[nearest] + changes[0].cost;
      members[index] = reached;
    }
  }
  return costs;
}
