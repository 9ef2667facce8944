import { basename, dirname } from 'node:path';
import { SnapshotBuilder } from '../snapshot/build.js';
import { isRecord } from '../snapshot/field.js';
import { guessType, isList, itemTypeOf, type TypeMeta } from '../snapshot/recognise.js';
import type { Snapshot } from '../snapshot/types.js';
import { InputError } from '../util/errors.js';
import { someOf } from '../util/text.js';
import { peek, readUtf8 } from './bytes.js';
import { nameOfFile, streamDocuments } from './documents.js';
import { listFiles } from './folders.js';
import { gapsIn } from './gaps.js';
import { LIMITS } from './limits.js';
import { type Sink, TextError } from './sink.js';

export interface ClusterInput {
  snapshot: Snapshot;
  /** The ConsolidationPolicy objects, unvalidated. */
  policies: unknown[];
  warnings: string[];
}

/** The cluster that some files and folders describe; `-` is standard input. Bad input throws an InputError. */
export async function readClusterFiles(paths: readonly string[]): Promise<ClusterInput> {
  const builder = new SnapshotBuilder({ strict: true });
  const skipped: string[] = [];
  const unfinished: string[] = [];
  for (const { path, discovered } of await listFiles(paths)) {
    const sink = new ObjectSink(builder);
    try {
      await streamDocuments(path, sink);
      if (sink.looksCutShort) unfinished.push(nameOfFile(path));
    } catch (error) {
      if (!discovered || !(error instanceof InputError) || sink.metObjects || (await mayHoldCluster(path))) throw error;
      skipped.push(path);
    }
  }

  const snapshot = builder.build();
  if (snapshot.nodes.length === 0) {
    const advice = 'save a cluster with: kubectl get nodes,pods,pdb,pvc,pv --all-namespaces -o json';
    throw new InputError(`${paths.map(nameOfFile).join(', ')}: no Node objects; ${advice}`);
  }
  const warnings = gapsIn(snapshot, builder.kindsSeen);
  if (builder.conflicts.size > 0) {
    warnings.push(`The input holds differing copies of ${someOf([...builder.conflicts])}. The newest of each is used.`);
  }
  if (unfinished.length > 0) warnings.push(`A list has no kind, so it may be cut short, in ${someOf(unfinished)}.`);
  if (skipped.length > 0) warnings.push(`Skipped as neither JSON nor YAML: ${someOf(skipped)}.`);
  return { snapshot, policies: builder.policies, warnings };
}

/** Passes objects to the builder as early as their kind is known. */
class ObjectSink implements Sink {
  metObjects = false;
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

const TELLING_NAME = /\b(nodes?|pods?|pdbs?|pvs|pvcs|budgets?|cluster|dump|snapshot|policy)\b/i;
const TELLING_TEXT =
  /\bkind"?\s*:\s*["']?(List|Node|Pod|PodDisruptionBudget|Persistent\w+|ConsolidationPolicy)(List)?\b|\bitems"?\s*:\s*[[-]/;
const TEMPLATE = /\{\{/;

/** Skipping a damaged file of pods would make their nodes look empty, so only what is plainly unrelated is skipped. */
async function mayHoldCluster(path: string): Promise<boolean> {
  const chunks = readUtf8(path, LIMITS.streamedBytes);
  try {
    const text = (await peek(chunks))[0].toString();
    if (TELLING_TEXT.test(text)) return !TEMPLATE.test(text) || /\bresourceVersion\b/.test(text);
    return !TEMPLATE.test(text) && (TELLING_NAME.test(basename(path)) || basename(dirname(path)) === 'pods');
  } catch {
    return true;
  } finally {
    await chunks.return(undefined);
  }
}
