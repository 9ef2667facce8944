/** Characters of keys in one generation. Two generations are kept, so the pool stays within a few megabytes. */
const GENERATION_LENGTH = 2_000_000;

let young = new Map<string, unknown>();
let old = new Map<string, unknown>();
let youngLength = 0;

/** An equal value that was seen lately, or else this one. Replicas then cost the memory of one. */
export function shared<T>(value: T): T {
  const key = JSON.stringify(value);
  const known = young.get(key);
  if (known !== undefined) return known as T;
  if (youngLength > GENERATION_LENGTH) [old, young, youngLength] = [young, new Map(), 0];
  const kept = (old.get(key) as T | undefined) ?? value;
  young.set(key, kept);
  youngLength += key.length;
  return kept;
}
