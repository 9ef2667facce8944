import { groupBy, sumOf } from '../../src/util/collections.js';
import { workload } from '../support/objects.js';
import { isReady } from './scripted-scheduler.js';

export const HASH = 'pod-template-hash';

const isLive = ({ metadata }) => !metadata.deletionTimestamp;
const isHealthy = (pod) => isLive(pod) && isReady(pod);
const controllerOf = ({ metadata }) => metadata.ownerReferences?.find(({ controller }) => controller);
const hasLabels = ({ metadata }, wanted) => Object.entries(wanted).every(([key, it]) => metadata.labels?.[key] === it);
const referenceTo = ({ apiVersion, kind, metadata: { name, uid } }) => ({
  apiVersion,
  kind,
  name,
  uid,
  controller: true,
});

/** A Deployment rolls out when the annotation `revision` of its template changes, along with its generation. */
export function replicaSetOf(deployment, count) {
  const { metadata, spec } = deployment;
  const hash = spec.template.metadata.annotations?.revision ?? 'h';
  const labels = { ...spec.template.metadata.labels, [HASH]: hash };
  const template = { ...spec.template, metadata: { ...spec.template.metadata, labels } };
  return workload('ReplicaSet', `${metadata.name}-${hash}`, count, {
    metadata: { ownerReferences: [referenceTo(deployment)] },
    spec: { minReadySeconds: spec.minReadySeconds, selector: { matchLabels: labels }, template },
  });
}

export function budgetsOf(cluster, pod) {
  return cluster.all('PodDisruptionBudget').filter(({ spec }) => hasLabels(pod, spec.selector.matchLabels));
}

/** One round of the controller manager. Says whether a pod was refused, and so has to be asked for again. */
export function runControllers(cluster) {
  for (const { metadata, spec } of cluster.all('Pod'))
    if (spec.nodeName && !cluster.get(spec.nodeName, 'Node')) cluster.remove(metadata.name);
  claimPods(cluster);
  const byController = groupBy(cluster.all('Pod'), (pod) => controllerOf(pod)?.uid);
  const podsOf = ({ metadata }) => byController.get(metadata.uid) ?? [];
  const byOwner = groupBy(cluster.all('ReplicaSet'), (set) => controllerOf(set)?.uid);
  for (const each of cluster.all('Deployment'))
    syncDeployment(cluster, each, byOwner.get(each.metadata.uid) ?? [], podsOf);
  const refusals = [
    ...cluster.all('ReplicaSet').map((set) => syncReplicaSet(cluster, set, podsOf(set))),
    ...cluster.all('StatefulSet').map((set) => syncStatefulSet(cluster, set, podsOf(set))),
  ];
  const pods = cluster.all('Pod');
  for (const budget of cluster.all('PodDisruptionBudget')) syncBudget(cluster, budget, pods);
  return refusals.includes(true);
}

function update(cluster, { kind, metadata: { name } }, part, fields) {
  const stored = cluster.get(name, kind)[part];
  if (Object.entries(fields).every(([key, value]) => stored?.[key] === value)) return;
  cluster.edit(name, kind, (object) => Object.assign(object, { [part]: { ...stored, ...fields } }));
}

function report(cluster, owner, pods, updated = pods) {
  update(cluster, owner, 'status', {
    observedGeneration: owner.metadata.generation,
    replicas: pods.filter(isLive).length,
    updatedReplicas: updated.filter(isLive).length,
    readyReplicas: pods.filter(isHealthy).length,
  });
}

/** A ReplicaSet lets go of a pod that has lost its hash, and adopts an orphan that has it. */
function claimPods(cluster) {
  for (const pod of cluster.all('Pod').filter(isLive)) {
    const owner = controllerOf(pod);
    if (owner && pod.metadata.labels?.[HASH]) continue;
    const selects = ({ spec }) => spec.selector && hasLabels(pod, spec.selector.matchLabels);
    const others = pod.metadata.ownerReferences.filter((each) => each !== owner);
    const set = owner ? cluster.get(owner.name, 'ReplicaSet') : cluster.all('ReplicaSet').find(selects);
    if (!set?.spec.selector || (owner && selects(set))) continue;
    update(cluster, pod, 'metadata', { ownerReferences: owner ? others : [referenceTo(set), ...others] });
  }
}

