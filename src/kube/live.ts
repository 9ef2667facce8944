import { SNAPSHOT_KINDS, type SnapshotKind } from '../snapshot/kinds.js';
import { own } from '../snapshot/labels.js';
import type { Node, Pod, Snapshot } from '../snapshot/types.js';
import type { Call, KubeApi } from './api.js';
import { unless } from './api-error.js';
import { NODES, PODS, pathOf } from './paths.js';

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

  /** The snapshot with some nodes, their pods and the replicas of one workload as they are now. */
  async refresh(snapshot: Snapshot, nodeNames: readonly string[], replicas: readonly Pod[]): Promise<Snapshot> {
    const [nodes, residents, lookalikes] = await Promise.all([
      Promise.all(nodeNames.map((name) => this.node(name))),
      Promise.all(nodeNames.map((name) => this.podsOn(name))),
      this.pods(replicas[0].namespace, { query: { labelSelector: sharedLabels(replicas) } }),
    ]);
    const fresh = new Map([...residents.flat(), ...lookalikes].map((pod) => [pod.uid, pod]));
    const isReread = (pod: Pod): boolean =>
      fresh.has(pod.uid) ||
      nodeNames.includes(pod.nodeName ?? '') ||
      pod.controller?.uid === replicas[0].controller?.uid;
    return {
      ...snapshot,
      nodes: [...snapshot.nodes.filter((node) => !nodeNames.includes(node.name)), ...nodes.filter((node) => !!node)],
      pods: [...snapshot.pods.filter((pod) => !isReread(pod)), ...fresh.values()],
    };
  }

  private async pods(namespace: string | undefined, call: Call): Promise<Pod[]> {
    const objects = await this.api.list(pathOf(PODS, { namespace }), { ...call, timeoutMs: TIMEOUT_MS });
    return objects.map((object) => POD_KIND.reduce(object) as Pod | undefined).filter((pod) => !!pod);
  }
}
