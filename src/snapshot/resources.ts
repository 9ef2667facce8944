import { recordOf } from './field.js';
import { own } from './labels.js';
import type { Resources } from './types.js';

export function amountOf(resources: Resources, resource: string): number {
  return own(resources, resource) ?? 0;
}

function combine(lists: readonly Resources[], merge: (a: number, b: number) => number): Resources {
  const names = [...new Set(lists.flatMap((list) => Object.keys(list)))];
  return recordOf(names, (name) => lists.reduce((result, list) => merge(result, amountOf(list, name)), 0));
}

export function sumOfResources(lists: readonly Resources[]): Resources {
  return combine(lists, (a, b) => a + b);
}

/** The largest amount of each resource. */
export function maxOfResources(lists: readonly Resources[]): Resources {
  return combine(lists, Math.max);
}

/** Whether `a` has more of some resource than `b`. */
export function exceeds(a: Resources, b: Resources): boolean {
  for (const name in a) if (a[name] > amountOf(b, name)) return true;
  return false;
}

/** An amount as Kubernetes writes it. */
export function quantityOf(resource: string, amount: number): string {
  return `${amount}${resource === 'cpu' ? 'm' : ''}`;
}