/** A rolling update with the default 25% either way. Between changes of its spec, it leaves its ReplicaSet alone. */
function syncDeployment(cluster, deployment, sets, podsOf) {
  const { metadata, spec, status } = deployment;
  const pods = sets.flatMap(podsOf);
  const isSteady = metadata.generation === status.observedGeneration && sets.filter(isWanted).length <= 1;
  if (isSteady) return report(cluster, deployment, pods);

  const made = replicaSetOf(deployment, 0);
  const fresh = cluster.get(made.metadata.name, 'ReplicaSet') ?? cluster.put(made);
  let spare = pods.filter(isHealthy).length - (spec.replicas - Math.floor(spec.replicas / 4));
  let old = 0;
  for (const set of sets.filter((each) => each !== fresh)) {
    const healthy = Math.min(set.spec.replicas, podsOf(set).filter(isHealthy).length);
    const replicas = healthy - Math.min(healthy, Math.max(0, spare));
    spare -= podsOf(set).filter(isHealthy).length - replicas;
    old += replicas;
    update(cluster, set, 'spec', { replicas });
  }
  const room = spec.replicas + Math.ceil(spec.replicas / 4) - old;
  update(cluster, fresh, 'spec', { replicas: Math.min(spec.replicas, Math.max(room, 1)) });
  report(cluster, deployment, pods, podsOf(fresh));
}

const isWanted = ({ spec }) => spec.replicas > 0;

/** Says whether the pod was refused. */
function makePod(cluster, owner, name?) {
  const { metadata, spec } = structuredClone(owner.spec.template);
  if (!spec.containers) return false;
  if (!cluster.admits(metadata.labels.app)) return true;
  const identity = { name, namespace: owner.metadata.namespace, ownerReferences: [referenceTo(owner)] };
  const status = { phase: 'Pending' };
  cluster.createPod({ apiVersion: 'v1', kind: 'Pod', metadata: { ...metadata, ...identity }, spec, status });
  return false;
}

function syncReplicaSet(cluster, set, pods) {
  const live = pods.filter(isLive);
  const worth = (pod) => Number(Boolean(pod.spec.nodeName)) + Number(isReady(pod));
  // Among equals, the newest goes.
  for (const { metadata } of live.sort((a, b) => worth(b) - worth(a)).slice(set.spec.replicas))
    cluster.deletePod(metadata.name);
  report(cluster, set, pods);
  for (let count = live.length; count < set.spec.replicas; count++) if (makePod(cluster, set)) return true;
  return false;
}

/** In order: a pod is made only once its namesake is gone and those before it are Ready. */
function syncStatefulSet(cluster, set, pods) {
  report(cluster, set, pods);
  const names = Array.from({ length: set.spec.replicas }, (_, ordinal) => `${set.metadata.name}-${ordinal}`);
  for (const name of names) {
    if (!cluster.get(name)) return makePod(cluster, set, name);
    if (!isHealthy(cluster.get(name))) return false;
  }
  const surplus = pods.map(({ metadata }) => metadata.name).filter((name) => !names.includes(name));
  if (surplus.length > 0) cluster.deletePod(surplus.sort().at(-1));
  return false;
}

function syncBudget(cluster, budget, allPods) {
  const { selector, minAvailable, maxUnavailable } = budget.spec;
  const pods = allPods.filter((pod) => hasLabels(pod, selector.matchLabels));
  const ownerOf = (object) => {
    const reference = controllerOf(object);
    const owner = reference && cluster.get(reference.name, reference.kind);
    return owner && (ownerOf(owner) ?? owner);
  };
  const expectedPods = sumOf([...new Set(pods.map(ownerOf))], (owner) => owner?.spec.replicas ?? 0);
  const count = (value) =>
    typeof value === 'number' ? value : Math.ceil((Number.parseInt(value, 10) * expectedPods) / 100);
  const desiredHealthy =
    minAvailable === undefined ? Math.max(0, expectedPods - count(maxUnavailable)) : count(minAvailable);
  const currentHealthy = pods.filter(isHealthy).length;
  const disruptionsAllowed = expectedPods === 0 ? 0 : Math.max(0, currentHealthy - desiredHealthy);
  const observedGeneration = budget.metadata.generation;
  update(cluster, budget, 'status', {
    observedGeneration,
    expectedPods,
    desiredHealthy,
    currentHealthy,
    disruptionsAllowed,
  });
}
