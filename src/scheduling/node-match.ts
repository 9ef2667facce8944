import { hasLabels, meetsRequirement, own } from '../snapshot/labels.js';
import type { Node, NodeSelectorTerm, Requirement, Scheduling, Taint, Toleration } from '../snapshot/types.js';

export const CORDON_TAINT: Taint = { key: 'node.kubernetes.io/unschedulable', effect: 'NoSchedule' };

const INTEGER = /^[+-]?[0-9]{1,19}$/;

function meetsNodeRequirement({ labels, unknownLabels }: Node, requirement: Requirement): boolean {
  const { key, operator, values = [] } = requirement;
  if (unknownLabels?.includes(key)) return false;
  if (operator !== 'Gt' && operator !== 'Lt') return meetsRequirement(labels, requirement);
  const value = own(labels, key) ?? '';
  if (values.length !== 1 || !INTEGER.test(value) || !INTEGER.test(values[0])) return false;
  return operator === 'Gt' ? BigInt(value) > BigInt(values[0]) : BigInt(value) < BigInt(values[0]);
}

/** An empty term matches no node. */
export function matchesTerm(node: Node, { matchExpressions = [], matchFields = [] }: NodeSelectorTerm): boolean {
  return (
    matchExpressions.length + matchFields.length > 0 &&
    matchExpressions.every((requirement) => meetsNodeRequirement(node, requirement)) &&
    matchFields.every((field) => field.values?.length === 1 && meetsRequirement({ 'metadata.name': node.name }, field))
  );
}

export function matchesTerms(node: Node, terms: readonly NodeSelectorTerm[] | undefined): boolean {
  return terms?.some((term) => matchesTerm(node, term)) ?? true;
}

export function matchesNodeAffinity(node: Node, { nodeSelector, nodeAffinity }: Scheduling): boolean {
  return hasLabels(node.labels, nodeSelector) && matchesTerms(node, nodeAffinity);
}

/** `Gt` and `Lt` are behind a feature gate that we cannot see, so they match nothing. */
function matchesTaint({ key, operator, value, effect }: Toleration, taint: Taint): boolean {
  if ((effect && effect !== taint.effect) || (key && key !== taint.key)) return false;
  return operator === 'Exists' || ((!operator || operator === 'Equal') && (value ?? '') === (taint.value ?? ''));
}

export function tolerates({ tolerations }: Scheduling, taint: Taint): boolean {
  return tolerations.some((toleration) => matchesTaint(toleration, taint));
}

export function isCordonTaint({ key, effect }: Taint): boolean {
  return key === CORDON_TAINT.key && effect === CORDON_TAINT.effect;
}

/** A taint that makes the scheduler refuse the node. The cordon's is left out, since plans change it. */
export function untoleratedTaint(node: Node, scheduling: Scheduling): Taint | undefined {
  return node.taints.find(
    (taint) => taint.effect !== 'PreferNoSchedule' && !isCordonTaint(taint) && !tolerates(scheduling, taint),
  );
}

/** A taint that the pod tolerates only for a while, after which it would be evicted again. */
export function expiringTaint(node: Node, { tolerations }: Scheduling): Taint | undefined {
  return node.taints.find(
    (taint) =>
      taint.effect === 'NoExecute' &&
      tolerations.find((toleration) => matchesTaint(toleration, taint))?.tolerationSeconds !== undefined,
  );
}

export function discouragingTaint(node: Node, scheduling: Scheduling): Taint | undefined {
  return node.taints.find((taint) => taint.effect === 'PreferNoSchedule' && !tolerates(scheduling, taint));
}

/** The summed weight of the preferred node affinity terms that the node matches. */
export function preferenceScore(node: Node, { preferredNodeAffinity }: Scheduling): number {
  let score = 0;
  for (const { weight, term } of preferredNodeAffinity) if (matchesTerm(node, term)) score += weight;
  return score;
}

export function describeTaint({ key, value, effect }: Taint): string {
  return `${key}${value ? `=${value}` : ''}:${effect}`;
}
