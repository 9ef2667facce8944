import type { LabelSelector, Labels, Requirement } from './types.js';

/** Reads a key that came from a user, for whom `constructor` is a label like any other. */
export function own<T>(record: Readonly<Record<string, T>>, key: string): T | undefined {
  return Object.hasOwn(record, key) ? record[key] : undefined;
}

export function hasLabels(labels: Labels, wanted: Labels): boolean {
  for (const key in wanted) if (own(labels, key) !== wanted[key]) return false;
  return true;
}

/** An unknown operator matches nothing. */
export function meetsRequirement(labels: Labels, { key, operator, values = [] }: Requirement): boolean {
  const value = own(labels, key);
  switch (operator) {
    case 'In':
      return value !== undefined && values.includes(value);
    case 'NotIn':
      return value === undefined || !values.includes(value);
    case 'Exists':
      return value !== undefined;
    case 'DoesNotExist':
      return value === undefined;
    default:
      return false;
  }
}

/** An absent selector matches nothing; an empty one matches everything. */
export function matchesSelector(labels: Labels, selector: LabelSelector | undefined): boolean {
  if (!selector) return false;
  if (selector.matchLabels && !hasLabels(labels, selector.matchLabels)) return false;
  return selector.matchExpressions?.every((requirement) => meetsRequirement(labels, requirement)) ?? true;
}

export function mentionsLabel({ matchLabels = {}, matchExpressions = [] }: LabelSelector, key: string): boolean {
  return Object.hasOwn(matchLabels, key) || matchExpressions.some((requirement) => requirement.key === key);
}
