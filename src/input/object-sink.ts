import type { SnapshotBuilder } from '../snapshot/build.js';
import { isRecord } from '../snapshot/field.js';
import { guessType, isList, itemTypeOf, type TypeMeta } from '../snapshot/recognise.js';
import { InputError } from '../util/errors.js';
import { type Sink, TextError } from '../util/splitter.js';

/** Passes objects to the builder as early as their kind is known. */
export class ObjectSink implements Sink {
  metObjects = false;
  /** Not even an empty list has come. */
  isBlank = true;
  /** Half a YAML file is still valid YAML, but kubectl writes the kind of a list last. */
  looksCutShort = false;
  /** Items without a kind, from a list that states its own only after them. */
  #waiting: [item: unknown, line: number][] = [];

  constructor(private readonly builder: SnapshotBuilder) {}

  item(item: unknown, line: number, listHead?: unknown): void {
    if (!isRecord(item) && !Array.isArray(item)) return;
    const listed = isRecord(listHead) ? itemTypeOf(listHead) : undefined;
    // Pods are most of a cluster, and cannot be mistaken for anything else.
    if (listed || !isRecord(item) || item.kind || guessType(item)?.kind === 'Pod') this.#add(item, line, listed);
    else if (item.metadata || item.items) this.#waiting.push([item, line]);
  }

  document(document: unknown, line: number): void {
    const listed = isRecord(document) ? itemTypeOf(document) : undefined;
    for (const [item, itemLine] of this.#waiting.splice(0)) this.#add(item, itemLine, listed);
    this.#add(document, line);
    this.isBlank &&= !(
      Array.isArray(document) ||
      (isRecord(document) && (document.kind || isList(document) || document.metadata))
    );
    this.looksCutShort ||= isRecord(document) && 'items' in document && 'apiVersion' in document && !document.kind;
  }

  #add(value: unknown, line: number, listed?: TypeMeta): void {
    try {
      this.metObjects ||= isRecord(value) && isRecord(value.metadata);
      this.builder.add(value, listed);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      this.metObjects = true;
      // The line on which a list starts says nothing of its items.
      throw new TextError(error.message, isRecord(value) && !isList(value) ? line : undefined);
    }
  }
}
