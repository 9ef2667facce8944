/** Objects about as bulky as those that kubectl prints: most of their fields are there only to be read past. */

export const ZONES = ['zone-a', 'zone-b', 'zone-c'];

export interface Machine {
  name: string;
  type: string;
  zone: string;
  pool: string;
  cpu: number;
  memoryMi: number;
  hourly: number;
}

export interface Service {
  name: string;
  namespace: string;
  kind: 'ReplicaSet' | 'DaemonSet';
  cpu: number;
  memoryMi: number;
  replicas: number;
  critical?: boolean;
  emptyDir?: boolean;
  /** Its Deployment uses the Recreate strategy, so it cannot surge. */
  recreate?: boolean;
  antiAffinity?: boolean;
  /** The other services that it shares no node with. */
  avoids?: string[];
  zoneSpread?: boolean;
  zone?: string;
  pool?: string;
  /** With this, the service has a budget. */
  maxUnavailable?: number;
}

export interface Placed {
  service: Service;
  machine: Machine;
  ordinal: number;
}

const CREATED = '2025-01-01T00:00:00Z';
const ZONE = 'topology.kubernetes.io/zone';
const HOSTNAME = 'kubernetes.io/hostname';
const REQUIRED = 'requiredDuringSchedulingIgnoredDuringExecution';
const HASH = '7d9f8c6b5';
const DIGEST = 'c0ffee42'.repeat(8);
const TOKEN_MOUNT = { mountPath: '/var/run/secrets/kubernetes.io/serviceaccount', name: 'api-access', readOnly: true };

function metadata(name: string, namespace?: string) {
  return { creationTimestamp: CREATED, name, namespace, resourceVersion: '1000', uid: `uid-${name}` };
}

function ownedBy(kind: string, name: string) {
  return [{ apiVersion: 'apps/v1', controller: true, kind, name, uid: `uid-${name}` }];
}

function conditions(...types: string[]) {
  return types.map((type) => ({ lastProbeTime: null, lastTransitionTime: CREATED, status: 'True', type }));
}

export function nodeObject({ name, type, zone, pool, cpu, memoryMi, hourly }: Machine) {
  const allocatable = { cpu: `${cpu}m`, 'ephemeral-storage': '95500736762', memory: `${memoryMi}Mi`, pods: '110' };
  return {
    apiVersion: 'v1',
    kind: 'Node',
    metadata: {
      ...metadata(name),
      annotations: { 'node.alpha.kubernetes.io/ttl': '0', 'stowage.dev/hourly-cost': String(hourly) },
      labels: {
        [HOSTNAME]: name,
        [ZONE]: zone,
        'kubernetes.io/os': 'linux',
        'node.kubernetes.io/instance-type': type,
        pool,
      },
    },
    spec: { taints: pool === 'batch' ? [{ effect: 'NoSchedule', key: 'pool', value: pool }] : undefined },
    status: {
      allocatable,
      capacity: allocatable,
      conditions: conditions('Ready'),
      images: Array.from({ length: 30 }, (_, index) => ({
        names: [`image-${index}@sha256:${DIGEST}`],
        sizeBytes: 1e8,
      })),
    },
  };
}

export function podObject({ service, machine, ordinal }: Placed) {
  const { name, namespace, kind } = service;
  const resources = resourcesOf(service);
  return {
    apiVersion: 'v1',
    kind: 'Pod',
    metadata: {
      ...metadata(`${name}-${ordinal}`, namespace),
      annotations: { 'prometheus.io/port': '9090', 'prometheus.io/scrape': 'true' },
      labels: { app: name, 'pod-template-hash': HASH },
      ownerReferences: ownedBy(kind, kind === 'ReplicaSet' ? `${name}-${HASH}` : name),
    },
    spec: { ...podSpec(service), ...(kind === 'DaemonSet' && daemonRules(machine)), nodeName: machine.name },
    status: {
      conditions: conditions('PodReadyToStartContainers', 'Initialized', 'Ready', 'ContainersReady', 'PodScheduled'),
      containerStatuses: [
        {
          allocatedResources: resources.requests,
          containerID: `containerd://${DIGEST}`,
          imageID: `example.com/${name}@sha256:${DIGEST}`,
          name: 'main',
          ready: true,
          resources,
          restartCount: 0,
          state: { running: { startedAt: CREATED } },
          volumeMounts: [TOKEN_MOUNT],
        },
      ],
      phase: 'Running',
      qosClass: 'Burstable',
      startTime: CREATED,
    },
  };
}

