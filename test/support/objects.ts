/** Builders for raw Kubernetes objects, valid enough for a real API server. */

export const HOSTNAME = 'kubernetes.io/hostname';
export const ZONE = 'topology.kubernetes.io/zone';
export const DRIVER = 'disk.example.com';
export const CREATED = '2026-01-01T00:00:00Z';
/** A day after every object was created. */
export const NOW = Date.parse(CREATED) + 86_400_000;

/** Ready, with 4 CPUs and 16 GiB, at 0.2 an hour. `cost: null` leaves the price out. */
export function node(name, options = {}) {
  const { cpu = 4, memory = '16Gi', cost = 0.2, zone, labels, annotations, taints, cordoned, ready = true } = options;
  return {
    apiVersion: 'v1',
    kind: 'Node',
    metadata: {
      name,
      uid: `uid-${name}`,
      creationTimestamp: CREATED,
      labels: { [HOSTNAME]: name, ...(zone && { [ZONE]: zone }), ...labels },
      annotations: { ...(cost !== null && { 'stowage.dev/hourly-cost': String(cost) }), ...annotations },
      ...options.metadata,
    },
    spec: { taints, unschedulable: cordoned },
    status: {
      allocatable: { cpu: String(cpu), memory, pods: '110', ...options.allocatable },
      conditions: [{ type: 'Ready', status: ready ? 'True' : 'False' }],
      ...options.status,
    },
  };
}

/** A node that the policy `default` has parked. */
export function parked(name, options = {}) {
  return node(name, {
    ...options,
    cordoned: true,
    annotations: { 'stowage.dev/parked': 'default', ...options.annotations },
  });
}

const API_VERSIONS = { Job: 'batch/v1', ReplicationController: 'v1' };

/**
 * A Ready pod, or without a node a Pending one. `web-1` belongs to the ReplicaSet `web` and has the label `app: web`.
 * `kind: null` leaves the controller out.
 */
export function pod(name, nodeName, options = {}) {
  const { cpu = 0.5, memory = '128Mi', kind = 'ReplicaSet', namespace = 'apps', ready = true, claims = [] } = options;
  const { app = name.replace(/-[^-]*$/, ''), owner = app, apiVersion = API_VERSIONS[kind] ?? 'apps/v1' } = options;
  const { labels, annotations, requests, ports, terminating } = options;
  const resources = { requests: { cpu: String(cpu), memory, ...requests }, ...(requests && { limits: requests }) };
  const volumes = claims.map((claimName) => ({ name: claimName, persistentVolumeClaim: { claimName } }));
  const running = {
    phase: 'Running',
    startTime: CREATED,
    conditions: [{ type: 'Ready', status: ready ? 'True' : 'False' }],
  };
  return {
    apiVersion: 'v1',
    kind: 'Pod',
    metadata: {
      name,
      namespace,
      uid: `uid-${namespace}-${name}`,
      creationTimestamp: CREATED,
      deletionTimestamp: terminating ? CREATED : undefined,
      labels: { app, ...labels },
      annotations,
      ownerReferences: kind ? [{ apiVersion, kind, name: owner, uid: `uid-${owner}`, controller: true }] : [],
    },
    spec: {
      nodeName,
      containers: [{ name: 'main', image: 'example/app', resources, ports }],
      volumes,
      ...options.spec,
    },
    status: { ...(nodeName ? running : { phase: 'Pending' }), ...options.status },
  };
}

/** One replica on each of the nodes, numbered from 0. */
export function replicas(app, nodeNames, options = {}) {
  return nodeNames.map((nodeName, ordinal) => pod(`${app}-${ordinal}`, nodeName, options));
}

/** A pod that opts out, and so keeps its node. */
export function pinned(nodeName, cpu = 0.1, options = {}) {
  return pod(`pinned-${nodeName}`, nodeName, {
    cpu,
    annotations: { 'stowage.dev/do-not-disrupt': 'true' },
    ...options,
  });
}

export function term(app, topologyKey = HOSTNAME, rest = {}) {
  return { labelSelector: { matchLabels: { app } }, topologyKey, ...rest };
}

/** These give a part of a pod's spec. */
export function antiAffinity(...terms) {
  return { affinity: { podAntiAffinity: { requiredDuringSchedulingIgnoredDuringExecution: terms } } };
}

export function affinity(...terms) {
  return { affinity: { podAffinity: { requiredDuringSchedulingIgnoredDuringExecution: terms } } };
}

export function nodeAffinity(...nodeSelectorTerms) {
  return { affinity: { nodeAffinity: { requiredDuringSchedulingIgnoredDuringExecution: { nodeSelectorTerms } } } };
}

