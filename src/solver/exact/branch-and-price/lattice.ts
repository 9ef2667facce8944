/** The least common multiple of 1 to 16. Arithmetic is modulo this, so products stay exact. */
const MODULUS = 720_720;

/** The integer combinations of some vectors, and of MODULUS times each unit vector. It splits Z^n into finitely many classes. */
export class Lattice {
  /** An upper triangular basis. */
  private readonly basis: number[][];
  private readonly scratch: number[];

  constructor(private readonly dimension: number) {
    this.scratch = new Array<number>(dimension).fill(0);
    this.basis = this.scratch.map((_, row) => this.scratch.map((_, column) => (row === column ? MODULUS : 0)));
  }

  get classes(): number {
    return this.basis.reduce((product, row, at) => product * row[at], 1);
  }

  add(vector: readonly number[]): void {
    let rest = vector.map(wrap);
    for (let at = 0; at < this.dimension; at++) {
      // Euclid's algorithm on the two rows clears one more entry of the rest.
      while (rest[at] !== 0) {
        const row = this.basis[at];
        const times = Math.floor(rest[at] / row[at]);
        for (let column = at; column < this.dimension; column++)
          rest[column] = wrap(rest[column] - times * row[column]);
        if (rest[at] !== 0) [this.basis[at], rest] = [rest, row];
      }
    }
  }

  /** A number below `classes` that two vectors share if their difference is in the lattice, and only then. */
  classOf(vector: readonly number[]): number {
    const rest = this.scratch;
    for (let at = 0; at < this.dimension; at++) rest[at] = vector[at];
    let index = 0;
    for (let at = 0; at < this.dimension; at++) {
      const row = this.basis[at];
      const entry = wrap(rest[at]);
      const times = Math.floor(entry / row[at]);
      for (let column = at + 1; column < this.dimension; column++) rest[column] -= times * row[column];
      index = index * row[at] + entry - times * row[at];
    }
    return index;
  }
}

function wrap(value: number): number {
  return value - Math.floor(value / MODULUS) * MODULUS;
}
