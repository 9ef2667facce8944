import { ApiError } from '../../src/kube/api-error.js';
import { holdOn } from '../../src/snapshot/holds.js';
import { powerPatch } from '../../src/snapshot/power.js';
import { budgetsOf, HASH } from './scripted-controllers.js';
import { isReady } from './scripted-scheduler.js';

export const GATE = 'stowage.dev/steering';
const DETACHED = 'pod-template-hash.stowage.dev/detached';
const DETACHED_FROM = 'stowage.dev/detached-from';
const MARKS = ['draining', 'parked', 'held-since', 'keep-until'].map((name) => `stowage.dev/${name}`);

/** A request whose outcome the operator cannot know. With `lands`, it took effect. */
export class NoAnswer extends Error {
  constructor({ lands = false } = {}) {
    super('socket hang up');
    this.lands = lands;
  }
}

export const apiError = (code, message, details?) => new ApiError(code, 'write', JSON.stringify({ message, details }));
export const budgetExhausted = () =>
  apiError(429, 'the eviction would violate a budget', { causes: [{ reason: 'DisruptionBudget' }] });

/** Throws unless the object exists, with the UID and the version that a write insists on. */
export function requireMatch(object, { uid, resourceVersion }) {
  if (!object) throw apiError(404, 'not found');
  const differs = (wanted, actual) => wanted && wanted !== actual;
  if (differs(uid, object.metadata.uid) || differs(resourceVersion, object.metadata.resourceVersion))
    throw apiError(409, 'the object has been modified');
}

/**
 * Makes one write of the operator's, unless a fault is in the way. `change` may throw what the API server would answer.
 * It is told the lag with which the cache learns of the result: none, unless the answer is lost.
 */
export async function request(cluster, { verb, name, kind }, change) {
  const error = cluster.fault(verb, name);
  const before = cluster.get(name, kind);
  let answer: unknown;
  try {
    if (error && !error.lands) throw error;
    answer = change(before, error ? watchLag(cluster, kind) : 0);
  } catch (thrown) {
    cluster.emit('failure', { verb, name, error: thrown });
    throw thrown;
  }
  if (verb !== 'saveStatus') cluster.writes.push({ verb, name, at: cluster.clock.monotonic() });
  cluster.emit('write', { verb, name, before, error });
  if (error) throw error;
  return answer;
}

/** Even a prompt watch brings nothing within the same pass. */
const watchLag = (cluster, kind) => cluster.lagMs[kind] || 1;

/** The Eviction API goes by a budget's status, and takes the eviction off it. */
function spendBudget(cluster, pod) {
  if (pod.metadata.deletionTimestamp || !pod.spec.nodeName) return;
  const [budget, ...others] = budgetsOf(cluster, pod);
  if (others.length > 0) throw apiError(500, 'This pod has more than one PodDisruptionBudget');
  if (!budget) return;
  const { disruptionsAllowed = 0, currentHealthy, desiredHealthy } = budget.status ?? {};
  if (!isReady(pod) && currentHealthy >= desiredHealthy) return;
  if (disruptionsAllowed <= 0) throw budgetExhausted();
  const spend = ({ status }) => status.disruptionsAllowed--;
  cluster.edit(budget.metadata.name, budget.kind, spend, watchLag(cluster, budget.kind));
}

/** A write that edits one object, on the precondition that the real writer gives for its kind. */
export function patch(cluster, verb, kind, change) {
  return (subject, ...rest) =>
    request(cluster, { verb, name: subject.name, kind }, (stored, lagMs) => {
      requireMatch(stored, kind === 'Pod' ? { uid: subject.uid } : { resourceVersion: subject.resourceVersion });
      return cluster.edit(subject.name, kind, (object) => change(object, subject, ...rest), lagMs);
    });
}

export function scriptedWriter(cluster) {
  const patchPod = (verb, change) => patch(cluster, verb, 'Pod', change);
  const patchNode = (verb, change) =>
    patch(cluster, verb, 'Node', (node, ...rest) => {
      for (const mark of MARKS) delete node.metadata.annotations[mark];
      Object.assign(node.metadata.annotations, change(node, ...rest));
    });
  const heldAs = (state, policy) => ({ [`stowage.dev/${state}`]: policy, 'stowage.dev/held-since': cluster.timestamp });
  const liftGate = patchPod('liftGate', ({ spec }) => {
    spec.schedulingGates = spec.schedulingGates?.filter(({ name }) => name !== GATE);
  });
  return {
    cordon: patchNode('cordon', ({ spec }, _, policy) => {
      spec.unschedulable = true;
      return heldAs('draining', policy);
    }),
    park: patchNode('park', (_stored, _seen, policy) => heldAs('parked', policy)),
    uncordon: patchNode('uncordon', ({ spec }, seen, until) => {
      if (holdOn(seen)) spec.unschedulable = false;
      return until && { 'stowage.dev/keep-until': new Date(until).toISOString() };
    }),
    markPower: patch(cluster, 'markPower', 'Node', ({ metadata, spec }, seen, record, parkedAt) => {
      const changes = powerPatch(seen, record);
      if (parkedAt && 'stowage.dev/held-since' in metadata.annotations)
        changes.metadata.annotations['stowage.dev/held-since'] = cluster.timestamp;
      for (const [field, values] of Object.entries(changes.metadata))
        metadata[field] = Object.fromEntries(
          Object.entries({ ...metadata[field], ...values }).filter(([, value]) => value !== null),
        );
      Object.assign(spec, changes.spec);
    }),
    // Its answer is not the pod, so only the watch tells the cache.
    evict: ({ name, uid }, resourceVersion) =>
      request(cluster, { verb: 'evict', name, kind: 'Pod' }, (stored) => {
        requireMatch(stored, { uid, resourceVersion });
        spendBudget(cluster, stored);
        cluster.deletePod(name, watchLag(cluster, 'Pod'));
      }),
    nominate: patchPod('nominate', ({ status }, _, nominatedNodeName) => Object.assign(status, { nominatedNodeName })),
    liftGate: (pod) =>
      liftGate(pod).then(noResult, (error) => (error.code === 404 ? undefined : Promise.reject(error))),
    detach: patchPod('detach', ({ metadata }, seen, { apiVersion, kind, name, uid }) => {
      delete metadata.labels[HASH];
      metadata.labels[DETACHED] = seen.labels[HASH];
      metadata.annotations = { ...metadata.annotations, [DETACHED_FROM]: seen.controller.name };
      metadata.ownerReferences = [...withoutOwner(metadata, uid), { apiVersion, kind, name, uid }];
    }),
    reattach: patchPod('reattach', ({ metadata }, seen) => {
      metadata.labels[HASH] = seen.detached.hash;
    }),
    unmark: patchPod('unmark', ({ metadata }, _, deploymentUid) => {
      delete metadata.labels[DETACHED];
      delete metadata.annotations?.[DETACHED_FROM];
      metadata.ownerReferences = withoutOwner(metadata, deploymentUid);
    }),
    saveStatus: ({ name, resourceVersion }, status) =>
      request(cluster, { verb: 'saveStatus', name, kind: 'ConsolidationPolicy' }, (stored, lagMs) => {
        requireMatch(stored, { resourceVersion });
        const metadata = { ...stored.metadata };
        return cluster.put({ ...stored, metadata, status: JSON.parse(JSON.stringify(status)) }, lagMs);
      }),
  };
}

const noResult = () => undefined;
const withoutOwner = ({ ownerReferences }, uid) => ownerReferences.filter((owner) => owner.uid !== uid);
