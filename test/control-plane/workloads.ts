import { isReady, registerNodes } from './kubelets.js';
import { inParallel, until } from './processes.js';

export const APPS = 'apps';
const FIRST_HASH = '5d8f';
const MAX_ATTEMPTS = 4;

export function node(name, { cpu = '4', memory = '16Gi', hourly = 0.2, labels = {}, annotations = {}, spec } = {}) {
  return {
    metadata: {
      name,
      labels: { 'kubernetes.io/hostname': name, ...labels },
      annotations: { 'stowage.dev/hourly-cost': String(hourly), ...annotations },
    },
    spec,
    status: { allocatable: { cpu, memory, pods: '110' } },
  };
}

export function podSpec(cpu = '500m', memory = '512Mi', more = {}) {
  return { containers: [{ name: 'main', image: 'example/app', resources: { requests: { cpu, memory } } }], ...more };
}

/**
 * `on` names the node of each replica. Without it, the scheduler places `replicas` of them.
 * `service` puts a Service in front of the app, and `settings` go into the workload's spec.
 */
export function app(
  name,
  { kind = 'Deployment', on = [], replicas = on.length, spec = podSpec(), annotations, budget, service, settings } = {},
) {
  return { name, kind, on, replicas, spec, annotations, budget, service, settings };
}

export function policy(spec = {}, name = 'default') {
  return {
    apiVersion: 'stowage.dev/v1alpha1',
    kind: 'ConsolidationPolicy',
    metadata: { name },
    spec: { mode: 'Apply', interval: '1s', timeLimit: '3s', minNodeAge: '0s', cooldown: '0s', ...spec },
  };
}

/** Creates nodes and workloads, with each pod where its app says, and waits until all are Ready and adopted. */
export async function deploy(client, { nodes = [], apps }, namespace = APPS) {
  await client.createNamespace(namespace);
  await registerNodes(client, nodes);
  let missing = apps;
  for (let attempt = 1; missing.length > 0; attempt++) {
    if (attempt > MAX_ATTEMPTS) throw new Error(`The pods of ${missing[0].name} do not stay where they are put.`);
    await inParallel(missing, (workload) => createApp(client, workload, namespace));
    await until('the workloads are Ready', () => areSettled(client, apps, namespace), 600_000);
    missing = await displaced(client, missing, namespace);
    await inParallel(missing, (workload) => deleteApp(client, workload, namespace));
  }
}

/** A controller that sees its workload before the pods makes its own, and may then delete ours as the surplus. */
async function displaced(client, apps, namespace) {
  const pods = new Set((await client.list('Pod', { namespace })).filter(isReady).map(({ metadata }) => metadata.name));
  const isInPlace = ({ name, on }) => on.every((_, index) => pods.has(`${name}-${index}`));
  return apps.filter((workload) => workload.kind === 'Deployment' && !isInPlace(workload));
}

async function deleteApp(client, { name }, namespace) {
  for (const kind of ['Deployment', 'Service', 'PodDisruptionBudget']) await client.delete(kind, { namespace, name });
  const left = (kind) => client.list(kind, { namespace, labelSelector: `app=${name}` });
  await until(`${name} is collected`, async () => (await left('ReplicaSet')).length + (await left('Pod')).length === 0);
}

async function areSettled(client, apps, namespace) {
  const names = new Set(apps.map(({ name }) => name));
  const listed = async (kind) =>
    (await client.list(kind, { namespace })).filter(({ metadata }) => names.has(metadata.name));
  const replicated = [...(await listed('Deployment')), ...(await listed('StatefulSet'))];
  return (
    replicated.every(({ spec, status }) =>
      [status.readyReplicas, status.updatedReplicas].every((n = 0) => n === spec.replicas),
    ) &&
    (await listed('DaemonSet')).every(
      ({ status }) => status.numberReady > 0 && status.numberReady === status.desiredNumberScheduled,
    ) &&
    (await listed('PodDisruptionBudget')).every(
      ({ status }) => status.expectedPods > 0 && status.currentHealthy === status.expectedPods,
    ) &&
    (await client.list('Pod', { namespace })).every((pod) => !names.has(pod.metadata.labels?.app) || isReady(pod))
  );
}

async function createApp(client, options, namespace) {
  const { name, kind, on, replicas, spec, annotations, podAnnotations, budget, service, settings } = options;
  const labels = { app: name };
  const metadata = { name, namespace, labels };
  const template = { metadata: { labels, annotations }, spec };
  const workload = (as, more) => ({
    apiVersion: 'apps/v1',
    kind: as,
    metadata,
    spec: { selector: { matchLabels: labels }, template, ...(as === kind && settings), ...more },
  });
  const createPods = (moreLabels) =>
    inParallel(
      on.entries(),
      ([index, nodeName]) =>
        client.create({
          apiVersion: 'v1',
          kind: 'Pod',
          metadata: {
            name: `${name}-${index}`,
            namespace,
            labels: { ...labels, ...moreLabels },
            annotations: podAnnotations?.[index] ?? annotations,
          },
          spec: { ...spec, nodeName },
        }),
      4,
    );

  if (kind === 'DaemonSet') {
    await client.create(workload(kind));
  } else if (kind === 'StatefulSet') {
    // Pods are adopted without a rolling update only if they carry the revision, which a throwaway set reveals.
    await client.create(workload(kind, { replicas: 0 }));
    const revision = await until(
      'the revision is known',
      async () => (await client.get(kind, metadata)).status.updateRevision,
    );
    await client.delete(kind, metadata);
    await until(
      'the revision is collected',
      async () => !(await client.get('ControllerRevision', { namespace, name: revision })),
    );
    await createPods({ 'controller-revision-hash': revision });
    await client.create(workload(kind, { replicas }));
  } else {
    const hashed = { ...labels, 'pod-template-hash': FIRST_HASH };
    await createPods(hashed);
    // The Deployment adopts a ReplicaSet with its template, and that the pods.
    const revision = {
      selector: { matchLabels: hashed },
      template: { metadata: { labels: hashed, annotations }, spec },
    };
    const replicaSet = workload('ReplicaSet', { replicas, ...revision });
    if (on.length > 0) {
      await client.create({ ...replicaSet, metadata: { name: `${name}-${FIRST_HASH}`, namespace, labels: hashed } });
    }
    await client.create(workload(kind, { replicas }));
  }
  if (service) {
    await client.create({
      apiVersion: 'v1',
      kind: 'Service',
      metadata,
      spec: { selector: labels, ports: [{ port: 80 }] },
    });
  }
  if (budget) {
    await client.create({
      apiVersion: 'policy/v1',
      kind: 'PodDisruptionBudget',
      metadata,
      spec: { selector: { matchLabels: labels }, ...budget },
    });
  }
}
