import type { Pod, Snapshot } from '../snapshot/types.js';
import { someOf } from '../util/text.js';

/** Warnings for what a saved cluster seems to lack. A plan made without it may promise too much. */
export function gapsIn(snapshot: Snapshot, kindsSeen: ReadonlySet<string>): string[] {
  const { pods, volumes } = snapshot;
  const usesClaims = pods.some((pod) => pod.volumes.some((volume) => volume.kind === 'claim'));
  const needs: [kind: string, matters: boolean, consequence: string][] = [
    ['Pod', true, 'every node looks empty'],
    ['PodDisruptionBudget', pods.length > 0, 'the plan ignores any that the cluster has'],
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
