import { z } from 'zod';
import { API_VERSION, POLICY_KIND } from '../api/names.js';
import { InputError } from '../util/errors.js';
import { type PolicySpec, policySpecSchema } from './spec.js';

export interface Policy {
  name: string;
  spec: PolicySpec;
}

type Optional<T, K extends keyof T> = Omit<T, K> & Partial<Pick<T, K>>;

/** A spec from a program, which may have been written before some of the fields existed. */
export type GivenSpec = Optional<
  Omit<PolicySpec, 'allow' | 'limits' | 'buying' | 'cost'>,
  'offers' | 'profile' | 'cadence' | 'algorithm' | 'minPodAge' | 'usage' | 'surge' | 'spare'
> & {
  allow: Optional<PolicySpec['allow'], 'surgesUnder' | 'controllerKinds' | 'schedulerNames'>;
  limits: Optional<PolicySpec['limits'], 'groups'>;
  cost: Optional<PolicySpec['cost'], 'commitments'>;
  buying?: Partial<PolicySpec['buying']>;
};

export interface GivenPolicy {
  name: string;
  spec: GivenSpec;
}

const policyObjectSchema = z.object({
  apiVersion: z.literal(API_VERSION).optional(),
  kind: z.literal(POLICY_KIND).optional(),
  metadata: z.object({ name: z.string().min(1) }),
  spec: z.preprocess((spec) => spec ?? {}, policySpecSchema).prefault({}),
});

/** Validates a ConsolidationPolicy object and fills in its defaults. Throws an InputError that names each bad field. */
export function parsePolicy(object: unknown): Policy {
  const parsed = policyObjectSchema.safeParse(object);
  if (parsed.success) return { name: parsed.data.metadata.name, spec: parsed.data.spec };
  const name = policyObjectSchema.pick({ metadata: true }).safeParse(object).data?.metadata.name;
  const faults = parsed.error.issues.map((issue) => `${z.core.toDotPath(issue.path)}: ${issue.message}`);
  throw new InputError(`${POLICY_KIND}${name ? ` ${name}` : ''}: ${faults.join('; ')}`);
}

export function defaultPolicy(): Policy {
  return { name: 'default', spec: policySpecSchema.parse({}) };
}

function filled<T extends object>(defaults: T, given: object): T {
  return { ...defaults, ...Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined)) };
}

export function withDefaults({ name, spec }: GivenPolicy): Policy {
  const defaults = defaultPolicy().spec;
  const sections = {
    allow: filled(defaults.allow, spec.allow),
    limits: filled(defaults.limits, spec.limits),
    cost: filled(defaults.cost, spec.cost),
    buying: filled(defaults.buying, spec.buying ?? {}),
  };
  return { name, spec: { ...filled(defaults, spec), ...sections } };
}

export function countsUse({ usage }: PolicySpec): boolean {
  return usage.memory || usage.cpu;
}
