import { meetsRequirement } from '../snapshot/labels.js';
import type { LabelSelector, Pod, Requirement } from '../snapshot/types.js';
import { append, cached, groupBy, sumOf } from '../util/collections.js';

/** A label selector over the pods of some namespaces. */
export interface PodMatcher {
  /** Equal for matchers that were written alike. */
  key: string;
  /** Absent means all. */
  namespaces?: ReadonlySet<string>;
  requirements: readonly Requirement[];
}

export function podMatcher(namespaces: Iterable<string> | undefined, requirements: readonly Requirement[]): PodMatcher {
  const names = namespaces && [...new Set(namespaces)].sort();
  const clauses = requirements.map(({ key, operator, values = [] }) => JSON.stringify([key, operator, values]));
  const key = `${JSON.stringify(names ?? null)}${[...new Set(clauses)].sort()}`;
  return { key, namespaces: names && new Set(names), requirements };
}

export const NO_PODS = podMatcher([], []);

export function requirementsOf({ matchLabels = {}, matchExpressions = [] }: LabelSelector): Requirement[] {
  const equalities = Object.entries(matchLabels).map(([key, value]) => ({ key, operator: 'In', values: [value] }));
  return [...equalities, ...matchExpressions];
}

/** Matches the pods that every one of the matchers does. */
export function intersection(matchers: readonly PodMatcher[]): PodMatcher {
  const [first, ...others] = matchers.flatMap(({ namespaces }) => (namespaces ? [namespaces] : []));
  const namespaces = first && [...first].filter((name) => others.every((names) => names.has(name)));
  return podMatcher(
    namespaces,
    matchers.flatMap(({ requirements }) => requirements),
  );
}

export function matches({ namespaces, requirements }: PodMatcher, pod: Pod): boolean {
  if (namespaces && !namespaces.has(pod.namespace)) return false;
  return requirements.every((requirement) => meetsRequirement(pod.labels, requirement));
}

/** Lists by label key and value. */
class LabelBuckets<T> {
  private readonly byKey = new Map<string, Map<string, T[]>>();

  add(key: string, value: string, item: T): void {
    const byValue = cached(this.byKey, key, () => new Map<string, T[]>());
    append(byValue, value, item);
  }

  get(key: string, value: string): readonly T[] | undefined {
    return this.byKey.get(key)?.get(value);
  }

  /** Of the requirements that name their values, the one whose buckets hold least. */
  narrowest(requirements: readonly Requirement[]): { key: string; values: string[] } | undefined {
    let best: { key: string; values: string[]; size: number } | undefined;
    for (const { key, operator, values = [] } of requirements) {
      if (operator !== 'In') continue;
      const size = sumOf(values, (value) => this.get(key, value)?.length ?? 0);
      if (!best || size < best.size) best = { key, values: [...new Set(values)], size };
    }
    return best;
  }
}

/** Finds the pods that a matcher selects without looking at them all. A namespace is indexed on first use. */
export class PodIndex {
  private byNamespace?: Map<string, Pod[]>;
  private readonly buckets = new Map<string | undefined, LabelBuckets<Pod>>();
  private readonly selections = new Map<string, readonly Pod[]>();

  constructor(private readonly pods: readonly Pod[]) {}

  select(matcher: PodMatcher): readonly Pod[] {
    return cached(this.selections, matcher.key, () =>
      [...(matcher.namespaces ?? [undefined])]
        .flatMap((namespace) => this.candidates(namespace, matcher))
        .filter((pod) => matches(matcher, pod)),
    );
  }

  inNamespace(namespace: string): readonly Pod[] {
    this.byNamespace ??= groupBy(this.pods, (pod) => pod.namespace);
    return this.byNamespace.get(namespace) ?? [];
  }

  private candidates(namespace: string | undefined, { requirements }: PodMatcher): readonly Pod[] {
    const pods = namespace === undefined ? this.pods : this.inNamespace(namespace);
    const buckets = cached(this.buckets, namespace, () => {
      const byLabel = new LabelBuckets<Pod>();
      for (const pod of pods) for (const key in pod.labels) byLabel.add(key, pod.labels[key], pod);
      return byLabel;
    });
    const anchor = buckets.narrowest(requirements);
    return anchor ? anchor.values.flatMap((value) => buckets.get(anchor.key, value) ?? []) : pods;
  }
}

/** The reverse of PodIndex: finds the items whose matcher selects a pod. */
export class MatcherIndex<T extends { matcher: PodMatcher }> {
  private readonly scopes = new Map<string | undefined, { anchored: LabelBuckets<T>; others: T[] }>();

  add(item: T): void {
    for (const namespace of item.matcher.namespaces ?? [undefined]) {
      const { anchored, others } = cached(this.scopes, namespace, () => ({
        anchored: new LabelBuckets<T>(),
        others: [],
      }));
      const anchor = anchored.narrowest(item.matcher.requirements);
      if (anchor) for (const value of anchor.values) anchored.add(anchor.key, value, item);
      else others.push(item);
    }
  }

  matching(pod: Pod): T[] {
    const found: T[] = [];
    const sift = (items: readonly T[] = []) => {
      for (const item of items) if (matches(item.matcher, pod)) found.push(item);
    };
    for (const scope of [this.scopes.get(pod.namespace), this.scopes.get(undefined)]) {
      if (!scope) continue;
      sift(scope.others);
      for (const key in pod.labels) sift(scope.anchored.get(key, pod.labels[key]));
    }
    return found;
  }
}
