import { own } from '../snapshot/labels.js';
import { amountOf, sumOfResources } from '../snapshot/resources.js';
import type { Pod, PodTemplate, Resources, RuntimeClass, Snapshot, VerticalAutoscaler } from '../snapshot/types.js';
import { groupBy, sumOf } from '../util/collections.js';
import type { Workloads } from './workloads.js';

/** Set by the Vertical Pod Autoscaler on the pods that it has sized at admission, or in place. */
const SIZED_MARKS = ['vpaUpdates', 'vpaInPlaceUpdated'];

/** Tolerations that Kubernetes' own admission plugins add to every such pod. */
function defaultTolerations({ scheduling, requests }: Pod): RuntimeClass['tolerations'] {
  return scheduling.tolerations.filter(
    ({ key = '', tolerationSeconds }) =>
      Object.hasOwn(requests, key) ||
      key === 'node.kubernetes.io/memory-pressure' ||
      (tolerationSeconds !== undefined && /^node\.kubernetes\.io\/(not-ready|unreachable)$/.test(key)),
  );
}

/** The template's requests, with those of the containers that admission added to the pod. */
function withSidecars({ containerRequests }: Pod, template: PodTemplate): Resources {
  if (!containerRequests) return template.requests;
  const names = Object.keys(containerRequests);
  // With no name in common, the template's containers were renamed.
  if (!names.some((name) => template.containers.includes(name))) return template.requests;
  const injected = names.filter((name) => !template.containers.includes(name)).map((name) => containerRequests[name]);
  return injected.length > 0 ? sumOfResources([template.requests, ...injected]) : template.requests;
}

/** Foresees what admission makes of a template, from the objects that it goes by and from what it did to the old pod. */
export class Admission {
  private runtimeClasses?: Map<string, RuntimeClass>;
  private autoscalers?: Map<string, VerticalAutoscaler[]>;

  constructor(
    private readonly snapshot: Snapshot,
    private readonly workloads: Workloads,
  ) {}

  admitted(pod: Pod, template: PodTemplate): PodTemplate {
    const runtime = this.runtimeClassOf(template);
    const sized = this.sized(pod, template, withSidecars(pod, template));
    const requests = runtime ? sumOfResources([sized, runtime.overhead]) : sized;
    if (template.scheduling === pod.scheduling && !runtime) return { ...template, requests };
    const { tolerations: given, nodeSelector } = template.scheduling;
    const added = defaultTolerations(pod).filter(({ key }) => !given.some((other) => other.key === key));
    const scheduling = {
      ...template.scheduling,
      nodeSelector: { ...nodeSelector, ...runtime?.nodeSelector },
      tolerations: [...given, ...added, ...(runtime?.tolerations ?? [])],
    };
    return { ...template, requests, scheduling };
  }

  runtimeClassOf({ runtimeClassName }: PodTemplate): RuntimeClass | undefined {
    if (runtimeClassName === undefined) return undefined;
    this.runtimeClasses ??= new Map(this.snapshot.runtimeClasses?.map((each) => [each.name, each]));
    return this.runtimeClasses.get(runtimeClassName);
  }

  /** Admission would refuse the replacement. */
  lacksRuntimeClass(template: PodTemplate): boolean {
    const { watched, absentKinds } = this.snapshot;
    const isKnown = watched === true && !absentKinds?.includes('RuntimeClass');
    return isKnown && template.runtimeClassName !== undefined && !this.runtimeClassOf(template);
  }

  autoscalersOf(pod: Pod): VerticalAutoscaler[] {
    if (!this.snapshot.verticalAutoscalers?.length) return [];
    this.autoscalers ??= groupBy(this.snapshot.verticalAutoscalers, ({ target }) => target);
    return this.workloads.lineageOf(pod).flatMap((owner) => this.autoscalers?.get(owner) ?? []);
  }

  /** An autoscaler has sized the pod, so it will size the replacement too. */
  isSized(pod: Pod): boolean {
    const isMarked = pod.resized || SIZED_MARKS.some((key) => own(pod.annotations, key) !== undefined);
    return isMarked && this.autoscalersOf(pod).some(({ requests }) => Object.keys(requests).length > 0);
  }

  /** A recommendation replaces the template's request only if the pod shows that it takes effect. Else the larger counts. */
  private sized(pod: Pod, template: PodTemplate, given: Resources): Resources {
    const autoscalers = this.autoscalersOf(pod);
    if (autoscalers.length === 0) return given;
    const containers = Object.entries(pod.containerRequests ?? { [template.containers[0]]: pod.requests });
    const requests = { ...given };
    for (const resource of ['cpu', 'memory']) {
      const recommended = containers.map(([name]) =>
        Math.max(...autoscalers.map((each) => amountOf(own(each.requests, name) ?? {}, resource))),
      );
      if (!recommended.some(Boolean)) continue;
      const total = sumOf(containers.entries(), ([at, [, present]]) => recommended[at] || amountOf(present, resource));
      requests[resource] = this.isSized(pod) ? total : Math.max(total, amountOf(given, resource));
    }
    return requests;
  }
}
