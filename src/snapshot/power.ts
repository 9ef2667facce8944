/** What Stowage writes on a node whose server it switches off and on. */

import { z } from 'zod';
import { POWER, POWER_RECORD, POWERED_OFF } from '../api/names.js';
import { cached } from '../util/collections.js';
import { own } from './labels.js';
import type { Node, Taint } from './types.js';

/** These keep Kubernetes' failover working, and remediation and Cluster Autoscaler away. */
const SHIELDS = {
  'node.kubernetes.io/exclude-disruption': 'labels',
  'remediation.medik8s.io/exclude-from-remediation': 'labels',
  'cluster-autoscaler.kubernetes.io/scale-down-disabled': 'annotations',
} as const;
type Shield = keyof typeof SHIELDS;
const SHIELD_KEYS = Object.keys(SHIELDS) as Shield[];

const MARK: Taint = { key: POWERED_OFF, effect: 'NoSchedule' };
/** It takes the daemons off the node, where each would count against its rollout's maxUnavailable. */
export const OUT_OF_SERVICE: Taint = {
  key: 'node.kubernetes.io/out-of-service',
  value: 'stowage',
  effect: 'NoExecute',
};

const recordSchema = z.object({
  /** A server is `lost` if it did not stop or start in time. */
  state: z.enum(['stopping', 'off', 'starting', 'lost']),
  since: z.iso.datetime(),
  /** The name of the Secret with its BMC. Absent where a script does the switching. */
  secret: z.string().optional(),
  /** Why it is to come back. After `upkeep` it stays parked. */
  wanted: z.enum(['use', 'upkeep']).optional(),
  /** The shields that the node did not have before. */
  added: z.array(z.enum(SHIELD_KEYS)),
  bootSeconds: z.number().min(0).max(86_400),
  /** The node stays Ready for a while after its server has stopped. These tell that from a new boot. */
  bootId: z.string().optional(),
  wasDown: z.boolean().optional(),
});
export type PowerRecord = z.output<typeof recordSchema>;

const records = new WeakMap<Node['annotations'], PowerRecord | null>();

function parse(text: string): PowerRecord | null {
  try {
    return recordSchema.parse(JSON.parse(text));
  } catch {
    return null;
  }
}

export function powerRecordOn({ annotations }: Node): PowerRecord | undefined {
  const text = own(annotations, POWER_RECORD);
  return text === undefined ? undefined : (cached(records, annotations, () => parse(text)) ?? undefined);
}

/** It will be uncordoned as soon as it has started. */
export function isWaking(node: Node): boolean {
  const record = powerRecordOn(node);
  return record?.wanted === 'use' && record.state !== 'lost';
}

export function missingShields(node: Node): Shield[] {
  return SHIELD_KEYS.filter((key) => own(node[SHIELDS[key]], key) === undefined);
}

export function isPowerTaint({ key, value }: Taint): boolean {
  return key === MARK.key || (key === OUT_OF_SERVICE.key && value === OUT_OF_SERVICE.value);
}

type Changes = Record<string, string | null>;

/**
 * The merge patch that gives a node the marks for a record, or without one takes them off. A lost server has no shields, so
 * that it is noticed and repaired like any other. A script has to be told to power on for as long as the node is down.
 */
export function powerPatch(
  node: Node,
  record: PowerRecord | undefined,
): { metadata: { labels: Changes; annotations: Changes }; spec: { taints: Taint[] } } {
  const before = powerRecordOn(node);
  const isDown = record?.state === 'stopping' || record?.state === 'off';
  const isUnheard = !record && before !== undefined && !before.secret && before.state !== 'starting';
  const isOwed = isUnheard || (!record && !node.ready && before?.secret === undefined && POWER in node.annotations);
  const metadata: { labels: Changes; annotations: Changes } = {
    labels: {},
    annotations: {
      [POWER]: isDown ? 'off' : record || isOwed ? 'on' : null,
      [POWER_RECORD]: record ? JSON.stringify(record) : null,
    },
  };
  for (const key of (record ?? before)?.added ?? [])
    metadata[SHIELDS[key]][key] = record && record.state !== 'lost' ? 'true' : null;
  const others = node.taints.filter((taint) => !isPowerTaint(taint));
  const isOutOfService = record?.state === 'off' && !others.some(({ key }) => key === OUT_OF_SERVICE.key);
  return {
    metadata,
    spec: { taints: [...others, ...(isDown ? [MARK] : []), ...(isOutOfService ? [OUT_OF_SERVICE] : [])] },
  };
}
