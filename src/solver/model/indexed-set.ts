/** A set of small integers that can be indexed, for drawing members at random. */
export class IndexedSet {
  readonly items: number[] = [];
  private readonly positions: Int32Array;

  /** Sets that never share a member may share `positions`. */
  constructor(positions: Int32Array) {
    this.positions = positions;
  }

  add(item: number): void {
    this.positions[item] = this.items.push(item) - 1;
  }

  delete(item: number): void {
    const last = this.items.pop() as number;
    if (last === item) return;
    this.items[this.positions[item]] = last;
    this.positions[last] = this.positions[item];
  }
}
