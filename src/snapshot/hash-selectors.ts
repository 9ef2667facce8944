import { TEMPLATE_HASH } from '../api/names.js';
import type { Faults } from './field.js';
import { mentionsLabel } from './labels.js';
import type { Opened } from './metadata.js';
import { labelSelector } from './selectors.js';
import type { HashSelector, LabelSelector } from './types.js';

/** Undefined for nearly every object, so that a cluster's Services cost no memory. */
function ifSelectsHash(
  { kind, namespace, name }: Opened,
  candidates: readonly { selector?: LabelSelector; anyNamespace: boolean }[],
  faults: Faults,
): HashSelector | undefined {
  const selectors = candidates.flatMap(({ selector, anyNamespace }) =>
    selector && mentionsLabel(selector, TEMPLATE_HASH) ? { selector, anyNamespace } : [],
  );
  // The pods that it would keep from surging must not be evicted instead, so `unreadable` alone speaks for it.
  if (faults.first !== undefined) return { kind, namespace, name, selectors: [] };
  return selectors.length > 0 ? { kind, namespace, name, selectors } : undefined;
}

export function reduceService(service: Opened, faults: Faults): HashSelector | undefined {
  const selector = { matchLabels: service.spec.get('selector').labels() };
  const isBalanced = service.spec.get('type').text() === 'LoadBalancer' && Object.keys(selector.matchLabels).length > 0;
  const found = ifSelectsHash(service, [{ selector, anyNamespace: false }], faults);
  const { kind, namespace, name } = service;
  return isBalanced ? { kind, namespace, name, selectors: [], ...found, balanced: selector } : found;
}

export function reduceNetworkPolicy(policy: Opened, faults: Faults): HashSelector | undefined {
  const { spec } = policy;
  const peersIn = (direction: string, key: string) =>
    spec
      .get(direction)
      .list()
      .flatMap((rule) => rule.get(key).list());
  const peers = [...peersIn('ingress', 'from'), ...peersIn('egress', 'to')];
  return ifSelectsHash(
    policy,
    [spec, ...peers].map((field) => ({
      selector: labelSelector(field.get('podSelector')),
      anyNamespace: field.get('namespaceSelector').present,
    })),
    faults,
  );
}
