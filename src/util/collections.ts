/** The value under a key, made and stored on first use. */
export function cached<K, V>(
  map: { get(key: K): V | undefined; set(key: K, value: V): unknown },
  key: K,
  make: () => V,
): V {
  let value = map.get(key);
  if (value === undefined) {
    value = make();
    map.set(key, value);
  }
  return value;
}

export function append<K, V>(map: Map<K, V[]>, key: K, value: V): void {
  const list = map.get(key);
  if (list) list.push(value);
  else map.set(key, [value]);
}

export function groupBy<K, V>(values: Iterable<V>, keyOf: (value: V) => K): Map<K, V[]> {
  const groups = new Map<K, V[]>();
  for (const value of values) append(groups, keyOf(value), value);
  return groups;
}

export function removeFrom<V>(list: V[], value: V): void {
  const position = list.lastIndexOf(value);
  if (position >= 0) list.splice(position, 1);
}

/** The first answer that is not undefined. */
export function firstOf<V, R>(values: Iterable<V>, answer: (value: V) => R | undefined): R | undefined {
  for (const value of values) {
    const result = answer(value);
    if (result !== undefined) return result;
  }
  return undefined;
}

export function sumOf<V>(values: Iterable<V>, amount: (value: V) => number): number {
  let total = 0;
  for (const value of values) total += amount(value);
  return total;
}

/** By code unit, so that no locale changes a plan. */
export function compareText(a: string, b: string): number {
  return a < b ? -1 : Number(a > b);
}
