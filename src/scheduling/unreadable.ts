import { TEMPLATE_HASH } from '../api/names.js';
import type { Cause, MoveMethod } from '../api/reasons.js';
import { own } from '../snapshot/labels.js';
import { subjectOf } from '../snapshot/metadata.js';
import type { Budget, Pod, Reduced, Snapshot } from '../snapshot/types.js';
import { firstOf } from '../util/collections.js';
import type { Admission } from './admission.js';
import { cause, nameOf } from './causes.js';
import type { Quotas } from './quotas.js';
import type { Storage } from './storage.js';
import type { Workloads } from './workloads.js';

type Named = Reduced & { kind?: string; namespace?: string; name: string };

/** The objects that cannot be read, and the pods that each of them keeps where they are. */
export class Unreadables {
  private readonly bySubject = new Map<string, Named>();
  /** By namespace, a Service. */
  private readonly services = new Map<string, Named>();
  /** Its peers may be in any namespace. */
  private readonly networkPolicy: Named | undefined;

  constructor(
    { namespaces, workloads: owners, hashSelectors = [] }: Snapshot,
    private readonly index: { workloads: Workloads; storage: Storage; admission: Admission; quotas: Quotas },
  ) {
    for (const each of namespaces) if (each.unreadable) this.bySubject.set(`Namespace ${each.name}`, each);
    for (const each of owners) if (each.unreadable) this.bySubject.set(subjectOf(each), each);
    const selectors = hashSelectors.filter(({ unreadable }) => unreadable);
    for (const each of selectors) if (each.kind === 'Service') this.services.set(each.namespace, each);
    this.networkPolicy = selectors.find(({ kind }) => kind === 'NetworkPolicy');
  }

  /** Names an object that has a say in the pod's move and cannot be read. `budgets` are those that cover the pod. */
  whyKept(pod: Pod, method: MoveMethod, budgets: readonly Budget[]): Cause | undefined {
    const { workloads, storage, admission, quotas } = this.index;
    const mounts = storage.mountsOf(pod);
    const template = workloads.ownersOf(pod)[0]?.template;
    const selectors = method === 'surge' ? [this.services.get(pod.namespace), this.networkPolicy] : [];
    return (
      blame(pod, 'belongs to', [...workloads.ownersOf(pod), this.deploymentOf(pod)]) ??
      blame(pod, 'may be covered by', budgets, 'PodDisruptionBudget') ??
      blame(
        pod,
        'uses',
        mounts.map(({ claim }) => claim),
        'PersistentVolumeClaim',
      ) ??
      blame(
        pod,
        'uses',
        mounts.map(({ volume }) => volume),
        'PersistentVolume',
      ) ??
      blame(pod, 'is in', [this.bySubject.get(`Namespace ${pod.namespace}`)], 'Namespace') ??
      blame(pod, 'counts against', [quotas.unreadableFor(pod)], 'ResourceQuota') ??
      blame(pod, 'runs under', [template && admission.runtimeClassOf(template)], 'RuntimeClass') ??
      blame(pod, 'is sized by', admission.autoscalersOf(pod), 'VerticalPodAutoscaler') ??
      blame(pod, 'would move by surge, and may then drop out of', selectors)
    );
  }

  /** By the name of the pod's ReplicaSet, which a saved cluster may lack. */
  private deploymentOf({ namespace, controller, labels }: Pod): Named | undefined {
    const suffix = `-${own(labels, TEMPLATE_HASH)}`;
    if (controller?.kind !== 'ReplicaSet' || !controller.name.endsWith(suffix)) return undefined;
    return this.bySubject.get(`Deployment ${namespace}/${controller.name.slice(0, -suffix.length)}`);
  }
}

function blame(pod: Pod, relation: string, objects: readonly (Named | undefined)[], kind = ''): Cause | undefined {
  return firstOf(objects, (object) => {
    if (!object?.unreadable) return undefined;
    const message = `Pod ${nameOf(pod)} ${relation} an object that cannot be read: ${object.unreadable}.`;
    return cause('Unreadable', subjectOf({ kind, namespace: '', ...object }), message);
  });
}
