import { InputError } from '../util/errors.js';
import type { Labels } from './types.js';

const NONE: readonly never[] = [];
const NO_LABELS: Labels = {};

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Sorted by key, so that equal records look equal. */
export function recordOf<T>(keys: readonly string[], valueAt: (key: string) => T): Record<string, T> {
  const record: Record<string, T> = {};
  // No label or resource can have this name, and assigning to it would not make an entry.
  for (const key of keys.toSorted()) if (key !== '__proto__') record[key] = valueAt(key);
  return record;
}

/** A value as it appears in a message, cut short. */
export function quote(value: unknown): string {
  if (typeof value === 'object') return Array.isArray(value) ? 'a list' : 'an object';
  const text = String(value);
  const short = text.length > 60 ? `${text.slice(0, 60)}...` : text;
  return typeof value === 'string' ? `"${short}"` : short;
}

/** What was wrong in one object. Each message names the object and the path. */
export class Faults {
  count = 0;
  first: string | undefined;
  /** The first that no API server would have served, such as a value of the wrong type. */
  garbled: string | undefined;

  note(message: string, isGarbled: boolean): void {
    this.count++;
    this.first ??= message;
    if (isGarbled) this.garbled ??= message;
  }

  /** What `read` gives, unless it meets a fault. */
  ifIntact<T>(read: () => T, otherwise: T): T {
    const before = this.count;
    const value = read();
    return this.count === before ? value : otherwise;
  }
}

/**
 * A place in a raw Kubernetes object. As in the API, null means absent. A value at fault is noted and reads as absent,
 * so that the rest of the object is still known. Unlike a schema, this touches only the fields that are asked for.
 */
export class Field {
  private constructor(
    readonly value: unknown,
    private readonly key: string | number,
    private readonly parent?: Field,
    private readonly faults?: Faults,
  ) {}

  /** `subject` names the object in messages, as in `Pod shop/web-1`. Without `faults`, a fault throws an InputError. */
  static root(object: unknown, subject: string, faults?: Faults): Field {
    return new Field(object ?? undefined, subject, undefined, faults);
  }

  get present(): boolean {
    return this.value !== undefined;
  }

  /** `key` is a field of the API or comes from `keys`, so it is never inherited. */
  get(key: string): Field {
    return new Field(this.record()?.[key] ?? undefined, key, this);
  }

  /** The same place with just one of its keys. */
  only(key: string): Field {
    return new Field({ [key]: this.get(key).value }, this.key, this.parent, this.faults);
  }

  keys(): readonly string[] {
    const record = this.record();
    return record ? Object.keys(record) : NONE;
  }

  /** The elements of a list, each read by `read`. An absent list is empty. */
  map<T>(read: (element: Field) => T): readonly T[] {
    const { value } = this;
    if (value === undefined) return NONE;
    if (!Array.isArray(value)) return this.mustBe('a list') ?? NONE;
    return value.length === 0
      ? NONE
      : value.map((element, index) => read(new Field(element ?? undefined, index, this)));
  }

  list(): readonly Field[] {
    return this.map((element) => element);
  }

  /** The first element of a list whose `key` has this value. */
  entryWith(key: string, wanted: unknown): Field | undefined {
    const { value } = this;
    if (value === undefined) return undefined;
    if (!Array.isArray(value)) return this.mustBe('a list');
    const index = value.findIndex((element) => element?.[key] === wanted);
    return index < 0 ? undefined : new Field(value[index], index, this);
  }

  ifPresent<T>(read: (field: Field) => T): T | undefined {
    return this.present ? read(this) : undefined;
  }

  /** Undefined when absent or empty. Takes what YAML makes of unquoted text such as `8080` or `true`. */
  text(): string | undefined {
    const { value } = this;
    if (typeof value === 'string') return value || undefined;
    if (typeof value === 'object') return this.mustBe('a string');
    return value === undefined ? undefined : String(value);
  }

  /** Older API servers store objects that lack such a value. */
  requiredText(): string {
    if (this.value === undefined || this.value === '') this.reject('is missing', false);
    return this.text() ?? '';
  }

  texts(): readonly string[] {
    return this.map((element) => element.text() ?? '');
  }

  integer(): number | undefined {
    if (this.value === undefined || Number.isInteger(this.value)) return this.value as number | undefined;
    return this.mustBe('a whole number');
  }

  flag(): boolean {
    if (this.value === undefined || typeof this.value === 'boolean') return this.value === true;
    // Every flag that is read restricts planning when it is set.
    return this.mustBe('true or false') ?? true;
  }

  /** Milliseconds since the epoch. */
  time(): number | undefined {
    if (this.value === undefined) return undefined;
    // Other YAML parsers turn timestamps into dates.
    if (this.value instanceof Date) return this.value.getTime();
    const rfc3339 = typeof this.value === 'string' && /^\d{4}-\d\d-\d\d([T ].+(Z|[+-]\d\d:?\d\d))?$/i.test(this.value);
    const time = rfc3339 ? Date.parse(this.value as string) : Number.NaN;
    return Number.isNaN(time) ? this.mustBe('a time such as 2026-01-31T09:00:00Z') : time;
  }

  /** A map of strings, or those entries of it that `keep` accepts. */
  labels(keep?: (key: string) => boolean): Labels {
    const keys = keep ? this.keys().filter(keep) : this.keys();
    if (keys.length === 0) return NO_LABELS;
    return recordOf(keys, (key) => this.get(key).text() ?? '');
  }

  /** The message is the object, the path and then `fault`. */
  reject(fault: string, isGarbled = true): undefined {
    const message = `${this.place()} ${fault}`;
    let root: Field = this;
    while (root.parent) root = root.parent;
    if (!root.faults) throw new InputError(message);
    root.faults.note(message, isGarbled);
  }

  mustBe(expected: string): undefined {
    return this.reject(`must be ${expected}, not ${quote(this.value)}`);
  }

  private record(): Record<string, unknown> | undefined {
    if (this.value === undefined || isRecord(this.value)) return this.value;
    return this.mustBe('an object');
  }

  private place(): string {
    const { parent, key } = this;
    if (!parent) return `${key}:`;
    if (!parent.parent) return `${parent.place()} ${key}`;
    return typeof key === 'string' && /^\w+$/.test(key)
      ? `${parent.place()}.${key}`
      : `${parent.place()}[${quote(key)}]`;
  }
}
