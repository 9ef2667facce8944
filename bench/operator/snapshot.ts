import { readDocuments } from '../../src/input/documents.js';
import { Random } from '../../src/solver/random.js';
import { MIXES } from '../../test/control-plane/clusters.js';
import { app } from '../../test/control-plane/workloads.js';

/** The API server wants a limit for each extended resource that is requested. */
function withLimits(container) {
  const extended = Object.entries(container.resources?.requests ?? {}).filter(([name]) => name.includes('/'));
  return { ...container, resources: { ...container.resources, limits: Object.fromEntries(extended) } };
}

function appsOf(pods) {
  const apps = new Map();
  for (const { metadata, spec } of pods) {
    const { nodeName, ...template } = spec;
    const { kind, name } = metadata.ownerReferences[0];
    if (!apps.has(name)) {
      const options = {
        kind: kind === 'ReplicaSet' ? 'Deployment' : kind,
        spec: { ...template, containers: spec.containers.map(withLimits) },
        service: kind !== 'DaemonSet',
      };
      apps.set(name, { ...app(name, options), podAnnotations: [] });
    }
    const workload = apps.get(name);
    workload.replicas = workload.on.push(nodeName);
    workload.podAnnotations.push(metadata.annotations);
  }
  return [...apps.values()];
}

/** One workload for each replica. A selector that named the whole workload now names the replica's own. */
function splitUp(workload) {
  return workload.on.map((nodeName, index) => {
    const name = `${workload.name}-r${index}`;
    const rename = (key, value) => (key === 'app' && value === workload.name ? name : value);
    const spec = JSON.parse(JSON.stringify(workload.spec), rename);
    return { ...workload, name, spec, on: [nodeName], replicas: 1, podAnnotations: [workload.podAnnotations[index]] };
  });
}

/** Splits services until `share` of them have one replica. Small ones tend to go first, so most pods stay replicated. */
function withSingleReplicas(services, share, random) {
  const singles = services.filter(({ replicas }) => replicas === 1);
  const replicated = services
    .filter(({ replicas }) => replicas > 1)
    .map((service) => ({ service, rank: service.replicas * random.next() }))
    .sort((a, b) => a.rank - b.rank)
    .map(({ service }) => service);
  while (singles.length < share * (singles.length + replicated.length)) singles.push(...splitUp(replicated.shift()));
  return [...replicated, ...singles];
}

function withEmptyDirs(services, share, random) {
  const chosen = new Set(random.shuffle([...services]).slice(0, Math.round(share * services.length)));
  return services.map((service) => {
    if (!chosen.has(service)) return service;
    const volumes = [...(service.spec.volumes ?? []), { name: 'scratch', emptyDir: {} }];
    return { ...service, spec: { ...service.spec, volumes } };
  });
}

/**
 * Reads a list of Nodes and Pods as a cluster to deploy, with a Service for each workload but the DaemonSets. Each
 * controller's pods must be alike, labelled `app: NAME`. `mix` gives the shares of the services that are to have one
 * replica and an emptyDir; every pod keeps its size and its node.
 */
export async function clusterFromSnapshot(path, { mix = MIXES.replicated, seed = 1 } = {}) {
  const objects = (await readDocuments(path)).flatMap((document) => document.items ?? [document]);
  const apps = appsOf(objects.filter(({ kind }) => kind === 'Pod'));
  const daemons = apps.filter(({ service }) => !service);
  const services = apps.filter(({ service }) => service);
  const random = new Random(seed);
  return {
    nodes: objects.filter(({ kind }) => kind === 'Node'),
    apps: [...daemons, ...withEmptyDirs(withSingleReplicas(services, mix.single, random), mix.emptyDir, random)],
  };
}