export function replicaSetObject(service: Service) {
  const { name, namespace, replicas } = service;
  const labels = { app: name, 'pod-template-hash': HASH };
  return {
    apiVersion: 'apps/v1',
    kind: 'ReplicaSet',
    metadata: {
      ...metadata(`${name}-${HASH}`, namespace),
      generation: 1,
      ownerReferences: ownedBy('Deployment', name),
    },
    spec: { replicas, selector: { matchLabels: labels }, template: { metadata: { labels }, spec: podSpec(service) } },
    status: { observedGeneration: 1, readyReplicas: replicas, replicas },
  };
}

export function deploymentObject(service: Service) {
  const { name, namespace, replicas, recreate } = service;
  const labels = { app: name };
  return {
    apiVersion: 'apps/v1',
    kind: 'Deployment',
    metadata: { ...metadata(name, namespace), generation: 1 },
    spec: {
      replicas,
      selector: { matchLabels: labels },
      strategy: recreate ? { type: 'Recreate' } : { rollingUpdate: { maxSurge: '25%' }, type: 'RollingUpdate' },
      template: { metadata: { labels }, spec: podSpec(service) },
    },
    status: { observedGeneration: 1, readyReplicas: replicas, replicas, updatedReplicas: replicas },
  };
}

export function budgetObject({ name, namespace, maxUnavailable }: Service) {
  return {
    apiVersion: 'policy/v1',
    kind: 'PodDisruptionBudget',
    metadata: { ...metadata(name, namespace), generation: 1 },
    spec: { maxUnavailable, selector: { matchLabels: { app: name } } },
    status: { disruptionsAllowed: maxUnavailable, observedGeneration: 1 },
  };
}

function resourcesOf({ cpu, memoryMi }: Service) {
  const memory = `${memoryMi}Mi`;
  return cpu === 0 ? {} : { limits: { memory }, requests: { cpu: `${cpu}m`, memory } };
}

function podSpec(service: Service) {
  const { name, zone, pool } = service;
  const labelSelector = { matchLabels: { app: name } };
  const spread = { labelSelector, maxSkew: 1, topologyKey: ZONE, whenUnsatisfiable: 'DoNotSchedule' };
  const others = service.avoids && { matchExpressions: [{ key: 'app', operator: 'In', values: service.avoids }] };
  const rivals = service.antiAffinity ? labelSelector : others;
  const outages = ['not-ready', 'unreachable'].map((key) => ({
    effect: 'NoExecute',
    key: `node.kubernetes.io/${key}`,
    operator: 'Exists',
    tolerationSeconds: 300,
  }));
  const sources = [
    { serviceAccountToken: { expirationSeconds: 3607, path: 'token' } },
    { configMap: { name: 'root-ca' } },
  ];
  return {
    affinity: rivals
      ? { podAntiAffinity: { [REQUIRED]: [{ labelSelector: rivals, topologyKey: HOSTNAME }] } }
      : undefined,
    containers: [
      {
        env: ['LOG_LEVEL', 'REGION', 'DATABASE_HOST', 'QUEUE_HOST'].map((key) => ({
          name: key,
          value: `${name}.example`,
        })),
        image: `example.com/${name}:1.4.2`,
        name: 'main',
        ports: [{ containerPort: 8080, name: 'http', protocol: 'TCP' }],
        readinessProbe: { failureThreshold: 3, httpGet: { path: '/ready', port: 8080 }, periodSeconds: 10 },
        resources: resourcesOf(service),
        terminationMessagePath: '/dev/termination-log',
        volumeMounts: [TOKEN_MOUNT],
      },
    ],
    dnsPolicy: 'ClusterFirst',
    nodeSelector: zone || pool ? { [ZONE]: zone, pool } : undefined,
    priority: service.critical ? 2_000_000_000 : 0,
    schedulerName: 'default-scheduler',
    terminationGracePeriodSeconds: 30,
    tolerations: pool ? [...outages, { effect: 'NoSchedule', key: 'pool', value: pool }] : outages,
    topologySpreadConstraints: service.zoneSpread ? [spread] : undefined,
    volumes: [
      { name: 'api-access', projected: { defaultMode: 420, sources } },
      ...(service.emptyDir ? [{ emptyDir: {}, name: 'tmp' }] : []),
    ],
  };
}

function daemonRules({ name }: Machine) {
  const nodeSelectorTerms = [{ matchFields: [{ key: 'metadata.name', operator: 'In', values: [name] }] }];
  return { affinity: { nodeAffinity: { [REQUIRED]: { nodeSelectorTerms } } }, tolerations: [{ operator: 'Exists' }] };
}
