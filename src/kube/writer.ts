import {
  API_VERSION,
  DETACHED,
  DETACHED_FROM,
  DETACHED_LABELS,
  DRAINING,
  FIELD_MANAGER,
  HELD_SINCE,
  KEEP_UNTIL,
  PARKED,
  POLICY_KIND,
  RESERVED,
  STEERING_GATE,
  TEMPLATE_HASH,
  UNPRUNABLE,
} from '../api/names.js';
import { type PolicyStatus, timestamp } from '../policy/status.js';
import { holdOn } from '../snapshot/holds.js';
import { own } from '../snapshot/labels.js';
import { type PowerRecord, powerPatch } from '../snapshot/power.js';
import type { ControllerRef, Node, Pod } from '../snapshot/types.js';
import type { ApiObject, KubeApi } from './api.js';
import { hasCode, unless } from './api-error.js';
import { KARPENTER_OPT_OUT, NODE_CLAIMS, type NodeClaim } from './karpenter.js';
import { type Address, NODES, PODS, POLICIES, pathOf, type Resource } from './paths.js';

export interface WriterOptions {
  api: KubeApi;
  /** Asked just before each write. Absent for writes that any replica may make. */
  mayWrite?: () => boolean;
  onWritten?: (resource: Resource, object: ApiObject) => void;
}

export type PodIdentity = Pick<Pod, 'namespace' | 'name' | 'uid'>;
type NodeMarks = Partial<Record<typeof DRAINING | typeof PARKED | typeof HELD_SINCE | typeof KEEP_UNTIL, string>>;

/** Short enough that a write begun under a lease ends before another replica can take that lease. */
export const WRITE_TIMEOUT_MS = 5000;

const MERGE_PATCH = 'application/merge-patch+json';
const STRATEGIC_PATCH = 'application/strategic-merge-patch+json';
const JSON_PATCH = 'application/json-patch+json';

function removing(keys: readonly string[]): Record<string, null> {
  return Object.fromEntries(keys.map((key) => [key, null]));
}

function unreserving(resourceVersion: string | undefined): object {
  return { metadata: { resourceVersion, annotations: { [RESERVED]: null, [KARPENTER_OPT_OUT]: null } } };
}

export class NotLeaderError extends Error {
  override readonly name = 'NotLeaderError';
}

/** Every write that Stowage makes to a cluster. Each carries a precondition, so none acts on what has since changed. */
export class ClusterWriter {
  constructor(private readonly options: WriterOptions) {}

  /** The cordon and its owner are one write, so a crash cannot leave one without the other. */
  cordon(node: Node, policy: string, now: number): Promise<void> {
    return this.patchNode(node, { [DRAINING]: policy, [HELD_SINCE]: timestamp(now) }, { unschedulable: true });
  }

  park(node: Node, policy: string, now: number): Promise<void> {
    return this.patchNode(node, { [PARKED]: policy, [HELD_SINCE]: timestamp(now) });
  }

  /** Removes our marks, and the cordon only if it is ours. */
  uncordon(node: Node, keepUntil?: number): Promise<void> {
    const marks = keepUntil === undefined ? {} : { [KEEP_UNTIL]: timestamp(keepUntil) };
    return this.patchNode(node, marks, holdOn(node) && { unschedulable: null });
  }

  /** The record and all that goes with it are one write. With `parkedAt`, the time for which the node is parked starts afresh. */
  async markPower(node: Node, record: PowerRecord | undefined, parkedAt?: number): Promise<void> {
    const { metadata, spec } = powerPatch(node, record);
    if (parkedAt !== undefined && HELD_SINCE in node.annotations)
      metadata.annotations[HELD_SINCE] = timestamp(parkedAt);
    const patch = { metadata: { ...metadata, resourceVersion: node.resourceVersion }, spec };
    await this.change(NODES, this.write('PATCH', pathOf(NODES, { name: node.name }), patch, MERGE_PATCH));
  }

