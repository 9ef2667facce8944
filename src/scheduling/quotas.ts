import type { Cause } from '../api/reasons.js';
import { meetsRequirement } from '../snapshot/labels.js';
import { amountOf } from '../snapshot/resources.js';
import type { Pod, Quota, Requirement, Resources, Snapshot } from '../snapshot/types.js';
import { cached, firstOf, groupBy, sumOf } from '../util/collections.js';
import { cause, nameOf } from './causes.js';
import type { Storage } from './storage.js';

/** A quota without room, and the name of what it lacks. */
interface Shortage {
  quota: Quota;
  name: string;
}

/** A scope that we do not know may cover the pod. */
function isInScope({ requests, memoryLimit, cpuLimit, scheduling }: Pod, scope: Requirement): boolean {
  const isBestEffort = !(requests.cpu || requests.memory || memoryLimit || cpuLimit);
  const { priorityClassName } = scheduling;
  switch (scope.key) {
    case 'PriorityClass':
      return meetsRequirement(priorityClassName ? { PriorityClass: priorityClassName } : {}, scope);
    case 'BestEffort':
      return isBestEffort;
    case 'NotBestEffort':
      return !isBestEffort;
    default:
      // No controller of replicas accepts a template with a deadline.
      return scope.key !== 'Terminating';
  }
}

/** The ResourceQuotas of a snapshot. A pod counts against them until it has stopped. */
export class Quotas {
  private byNamespace?: Map<string, Quota[]>;
  private leavingByNamespace?: Map<string, Pod[]>;
  private readonly freed = new Map<Quota, Map<string, number>>();

  constructor(
    private readonly snapshot: Snapshot,
    private readonly storage: Storage,
    private readonly requestsOfReplacement: (pod: Pod) => Resources,
  ) {}

  /** Why no second copy fits once the pods that are leaving are gone, as a clause. */
  whyNoSecondCopy(pod: Pod): string | undefined {
    const shortage = this.shortageFor(pod, (quota, name) => this.leaving(quota, name));
    return shortage && `ResourceQuota ${nameOf(shortage.quota)} has too little ${shortage.name} left`;
  }

  /** Why no second copy fits just now. */
  whyNotYet(pod: Pod): Cause | undefined {
    return this.explain(
      this.shortageFor(pod, () => 0),
      `for a second copy of pod ${nameOf(pod)}. Wait for other pods to stop.`,
    );
  }

  /** Why the replacement would be refused even with the pod gone, as when a quota has been lowered. */
  whyNoReplacement(pod: Pod): Cause | undefined {
    return this.explain(
      this.shortageFor(pod, (quota, name) => this.leaving(quota, name) + this.usageOf(pod, pod.requests, name)),
      `to admit a replacement for pod ${nameOf(pod)}. Raise it.`,
    );
  }

  /** The quota that covers the pod and cannot be read. */
  unreadableFor({ namespace }: Pod): Quota | undefined {
    return this.quotasIn(namespace).find(({ unreadable }) => unreadable);
  }

  private explain(shortage: Shortage | undefined, rest: string): Cause | undefined {
    const subject = shortage && `ResourceQuota ${nameOf(shortage.quota)}`;
    return subject ? cause('Quota', subject, `${subject} has too little ${shortage.name} left ${rest}`) : undefined;
  }

  private quotasIn(namespace: string): readonly Quota[] {
    this.byNamespace ??= groupBy(this.snapshot.quotas ?? [], (quota) => quota.namespace);
    return this.byNamespace.get(namespace) ?? [];
  }

  private shortageFor(pod: Pod, freed: (quota: Quota, name: string) => number): Shortage | undefined {
    return firstOf(this.quotasIn(pod.namespace), (quota) => {
      if (!quota.scopes.every((scope) => isInScope(pod, scope))) return undefined;
      const name = Object.keys(quota.left).find((each) => {
        const needed = this.usageOf(pod, this.requestsOfReplacement(pod), each);
        return needed > 0 && needed > quota.left[each] + freed(quota, each);
      });
      return name === undefined ? undefined : { quota, name };
    });
  }

  private leaving(quota: Quota, name: string): number {
    this.leavingByNamespace ??= groupBy(
      this.snapshot.pods.filter(({ terminating, detached }) => terminating || detached),
      ({ namespace }) => namespace,
    );
    return cached(
      cached(this.freed, quota, () => new Map<string, number>()),
      name,
      () =>
        sumOf(this.leavingByNamespace?.get(quota.namespace) ?? [], (pod) =>
          quota.scopes.every((scope) => isInScope(pod, scope)) ? this.usageOf(pod, pod.requests, name) : 0,
        ),
    );
  }

  /** What a pod and its ephemeral volumes count for under one of a quota's names. */
  private usageOf(pod: Pod, requests: Resources, name: string): number {
    const [, storageClass, item] = /^(?:(.+)\.storageclass\.storage\.k8s\.io\/)?(?:count\/)?(.*)$/s.exec(
      name,
    ) as string[];
    if (item === 'persistentvolumeclaims' || item === 'requests.storage') {
      const claims = this.storage
        .remadeClaimsOf(pod)
        .filter((claim) => !storageClass || claim.storageClass === storageClass);
      return item === 'requests.storage' ? sumOf(claims, ({ bytes = 0 }) => bytes) : claims.length;
    }
    if (item === 'limits.cpu') return pod.cpuLimit ?? 0;
    if (item === 'limits.memory') return pod.memoryLimit ?? 0;
    return amountOf(requests, item.replace(/^(requests|limits)\./, ''));
  }
}
