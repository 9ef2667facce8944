/** Characters of keys in one generation. Two generations are kept, so the pool stays within a few megabytes. */
const GENERATION_LENGTH = 2_000_000;

/** Hands out one copy of equal values, so that replicas cost the memory of one. The values must never be changed. */
export class Pool<T extends object> {
  #last: T | undefined;
  #young = new Map<string, T>();
  #old = new Map<string, T>();
  #youngLength = 0;

  /** An equal value that was seen lately, or else this one. */
  share(value: T): T {
    // Lists are sorted by name, so replicas come in runs, and comparing is much cheaper than making a key.
    if (this.#last === undefined || !isSame(this.#last, value)) this.#last = this.#lookUp(value);
    return this.#last;
  }

  #lookUp(value: T): T {
    const key = JSON.stringify(value);
    const known = this.#young.get(key);
    if (known) return known;
    const kept = this.#old.get(key) ?? value;
    if (this.#youngLength > GENERATION_LENGTH)
      [this.#old, this.#young, this.#youngLength] = [this.#young, new Map(), 0];
    this.#young.set(key, kept);
    this.#youngLength += key.length;
    return kept;
  }
}

/** For plain data only, on which it is many times faster than isDeepStrictEqual. */
function isSame(a: unknown, b: unknown): boolean {
  if (a === b) return true;
  if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return false;
  if (Array.isArray(a)) {
    return Array.isArray(b) && a.length === b.length && a.every((element, index) => isSame(element, b[index]));
  }
  const [first, second] = [a, b] as Record<string, unknown>[];
  let keys = 0;
  for (const key in first) {
    if (!(key in second && isSame(first[key], second[key]))) return false;
    keys++;
  }
  return keys === Object.keys(second).length;
}
