export function sum(values: Iterable<number>): number {
  let total = 0;
  for (const value of values) total += value;
  return total;
}

export function dot(left: ArrayLike<number>, right: ArrayLike<number>): number {
  let total = 0;
  for (let at = 0; at < left.length; at++) total += left[at] * right[at];
  return total;
}

export function range(length: number): number[] {
  return Array.from({ length }, (_, index) => index);
}

export function zeros(length: number): number[] {
  return new Array<number>(length).fill(0);
}

/** The greatest common divisor of two integers; that of 0 and n is n. */
export function gcd(left: number, right: number): number {
  let [larger, smaller] = [left, right];
  while (smaller > 0) [larger, smaller] = [smaller, larger % smaller];
  return larger;
}

/** How far a value is from the nearest integer. */
export function fractionality(value: number): number {
  return Math.abs(value - Math.round(value));
}

/** The indices of `values`, gathered by equal key, in order of first appearance. */
export function indicesByKey<T>(values: readonly T[], keyOf: (value: T) => string | number): number[][] {
  const found = new Map<string | number, number[]>();
  for (const [index, value] of values.entries()) {
    const key = keyOf(value);
    const indices = found.get(key);
    if (indices) indices.push(index);
    else found.set(key, [index]);
  }
  return [...found.values()];
}

/** How many times a demand fits in some room, up to `most`. A resource that it does not demand cannot stop it. */
export function howManyFit(demand: readonly number[], room: ArrayLike<number>, most: number): number {
  let fit = most;
  for (let q = 0; q < demand.length; q++) {
    if (demand[q] > 0 && demand[q] * fit > room[q]) fit = Math.max(0, Math.floor(room[q] / demand[q]));
  }
  return fit;
}
