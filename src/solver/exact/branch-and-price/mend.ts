import { sum } from '../../../util/numbers.js';
import type { Change, Corner, ResidualBound, Shift } from './corner.js';
import type { Use } from './groups.js';

/** A sequence of changes, last first. */
interface Path {
  residual: number[];
  cost: number;
  /** Lower is more promising. */
  score: number;
  change?: Change;
  parent?: Path;
}

const BEAM = 8;
const MAX_CHANGES = 16;
/** What a residual the size of a typical shift adds to a score. Costs are scaled to about 64 for a typical price. */
const PULL = 2;

/** Beam search for changes that make up a corner's residual for less than `budget`. Returns the patterns then in use. */
export function mend(corner: Corner, bound: ResidualBound, budget: number): Use[] | undefined {
  const best = new Beam(corner, bound, budget).search();
  if (!best) return undefined;
  const sources = corner.sources.map((source) => ({ ...source }));
  for (let path: Path | undefined = best; path?.change; path = path.parent) {
    const { source, counts } = path.change;
    if (source === undefined) continue;
    sources[source].servers--;
    sources.push({ group: sources[source].group, counts, servers: 1 });
  }
  return sources.flatMap(({ group, counts, servers }) => (counts ? [{ group, counts, servers }] : []));
}

class Beam {
  private best?: Path;
  private next: Path[] = [];
  private readonly cheapestAt = new Map<string, number>();
  private readonly pulls: number[];
  /** The shifts by their class, as all of a class leave the same bound. */
  private readonly classes: Shift[][];

  constructor(
    private readonly corner: Corner,
    private readonly bound: ResidualBound,
    private budget: number,
  ) {
    const { shifts, residual } = corner;
    this.pulls = residual.map(
      (_, row) =>
        (PULL * shifts.length) /
        residual.length /
        (shifts.length / 4 + sum(shifts.map(({ delta }) => Math.abs(delta[row])))),
    );
    this.classes = bound.costs.map(() => []);
    for (const shift of shifts) this.classes[bound.lattice.classOf(shift.delta)].push(shift);
  }

  search(): Path | undefined {
    this.keep({ residual: this.corner.residual, cost: 0, score: 0 });
    for (let depth = 0; depth < MAX_CHANGES && this.next.length > 0; depth++) {
      for (const path of this.next.splice(0))
        for (const shifts of this.classes) if (shifts.length > 0) this.extend(path, shifts);
    }
    return this.best;
  }

  private extend(parent: Path, shifts: readonly Shift[]): void {
    const { pulls } = this;
    const after = (delta: readonly number[]) => parent.residual.map((value, row) => value - delta[row]);
    const committed = parent.cost + this.bound.of(after(shifts[0].delta));
    for (const { delta, changes } of shifts) {
      if (committed + changes[0].cost >= this.budget) return;
      let score = committed;
      for (let row = 0; row < delta.length; row++) score += pulls[row] * Math.abs(parent.residual[row] - delta[row]);
      if (score > committed && this.next.length === BEAM && score + changes[0].cost >= this.next[BEAM - 1].score)
        continue;
      const change = changes.find(({ source }) => source === undefined || this.hasServerLeft(source, parent));
      if (change)
        this.keep({
          residual: after(delta),
          cost: parent.cost + change.cost,
          score: score + change.cost,
          change,
          parent,
        });
    }
  }

  private keep(path: Path): void {
    const key = path.residual.join();
    if (path.cost >= Math.min(this.budget, this.cheapestAt.get(key) ?? Infinity)) return;
    this.cheapestAt.set(key, path.cost - 1e-3);
    if (path.residual.every((value) => value === 0)) {
      this.best = path;
      this.budget = path.cost - 1e-7;
      this.cheapestAt.delete(key);
      return;
    }
    this.next.splice(this.next.findLastIndex(({ score }) => score <= path.score) + 1, 0, path);
    if (this.next.length > BEAM) this.next.pop();
  }

  private hasServerLeft(source: number, last: Path): boolean {
    let left = this.corner.sources[source].servers;
    for (let path: Path | undefined = last; path; path = path.parent) if (path.change?.source === source) left--;
    return left > 0;
  }
}
