import { TEMPLATE_HASH } from '../api/names.js';
import type { Pod, Snapshot, Workload } from '../snapshot/types.js';
import { sumOf } from '../util/collections.js';
import { counted, someOf } from '../util/text.js';

const NO_OWNERS = 'no single replica can move by surge';
/** Objects are saved one kind after another, so a few pods may have gone in between. */
const TOLERATED_MISSING_SHARE = 0.1;

/** Why a saved cluster plainly lacks pods, as a clause. Its nodes then only look empty. */
export function whyPartial(snapshot: Snapshot): string | undefined {
  const { nodes, pods } = snapshot;
  if (pods.length === 0) return snapshot.absentKinds?.includes('Pod') ? 'it has no pods of any namespace' : undefined;
  const namespaces = new Set(pods.map((pod) => pod.namespace));
  const [first] = namespaces;
  // Manifests for one namespace are a whole model, but a real cluster runs pods in kube-system and elsewhere.
  const isReal = nodes.some((node) => node.resourceVersion);
  if (namespaces.size === 1 && (first === 'kube-system' || isReal)) return `it has pods of the namespace ${first} only`;
  const bereft = workloadsWithoutPods(snapshot, namespaces);
  const missing = sumOf(bereft, ({ readyReplicas = 0 }) => readyReplicas);
  if (missing <= TOLERATED_MISSING_SHARE * pods.length) return undefined;
  const where = [...new Set(bereft.map(({ namespace }) => namespace))];
  return `it lacks ${counted(missing, 'Ready pod')} of workloads in the namespace${where.length > 1 ? 's' : ''} ${someOf(where)}`;
}

/** Workloads that report Ready pods, in namespaces of which the input has no pod at all. */
function workloadsWithoutPods({ workloads }: Snapshot, namespaces: ReadonlySet<string>): Workload[] {
  const hasDeployments = workloads.some(({ kind }) => kind === 'Deployment');
  return workloads.filter(
    ({ namespace, controller, readyReplicas }) =>
      readyReplicas && !namespaces.has(namespace) && !(hasDeployments && controller?.kind === 'Deployment'),
  );
}

/** Warnings for what a saved cluster seems to lack. A plan made without it may promise too much. */
export function gapsIn(snapshot: Snapshot, kindsSeen: ReadonlySet<string>): string[] {
  const { pods, volumes } = snapshot;
  const usesClaims = pods.some((pod) => pod.volumes.some((volume) => volume.kind === 'claim'));
  const hasDeployments = pods.some(
    (pod) => pod.controller?.kind === 'ReplicaSet' && Object.hasOwn(pod.labels, TEMPLATE_HASH),
  );
  const needs: [kind: string, matters: boolean, consequence: string][] = [
    ['Pod', true, 'every node looks empty'],
    ['PodDisruptionBudget', pods.length > 0, 'the plan ignores any that the cluster has'],
    ['ReplicaSet', hasDeployments, NO_OWNERS],
    ['Deployment', hasDeployments, NO_OWNERS],
    ['PersistentVolumeClaim', usesClaims, 'pods with claims stay where they are'],
    ['PersistentVolume', usesClaims, 'pods with claims stay where they are'],
    ['CSINode', volumes.some((volume) => volume.driver), 'limits on attached volumes are unknown'],
    ['Namespace', pods.some(selectsNamespaces), 'the labels that namespace selectors refer to are unknown'],
  ];
  const absent = needs
    .filter(([kind, matters]) => matters && !kindsSeen.has(kind))
    .map(([kind, , consequence]) => `The input has no ${kind} objects, so ${consequence}.`);
  return [...absent, ...missingNamespaces(snapshot), ...incompleteNodes(snapshot)];
}

function selectsNamespaces({ scheduling }: Pod): boolean {
  return [...scheduling.podAffinity, ...scheduling.podAntiAffinity].some(
    ({ namespaceSelector }) => namespaceSelector?.matchLabels || namespaceSelector?.matchExpressions,
  );
}

/** Without --all-namespaces, `get` saves one namespace and `cluster-info dump` adds kube-system to it. */
function missingNamespaces({ nodes, pods }: Snapshot): string[] {
  const namespaces = [...new Set(pods.map((pod) => pod.namespace))];
  const others = namespaces.filter((namespace) => namespace !== 'kube-system');
  if (pods.length === 0 || others.length > 1 || !nodes.some((node) => node.resourceVersion)) return [];
  return [
    `The input has pods of ${namespaces.join(' and ')} only. If it was saved without --all-namespaces, nodes look emptier than they are.`,
  ];
}

function incompleteNodes({ nodes, pods }: Snapshot): string[] {
  const known = new Set(nodes.map((node) => node.name));
  const absent = [...new Set(pods.flatMap(({ nodeName }) => (nodeName && !known.has(nodeName) ? [nodeName] : [])))];
  const slotless = nodes.filter((node) => !node.allocatable.pods).map((node) => node.name);
  const warnings: string[] = [];
  if (absent.length > 0) warnings.push(`Some pods run on nodes that the input lacks: ${someOf(absent)}.`);
  if (slotless.length > 0) warnings.push(`No pod fits on a node without status.allocatable.pods: ${someOf(slotless)}.`);
  return warnings;
}
