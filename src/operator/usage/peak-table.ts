import { cached } from '../../util/collections.js';

/** In millicores and bytes. */
export type Peak = Readonly<Record<'cpu' | 'memory', number>>;

/** Bounds memory however fast pods come and go. It is twice the pods of the largest cluster, with their workloads. */
const MAX_ENTRIES = 400_000;

/** The API server draws the five characters that it adds to a generated name from this set. */
const GENERATED_SUFFIX = /[bcdfghjklmnpqrstvwxz24-9]{5}$/;
/** A ReplicaSet's name ends in the hash of its template, which a rollout changes. A long name loses the last dash. */
const TEMPLATE_HASH = /(?<=-)[bcdf4-9]{1,10}-?$/;
const ORDINAL = /(?<=-)\d+$/;

/**
 * What the names of a workload's pods have in common, or undefined for a pod with a name of its own. It goes by the
 * name because nothing else is known of a pod that has gone.
 */
export function workloadPrefix(podName: string): string | undefined {
  if (GENERATED_SUFFIX.test(podName)) return podName.slice(0, -5).replace(TEMPLATE_HASH, '');
  return ORDINAL.test(podName) ? podName.replace(ORDINAL, '') : undefined;
}

/** Makes a new object only where neither will do, since this runs for every pod. */
export function higher(a: Peak | undefined, b: Peak | undefined): Peak | undefined {
  if (!a || !b) return a ?? b;
  if (a.cpu >= b.cpu && a.memory >= b.memory) return a;
  if (b.cpu >= a.cpu && b.memory >= a.memory) return b;
  return { cpu: Math.max(a.cpu, b.cpu), memory: Math.max(a.memory, b.memory) };
}

/** By namespace, then by name. */
type Peaks = Map<string, Map<string, Peak>>;

/** The highest use that was recorded for each pod and each workload. */
export class PeakTable {
  podCount = 0;
  readonly #pods: Peaks = new Map();
  readonly #workloads: Peaks = new Map();
  #entries = 0;

  constructor(private readonly maxEntries: number = MAX_ENTRIES) {}

  record(namespace: string, name: string, use: Peak): void {
    const prefix = workloadPrefix(name);
    if (prefix) this.#raise(this.#workloads, namespace, prefix, use);
    if (this.#raise(this.#pods, namespace, name, use)) this.podCount++;
  }

  ofPod(namespace: string, name: string): Peak | undefined {
    return this.#pods.get(namespace)?.get(name);
  }

  ofWorkload(namespace: string, prefix: string): Peak | undefined {
    return this.#workloads.get(namespace)?.get(prefix);
  }

  /** Says whether the name is new. */
  #raise(peaks: Peaks, namespace: string, name: string, use: Peak): boolean {
    const known = peaks.get(namespace)?.get(name);
    if (!known && this.#entries >= this.maxEntries) return false;
    const peak = higher(known, use) ?? use;
    if (peak !== known) cached(peaks, namespace, () => new Map<string, Peak>()).set(name, peak);
    if (!known) this.#entries++;
    return !known;
  }
}
