import { BOUGHT_FOR, DETACHED_LABELS } from '../api/names.js';
import { SNAPSHOT_KINDS, type SnapshotKind } from '../snapshot/kinds.js';
import { own } from '../snapshot/labels.js';
import type { Node, Pod } from '../snapshot/types.js';
import type { ApiObject, Call, KubeApi } from './api.js';
import { unless } from './api-error.js';
import { KARPENTER_API, NODE_CLAIMS, NODE_POOLS, type NodeClaim, type NodePool } from './karpenter.js';
import { type Address, CONFIG_MAPS, EVENTS, NODES, PODS, pathOf, SECRETS } from './paths.js';
import type { Store } from './store.js';
import type { PodIdentity } from './writer.js';

const [NODE_KIND, POD_KIND] = ['nodes', 'pods'].map(
  (field) => SNAPSHOT_KINDS.find((kind) => kind.field === field) as SnapshotKind,
);
const TIMEOUT_MS = 10_000;

/** A label selector that all the pods match. */
function sharedLabels([first, ...rest]: readonly Pod[]): string {
  return Object.entries(first.labels)
    .filter(([key, value]) => rest.every((pod) => own(pod.labels, key) === value))
    .map(([key, value]) => `${key}=${value}`)
    .join(',');
}

/** Reads past the cache, for the decisions that cannot be taken back. */
export class LiveReader {
  constructor(private readonly api: KubeApi) {}

  async nodes(): Promise<Node[]> {
    return (await this.api.list(pathOf(NODES))).map((object) => NODE_KIND.reduce(object) as Node);
  }

  async node(name: string): Promise<Node | undefined> {
    const object = await unless([404], this.api.get(pathOf(NODES, { name })));
    return object ? (NODE_KIND.reduce(object) as Node) : undefined;
  }

  podsOn(nodeName: string): Promise<Pod[]> {
    return this.pods(undefined, { query: { fieldSelector: `spec.nodeName=${nodeName}` } });
  }

  unboundPods(signal?: AbortSignal): Promise<Pod[]> {
    return this.pods(undefined, { query: { fieldSelector: 'spec.nodeName=' }, signal });
  }

  /** A pod, with the version by which a write can insist that it has not changed since. */
  async pod({ namespace, name, uid }: PodIdentity): Promise<{ pod: Pod; version?: string } | undefined> {
    const object = await unless([404], this.api.get<ApiObject>(pathOf(PODS, { namespace, name })));
    const pod = object && (POD_KIND.reduce(object) as Pod | undefined);
    return pod?.uid === uid ? { pod, version: object?.metadata.resourceVersion } : undefined;
  }

  /** The pods that have every label that these replicas share, which takes in any new replica. */
  podsLike(replicas: readonly Pod[]): Promise<Pod[]> {
    return this.pods(replicas[0].namespace, { query: { labelSelector: sharedLabels(replicas) } });
  }

  async detachedPods(): Promise<Pod[]> {
    const lists = DETACHED_LABELS.map((labelSelector) => this.pods(undefined, { query: { labelSelector } }));
    return (await Promise.all(lists)).flat();
  }

  /** Anyone may ask this, whereas a list that RBAC refuses shows up in the audit log. */
  async servesKarpenter(): Promise<boolean> {
    return (await unless([404], this.api.get(`/apis/${KARPENTER_API}`))) !== undefined;
  }

  /** Empty where Karpenter's CRDs are not installed. */
  async nodePools(): Promise<NodePool[]> {
    return (await unless([404], this.api.list<NodePool>(pathOf(NODE_POOLS), { timeoutMs: TIMEOUT_MS }))) ?? [];
  }

  /** The NodeClaims that Stowage made. */
  async boughtClaims(): Promise<NodeClaim[]> {
    const call = { query: { labelSelector: BOUGHT_FOR }, timeoutMs: TIMEOUT_MS };
    return (await unless([404], this.api.list<NodeClaim>(pathOf(NODE_CLAIMS), call))) ?? [];
  }

  /** What the last warning about a NodeClaim said, which may be all that is left of it. */
  async warningAbout(claim: string): Promise<string | undefined> {
    const fieldSelector = `involvedObject.kind=NodeClaim,involvedObject.name=${claim},type=Warning`;
    const call = { query: { fieldSelector }, timeoutMs: TIMEOUT_MS };
    const events = await this.api.list<ApiObject & { message?: string }>(
      pathOf(EVENTS, { namespace: 'default' }),
      call,
    );
    return events.at(-1)?.message;
  }

  configMap(address: Address): Promise<ApiObject & { data?: Record<string, string> }> {
    return this.api.get(pathOf(CONFIG_MAPS, address));
  }

  secret(address: Address): Promise<ApiObject & { data?: Record<string, string> }> {
    return this.api.get(pathOf(SECRETS, address));
  }

  /** Adds the pods, ReplicaSets and Deployments of a namespace to a store. */
  async loadWorkloads(namespace: string, store: Store): Promise<void> {
    for (const kind of SNAPSHOT_KINDS.filter(({ kind }) => ['Pod', 'ReplicaSet', 'Deployment'].includes(kind))) {
      for await (const { items } of this.api.pages<ApiObject>(pathOf(kind, { namespace }))) {
        for (const object of items) store.set(kind, namespace, object.metadata.name, kind.reduce(object));
      }
    }
  }

  private async pods(namespace: string | undefined, call: Call): Promise<Pod[]> {
    const objects = await this.api.list(pathOf(PODS, { namespace }), { ...call, timeoutMs: TIMEOUT_MS });
    return objects.map((object) => POD_KIND.reduce(object) as Pod | undefined).filter((pod) => !!pod);
  }
}
