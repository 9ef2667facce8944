import { amountOf } from '../snapshot/resources.js';
import type { Resources } from '../snapshot/types.js';
import { decimal } from '../util/text.js';

export const HOURS_PER_MONTH = 730;

/** Below this, a difference in cost is rounding noise. */
export const NO_SAVING = 1e-9;

const BINARY_UNITS = ['', 'Ki', 'Mi', 'Gi', 'Ti', 'Pi', 'Ei'];

/** Prices carry no currency. A tilde marks an estimate. */
export function monthly(hourlyCost: number, estimated: boolean): string {
  const cost = hourlyCost * HOURS_PER_MONTH;
  return `${estimated ? '~' : ''}${decimal(cost, cost !== 0 && Math.abs(cost) < 10 ? 2 : 0)}`;
}

export function hourly(cost: number, estimated: boolean): string {
  return `${estimated ? '~' : ''}${decimal(cost, 3)}`;
}

export function percent(share: number | undefined): string {
  if (share === undefined) return '-';
  return `${decimal(100 * share, share > 0 && share < 0.01 ? 1 : 0)}%`;
}

/** Rounded up, since it states a guarantee. */
export function gapPercent(gap: number): string {
  return `${decimal(Math.max(1, Math.ceil(1000 * gap - 1e-9)) / 10, 1)}%`;
}

/** The share of a resource that is requested; undefined where there is none of it. */
export function shareOf(requested: Resources, allocatable: Resources, resource: string): number | undefined {
  const total = amountOf(allocatable, resource);
  return total > 0 ? amountOf(requested, resource) / total : undefined;
}

/** An amount as Kubernetes users write it, rounded for reading. */
export function quantity(resources: Resources, resource: string): string {
  const amount = amountOf(resources, resource);
  if (resource === 'cpu') return amount % 1000 === 0 ? String(amount / 1000) : `${amount}m`;
  if (!/^(memory|ephemeral-storage|hugepages-.*)$/.test(resource) || amount === 0) return String(amount);
  const power = Math.min(BINARY_UNITS.length - 1, Math.floor(Math.log2(amount) / 10));
  return `${Number((amount / 1024 ** power).toFixed(1))}${BINARY_UNITS[power]}`;
}