  /** With a `resourceVersion`, it fails if the pod has changed in any way since it was read. */
  async evict({ namespace, name, uid }: PodIdentity, resourceVersion?: string): Promise<void> {
    await this.write('POST', `${pathOf(PODS, { namespace, name })}/eviction`, {
      apiVersion: 'policy/v1',
      kind: 'Eviction',
      metadata: { namespace, name },
      deleteOptions: { preconditions: { uid, resourceVersion } },
    });
  }

  /** Null clears the nomination. */
  async nominate(pod: PodIdentity, nodeName: string | null): Promise<void> {
    const patch = { metadata: { uid: pod.uid }, status: { nominatedNodeName: nodeName } };
    await this.change(PODS, this.write('PATCH', `${pathOf(PODS, pod)}/status`, patch, MERGE_PATCH));
  }

  /** Leaves other gates alone, and does nothing if ours or the pod is gone. */
  async liftGate(pod: PodIdentity): Promise<void> {
    const spec = { schedulingGates: [{ $patch: 'delete', name: STEERING_GATE }] };
    await unless([404], this.patchPod(pod, {}, spec));
  }

  /**
   * Takes a pod out of its ReplicaSet, which starts another. The same write marks the pod, and makes the Deployment an
   * owner, so that the pod is deleted with it even while no operator runs.
   */
  async detach(pod: Pod, { apiVersion, kind, name, uid }: ControllerRef): Promise<void> {
    const marks = {
      labels: { [TEMPLATE_HASH]: null, [DETACHED]: pod.labels[TEMPLATE_HASH] },
      annotations: { [DETACHED_FROM]: pod.controller?.name },
    };
    try {
      await this.patchPod(pod, { ...marks, ownerReferences: [{ apiVersion, kind, name, uid }] });
    } catch (error) {
      // OpenShift lets only those who may delete a pod change its owners, and we never ask for that right.
      if (!hasCode(error, 403) || !/cannot set an ownerRef/.test(error.message)) throw error;
      // Argo CD takes a pod without an owner for one of its application's own, which it should prune.
      const missing = Object.entries(UNPRUNABLE).filter(
        ([key, value]) => !own(pod.annotations, key)?.includes(value.split(',')[0]),
      );
      if (missing.some(([key]) => own(pod.annotations, key) !== undefined)) throw error;
      await this.patchPod(pod, { ...marks, annotations: { ...marks.annotations, ...Object.fromEntries(missing) } });
    }
  }

  /** Lets the pod's ReplicaSet adopt it again. The marks stay until that has happened. */
  reattach(pod: Pod): Promise<void> {
    return this.patchPod(pod, { labels: { [TEMPLATE_HASH]: pod.detached?.hash } });
  }

  /** Removes what `detach` added. */
  unmark(pod: Pod, deploymentUid: string | undefined): Promise<void> {
    const isOwner = pod.detached?.owners.some((uid) => uid === deploymentUid);
    const added = Object.entries(UNPRUNABLE).filter(([key, value]) => own(pod.annotations, key) === value);
    return this.patchPod(pod, {
      labels: removing(DETACHED_LABELS),
      annotations: removing([DETACHED_FROM, ...added.map(([key]) => key)]),
      ownerReferences: isOwner ? [{ $patch: 'delete', uid: deploymentUid }] : undefined,
    });
  }

  /** A claim's name is on record before it is made, so asking twice makes one. */
  async createClaim(claim: NodeClaim): Promise<void> {
    await unless([409], this.create(NODE_CLAIMS, claim));
  }

  /** Fails if the claim has changed in any way since it was read. */
  async deleteClaim({ metadata: { name, uid, resourceVersion } }: NodeClaim): Promise<void> {
    await this.write('DELETE', pathOf(NODE_CLAIMS, { name }), { preconditions: { uid, resourceVersion } });
  }

