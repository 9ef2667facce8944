import { matchesSelector, own } from '../snapshot/labels.js';
import type { LabelSelector, Pod, PodAffinityTerm, Requirement, Snapshot } from '../snapshot/types.js';
import { cached } from '../util/collections.js';
import { NO_PODS, type PodMatcher, podMatcher, requirementsOf } from './selection.js';

const NAMESPACE_NAME_LABEL = 'kubernetes.io/metadata.name';

/** What `matchLabelKeys` adds to a selector, or with `NotIn` what `mismatchLabelKeys` does. */
export function labelKeyRequirements(pod: Pod, keys: readonly string[] = [], operator = 'In'): Requirement[] {
  return keys.flatMap((key) => {
    const value = own(pod.labels, key);
    return value === undefined ? [] : [{ key, operator, values: [value] }];
  });
}

/** Works out which pods an affinity or anti-affinity term selects. */
export class TermMatchers {
  private readonly selectedNamespaces = new Map<string, string[]>();

  constructor(private readonly snapshot: Snapshot) {}

  /** Of a missing or unreadable namespace we know only the name. `inDoubt` says whether its labels are taken to match. */
  of(pod: Pod, term: PodAffinityTerm, inDoubt: boolean): PodMatcher {
    if (!term.labelSelector) return NO_PODS;
    const requirements = [
      ...requirementsOf(term.labelSelector),
      ...labelKeyRequirements(pod, term.matchLabelKeys),
      ...labelKeyRequirements(pod, term.mismatchLabelKeys, 'NotIn'),
    ];
    const { namespaces = [], namespaceSelector } = term;
    if (!namespaceSelector) return podMatcher(namespaces.length > 0 ? namespaces : [pod.namespace], requirements);
    if (requirementsOf(namespaceSelector).length === 0) return podMatcher(undefined, requirements);
    return podMatcher([...namespaces, ...this.namespacesMatching(namespaceSelector, inDoubt)], requirements);
  }

  private namespacesMatching(selector: LabelSelector, inDoubt: boolean): string[] {
    return cached(this.selectedNamespaces, JSON.stringify([selector, inDoubt]), () => {
      const readable = this.snapshot.namespaces.filter(({ unreadable }) => !unreadable);
      const known = new Map(readable.map(({ name, labels }) => [name, labels]));
      const requirements = requirementsOf(selector);
      const byName = requirements.filter(({ key }) => key === NAMESPACE_NAME_LABEL);
      const names = new Set([...known.keys(), ...this.snapshot.pods.map((pod) => pod.namespace)]);
      return [...names].filter((name) => {
        const labels = { ...known.get(name), [NAMESPACE_NAME_LABEL]: name };
        if (known.has(name)) return matchesSelector(labels, selector);
        return (
          (inDoubt || byName.length === requirements.length) && matchesSelector(labels, { matchExpressions: byName })
        );
      });
    });
  }
}