export function spread(app, topologyKey, rest = {}) {
  const constraint = { ...term(app, topologyKey), maxSkew: 1, whenUnsatisfiable: 'DoNotSchedule', ...rest };
  return { topologySpreadConstraints: [constraint] };
}

/** A bound claim and its volume `pv-NAME`. */
export function disk(name, { zone, mode = 'ReadWriteOnce', namespace = 'apps', labels, source } = {}) {
  const inZone = { nodeSelectorTerms: [{ matchExpressions: [{ key: ZONE, operator: 'In', values: [zone] }] }] };
  const claim = {
    apiVersion: 'v1',
    kind: 'PersistentVolumeClaim',
    metadata: { name, namespace, annotations: { 'pv.kubernetes.io/bind-completed': 'yes' } },
    spec: { accessModes: [mode], volumeName: `pv-${name}`, resources: { requests: { storage: '1Gi' } } },
    status: { phase: 'Bound' },
  };
  const volume = {
    apiVersion: 'v1',
    kind: 'PersistentVolume',
    metadata: { name: `pv-${name}`, labels },
    spec: {
      accessModes: [mode],
      capacity: { storage: '1Gi' },
      claimRef: { name, namespace },
      ...(source ?? { csi: { driver: DRIVER, volumeHandle: name } }),
      ...(zone && { nodeAffinity: { required: inZone } }),
    },
  };
  return [claim, volume];
}

export function csiNode(name, count, driver = DRIVER) {
  const drivers = [{ name: driver, nodeID: name, allocatable: { count } }];
  return { apiVersion: 'storage.k8s.io/v1', kind: 'CSINode', metadata: { name }, spec: { drivers } };
}

export function attachment(nodeName, volumeName) {
  return {
    apiVersion: 'storage.k8s.io/v1',
    kind: 'VolumeAttachment',
    metadata: { name: `${volumeName}-${nodeName}` },
    spec: { attacher: DRIVER, nodeName, source: { persistentVolumeName: volumeName } },
  };
}

/** Covers the pods of `app`. Without a status it is as in a manifest. */
export function budget(name, app, spec, status) {
  return {
    apiVersion: 'policy/v1',
    kind: 'PodDisruptionBudget',
    metadata: { name, namespace: 'apps', generation: 1 },
    spec: { selector: { matchLabels: { app } }, ...spec },
    status: status && { observedGeneration: 1, ...status },
  };
}

export function workload(kind, name, count, { spec, status, metadata } = {}) {
  const settled = { observedGeneration: 1, replicas: count, updatedReplicas: count, readyReplicas: count };
  return {
    apiVersion: 'apps/v1',
    kind,
    metadata: { name, namespace: 'apps', uid: `uid-${name}`, generation: 1, ...metadata },
    spec: { replicas: count, template: { spec: {} }, ...spec },
    status: { ...settled, ...status },
  };
}

export function namespace(name, labels, phase = 'Active') {
  const deletionTimestamp = phase === 'Terminating' ? CREATED : undefined;
  return { apiVersion: 'v1', kind: 'Namespace', metadata: { name, labels, deletionTimestamp }, status: { phase } };
}

export const HASH = '6c9f';

/**
 * A Deployment, its ReplicaSet `NAME-6c9f`, and a pod `NAME-N` on each of the nodes. The template is like the pods,
 * but for the pod options in `template`. `strategy` is more of the Deployment's spec.
 */
export function deployment(name, nodeNames, { template, strategy, ...options } = {}) {
  const revision = { app: name, owner: `${name}-${HASH}`, labels: { 'pod-template-hash': HASH, ...options.labels } };
  const { metadata, spec } = pod(`${name}-0`, undefined, { ...options, ...template, ...revision });
  const ownerReferences = [{ apiVersion: 'apps/v1', kind: 'Deployment', name, uid: `uid-${name}`, controller: true }];
  return [
    workload('Deployment', name, nodeNames.length, { spec: strategy }),
    workload('ReplicaSet', revision.owner, nodeNames.length, {
      metadata: { ownerReferences },
      spec: { selector: { matchLabels: metadata.labels }, template: { metadata: { labels: metadata.labels }, spec } },
    }),
    replicas(name, nodeNames, { ...options, ...revision }),
  ];
}

export function podMetrics(name, usage) {
  const metadata = { name, namespace: 'apps' };
  return { apiVersion: 'metrics.k8s.io/v1beta1', kind: 'PodMetrics', metadata, containers: [{ name: 'main', usage }] };
}
