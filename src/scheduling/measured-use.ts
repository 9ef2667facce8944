import type { PolicySpec } from '../policy/spec.js';
import { amountOf, maxOfResources } from '../snapshot/resources.js';
import type { Pod, Resources, Snapshot } from '../snapshot/types.js';
import { cached } from '../util/collections.js';
import { nameOf } from './causes.js';
import { workloadKey } from './workloads.js';

/** Use is rounded up to these steps, so that replicas of about equal use stay interchangeable for the solver. */
const STEPS = { cpu: 10, memory: 16 * 2 ** 20 };
const NOT_MEASURED: Resources = {};

/** What pods use of the resources that the policy counts by use. */
export class MeasuredUse {
  /** Empty when there are no figures. */
  readonly resources: readonly (keyof typeof STEPS)[];
  private figures?: { byName: Map<string, Resources>; byWorkload: Map<string, Resources> };
  private readonly byPod = new Map<Pod, Resources>();

  constructor(
    private readonly snapshot: Snapshot,
    { usage }: PolicySpec,
  ) {
    this.resources = snapshot.usage?.length ? (['cpu', 'memory'] as const).filter((resource) => usage[resource]) : [];
  }

  isKnown(pod: Pod): boolean {
    return this.of(pod) !== NOT_MEASURED;
  }

  /** In millicores, whatever the pod requests and the policy counts. */
  cpuOf(pod: Pod): number {
    return amountOf(this.of(pod), 'cpu');
  }

  /** The larger of the pod's use and `requests`. */
  amountOf(pod: Pod, requests: Resources, resource: string): number {
    const isCounted = (this.resources as readonly string[]).includes(resource);
    return Math.max(amountOf(requests, resource), isCounted ? amountOf(this.of(pod), resource) : 0);
  }

  /** A pod without figures, such as a new one, is taken to use as much as the busiest of its replicas. */
  private of(pod: Pod): Resources {
    if (!this.snapshot.usage?.length) return NOT_MEASURED;
    return cached(this.byPod, pod, () => {
      this.figures ??= this.collect();
      const use = this.figures.byName.get(nameOf(pod)) ?? this.figures.byWorkload.get(workloadKey(pod));
      if (!use) return NOT_MEASURED;
      const roundedUp = (name: keyof typeof STEPS) => Math.ceil(amountOf(use, name) / STEPS[name]) * STEPS[name];
      return { cpu: roundedUp('cpu'), memory: roundedUp('memory') };
    });
  }

  private collect(): NonNullable<MeasuredUse['figures']> {
    const byName = new Map(this.snapshot.usage?.map((usage) => [nameOf(usage), usage.resources]));
    const byWorkload = new Map<string, Resources>();
    for (const pod of this.snapshot.pods) {
      const use = byName.get(nameOf(pod));
      if (use) byWorkload.set(workloadKey(pod), maxOfResources([use, byWorkload.get(workloadKey(pod)) ?? {}]));
    }
    return { byName, byWorkload };
  }
}
