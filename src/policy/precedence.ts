import { holdOn } from '../snapshot/holds.js';
import { matchesSelector } from '../snapshot/labels.js';
import type { Node } from '../snapshot/types.js';
import { isActing, isRunning, readStoredPolicy, type StoredPolicy } from './stored.js';

function byPrecedence(a: StoredPolicy, b: StoredPolicy): number {
  return Number(isActing(b)) - Number(isActing(a)) || a.createdAt - b.createdAt || (a.name < b.name ? -1 : 1);
}

/**
 * The one policy that owns each selected node: the policy that holds it, else one in Apply mode before one in
 * Recommend mode, then the oldest.
 */
export function owningPolicies(policies: readonly StoredPolicy[], nodes: readonly Node[]): Map<string, string> {
  const ranked = policies.filter(isRunning).sort(byPrecedence);
  const ownerOf = new Map<string, string>();
  for (const node of nodes) {
    const selecting = ranked.filter((policy) => matchesSelector(node.labels, policy.spec?.nodeSelector));
    const owner = selecting.find((policy) => policy.name === holdOn(node)?.policy) ?? selecting[0];
    if (owner) ownerOf.set(node.name, owner.name);
  }
  return ownerOf;
}

export function governedByOthers(policyName: string, ownerOf: ReadonlyMap<string, string>): Map<string, string> {
  return new Map([...ownerOf].filter(([, owner]) => owner !== policyName));
}

/** The nodes that another of the ConsolidationPolicy objects owns, each with that policy's name. */
export function governedElsewhere(
  policyName: string,
  policyObjects: readonly unknown[],
  nodes: readonly Node[],
): Map<string, string> {
  return governedByOthers(policyName, owningPolicies(policyObjects.map(readStoredPolicy), nodes));
}
