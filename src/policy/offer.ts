import { z } from 'zod';
import { NANO, parseQuantity, toResources } from '../snapshot/quantity.js';
import type { Resources } from '../snapshot/types.js';

const QUANTITY = 'must be a quantity such as 500m, 2 or 1.5Gi';
const PRICE = 'must be a price such as 0.25';

/** Less than this is a number of MiB or GiB without its unit. */
const LEAST_MEMORY = 2n ** 25n * NANO;

const quantity = z
  .union([z.number(), z.string()], QUANTITY)
  .refine((value) => parseQuantity(String(value)) !== undefined, QUANTITY)
  .meta({ 'x-kubernetes-int-or-string': true });
export const resources = z.record(z.string(), quantity);

export function resourcesOf(quantities: z.output<typeof resources> = {}): Resources {
  return toResources(
    new Map(Object.entries(quantities).map(([name, text]) => [name, parseQuantity(String(text)) ?? 0n])),
  );
}

const taint = z.strictObject({
  key: z.string().min(1).max(317).describe('The key of the taint.'),
  value: z.string().max(63).optional().describe('The value of the taint.'),
  effect: z.enum(['NoSchedule', 'PreferNoSchedule', 'NoExecute']).describe('The effect of the taint.'),
});

export const zonesSchema = z.array(z.string().min(1).max(63)).max(32);
export const objectNameSchema = z
  .string()
  .max(253)
  .regex(/^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$/, 'must be the name of a Kubernetes object');

export const offerSchema = z.strictObject({
  name: z.string().min(1).max(253).describe('What plans call the offer. No two offers share a name.'),
  hourly: z.number(PRICE).min(0, PRICE).max(1e9, PRICE).describe('The price of one such node for an hour.'),
  zones: zonesSchema
    .optional()
    .describe('Values of topology.kubernetes.io/zone. Unless set, the zones of the nodes that the policy selects.'),
  labels: z
    .record(z.string(), z.string().max(63))
    .optional()
    .describe('The labels of such a node. A label such as karpenter.sh/capacity-type: spot marks a spot offer.'),
  taints: z.array(taint).max(32).optional().describe('The taints of such a node.'),
  allocatable: resources
    .superRefine((given, context) => {
      const memory = parseQuantity(String(given.memory));
      if (memory && memory < LEAST_MEMORY)
        context.addIssue({ code: 'custom', path: ['memory'], message: 'is in bytes; add a unit such as Mi or Gi' });
      for (const name of ['cpu', 'memory']) {
        if (given[name] !== undefined && parseQuantity(String(given[name])) !== 0n) continue;
        context.addIssue({ code: 'custom', path: [name], message: 'must be set, and above zero' });
      }
    })
    .describe(
      'What such a node has for pods, daemons included. It needs cpu and memory. Unless set, pods and ephemeral-storage follow the nodes of its pool.',
    ),
  capacity: resources
    .optional()
    .describe("What such a node counts for against its NodePool's limits, where that is more than allocatable."),
  nodePool: objectNameSchema
    .optional()
    .describe('The Karpenter NodePool to buy it from. Without one, the offer is advice.'),
});

/** A kind of node that could be bought. */
export type Offer = z.output<typeof offerSchema> & {
  /** It cannot be bought, and only prices the nodes of its kind. */
  pricesOnly?: true;
};

/** The position of the first offer that has the name of an earlier one, or -1. */
export function firstRepeat(offers: readonly Pick<Offer, 'name'>[]): number {
  const names = new Set<string>();
  return offers.findIndex(({ name }) => names.size === names.add(name).size);
}
