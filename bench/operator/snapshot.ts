import { readDocuments } from '../../src/input/documents.js';
import { app } from '../../test/control-plane/workloads.js';

/** The API server wants a limit for each extended resource that is requested. */
function withLimits(container) {
  const extended = Object.entries(container.resources?.requests ?? {}).filter(([name]) => name.includes('/'));
  return { ...container, resources: { ...container.resources, limits: Object.fromEntries(extended) } };
}

/** Reads a list of Nodes and Pods as a cluster to deploy. Each controller's pods must be alike, labelled `app: NAME`. */
export async function clusterFromSnapshot(path) {
  const objects = (await readDocuments(path)).flatMap((document) => document.items ?? [document]);
  const apps = new Map();
  for (const { metadata, spec } of objects.filter(({ kind }) => kind === 'Pod')) {
    const { nodeName, ...template } = spec;
    const { kind, name } = metadata.ownerReferences[0];
    if (!apps.has(name)) {
      const options = {
        kind: kind === 'ReplicaSet' ? 'Deployment' : kind,
        spec: { ...template, containers: spec.containers.map(withLimits) },
      };
      apps.set(name, { ...app(name, options), podAnnotations: [] });
    }
    const workload = apps.get(name);
    workload.replicas = workload.on.push(nodeName);
    workload.podAnnotations.push(metadata.annotations);
  }
  return { nodes: objects.filter(({ kind }) => kind === 'Node'), apps: [...apps.values()] };
}
