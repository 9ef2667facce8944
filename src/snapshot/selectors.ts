import type { Field } from './field.js';
import type { LabelSelector, NodeSelectorTerm, Requirement } from './types.js';

export function labelSelector(field: Field): LabelSelector | undefined {
  if (!field.present) return undefined;
  return withoutAbsent({
    matchLabels: field.get('matchLabels').ifPresent((labels) => labels.labels()),
    matchExpressions: requirements(field.get('matchExpressions')),
  });
}

export function nodeSelectorTerm(field: Field): NodeSelectorTerm {
  return withoutAbsent({
    matchExpressions: requirements(field.get('matchExpressions')),
    matchFields: requirements(field.get('matchFields')),
  });
}

/** The terms of a required node affinity. */
export function nodeSelectorTerms(field: Field): readonly NodeSelectorTerm[] | undefined {
  return field.present ? field.get('nodeSelectorTerms').map(nodeSelectorTerm) : undefined;
}

function requirements(list: Field): readonly Requirement[] | undefined {
  return unlessEmpty(
    list.map((field) =>
      withoutAbsent({
        key: field.get('key').requiredText(),
        operator: field.get('operator').requiredText(),
        values: unlessEmpty(field.get('values').texts()),
      }),
    ),
  );
}

export function unlessEmpty<T>(list: readonly T[]): readonly T[] | undefined {
  return list.length > 0 ? list : undefined;
}

function withoutAbsent<T extends object>(object: T): T {
  return Object.fromEntries(Object.entries(object).filter(([, value]) => value !== undefined)) as T;
}