  /** Lets Karpenter disrupt what we bought. The node has its own copy of the marks. */
  async releaseClaim({ metadata: { name, resourceVersion } }: NodeClaim): Promise<void> {
    await this.write('PATCH', pathOf(NODE_CLAIMS, { name }), unreserving(resourceVersion), MERGE_PATCH);
  }

  async releaseNode({ name, resourceVersion }: Node): Promise<void> {
    await this.change(NODES, this.write('PATCH', pathOf(NODES, { name }), unreserving(resourceVersion), MERGE_PATCH));
  }

  /** Fails if the policy changed or vanished, which also fences a leader that has been replaced. */
  saveStatus(
    { name, resourceVersion }: { name: string; resourceVersion: string },
    status: PolicyStatus,
  ): Promise<ApiObject> {
    const policy = { apiVersion: API_VERSION, kind: POLICY_KIND, metadata: { name, resourceVersion }, status };
    return this.change(POLICIES, this.write('PUT', `${pathOf(POLICIES, { name })}/status`, policy));
  }

  async suspendPolicy(name: string): Promise<void> {
    await this.write('PATCH', pathOf(POLICIES, { name }), { spec: { suspend: true } }, MERGE_PATCH);
  }

  /** Creates an Event, or an object of Stowage's own: its Lease, Secret, ConfigMap or webhook configuration. */
  create<T extends ApiObject>(resource: Resource, object: T): Promise<T> {
    return this.write('POST', pathOf(resource, { namespace: object.metadata.namespace }), object);
  }

  /** Merges into an object of Stowage's own. A resourceVersion in the patch makes it conditional. */
  merge<T extends ApiObject>(resource: Resource, address: Address, patch: object): Promise<T> {
    return this.write('PATCH', pathOf(resource, address), patch, MERGE_PATCH);
  }

  /** What `merge` would store, once admission has had its say. Nothing is stored. */
  dryRunMerge<T extends ApiObject>(resource: Resource, address: Address, patch: object): Promise<T> {
    return this.write('PATCH', pathOf(resource, address), patch, MERGE_PATCH, { dryRun: 'All' });
  }

  /** Removes a key from an object's data. Of several callers, exactly one gets true. */
  async takeKey(resource: Resource, address: Address, key: string): Promise<boolean> {
    const patch = [{ op: 'remove', path: `/data/${key}` }];
    return (
      (await unless([404, 409, 422], this.write('PATCH', pathOf(resource, address), patch, JSON_PATCH))) !== undefined
    );
  }

  private async patchNode(node: Node, marks: NodeMarks, spec?: object): Promise<void> {
    const annotations = { [DRAINING]: null, [PARKED]: null, [HELD_SINCE]: null, [KEEP_UNTIL]: null, ...marks };
    const patch = { metadata: { resourceVersion: node.resourceVersion, annotations }, spec };
    await this.change(NODES, this.write('PATCH', pathOf(NODES, { name: node.name }), patch, MERGE_PATCH));
  }

  private async patchPod(pod: PodIdentity, metadata: object, spec?: object): Promise<void> {
    const patch = { metadata: { uid: pod.uid, ...metadata }, spec };
    await this.change(PODS, this.write('PATCH', pathOf(PODS, pod), patch, STRATEGIC_PATCH));
  }

  private async change(resource: Resource, write: Promise<ApiObject>): Promise<ApiObject> {
    const object = await write;
    this.options.onWritten?.(resource, object);
    return object;
  }

  private async write<T = ApiObject>(
    method: string,
    path: string,
    body: unknown,
    contentType?: string,
    more?: Record<string, string>,
  ): Promise<T> {
    if (this.options.mayWrite?.() === false) throw new NotLeaderError('this replica no longer holds the lease');
    const query = { fieldManager: FIELD_MANAGER, ...more };
    return this.options.api.send<T>(method, path, { body, contentType, query, timeoutMs: WRITE_TIMEOUT_MS });
  }
}
