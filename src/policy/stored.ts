import { z } from 'zod';
import { APPROVED_PLAN } from '../api/names.js';
import { InputError } from '../util/errors.js';
import { parsePolicy } from './policy.js';
import type { PolicySpec } from './spec.js';
import type { PolicyStatus } from './status.js';

/** A ConsolidationPolicy as a cluster holds it: perhaps invalid, and with its status. */
export type StoredPolicy = {
  name: string;
  uid: string;
  resourceVersion: string;
  generation: number;
  createdAt: number;
  deleting: boolean;
  approvedPlan?: string;
  status: PolicyStatus;
} & ({ spec: PolicySpec; fault?: undefined } | { spec?: undefined; fault: string });

const envelope = z.object({
  metadata: z
    .object({
      name: z.string().catch(''),
      uid: z.string().catch(''),
      resourceVersion: z.string().catch(''),
      generation: z.number().catch(0),
      creationTimestamp: z.string().catch(''),
      deletionTimestamp: z.unknown().optional(),
      annotations: z.record(z.string(), z.string()).catch({}),
    })
    .prefault({} as never),
  // The API server has checked it against the CRD. Taken whole, so that fields of a later release survive.
  status: z.custom<PolicyStatus>().optional(),
});

export function readStoredPolicy(object: unknown): StoredPolicy {
  const { metadata, status } = envelope.parse(object);
  const stored = {
    name: metadata.name,
    uid: metadata.uid,
    resourceVersion: metadata.resourceVersion,
    generation: metadata.generation,
    createdAt: Date.parse(metadata.creationTimestamp) || 0,
    deleting: Boolean(metadata.deletionTimestamp),
    approvedPlan: metadata.annotations[APPROVED_PLAN],
    status: status ?? {},
  };
  try {
    return { ...stored, spec: parsePolicy(object).spec };
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return { ...stored, fault: error.message };
  }
}

export function isRunning(policy: StoredPolicy): boolean {
  return policy.spec !== undefined && !policy.spec.suspend && !policy.deleting;
}

export function isActing(policy: StoredPolicy): boolean {
  return isRunning(policy) && policy.spec?.mode === 'Apply';
}

/** Counts a drain that has ended while its replacements are still being followed. */
export function hasDrainUnderWay({ status }: StoredPolicy): boolean {
  return Boolean(status.drain || status.evictions?.length);
}
