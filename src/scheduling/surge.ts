import { TEMPLATE_HASH } from '../api/names.js';
import { matchesSelector } from '../snapshot/labels.js';
import type { HashSelector, Labels, Pod } from '../snapshot/types.js';
import { firstOf } from '../util/collections.js';
import type { Budgets } from './budgets.js';
import { nameOf } from './causes.js';
import type { SnapshotIndex } from './snapshot-index.js';
import { isSingleNode } from './storage.js';

/** The pod as it is during its surge: still running, but without the label that its ReplicaSet holds it by. */
export function detach(pod: Pod): Pod {
  const { [TEMPLATE_HASH]: _, ...labels } = pod.labels;
  return { ...pod, labels };
}

function whyOwnersForbid(pod: Pod, { workloads }: SnapshotIndex): string | undefined {
  const [replicaSet, deployment] = workloads.ownersOf(pod);
  const hasHash = Object.hasOwn(pod.labels, TEMPLATE_HASH);
  const parentKind = replicaSet ? replicaSet.controller?.kind : 'Deployment';
  if (pod.controller?.kind !== 'ReplicaSet' || !hasHash || parentKind !== 'Deployment') {
    return 'it does not belong to a Deployment';
  }
  if (!deployment) return 'Stowage cannot see its Deployment and ReplicaSet';
  const owner = [deployment, replicaSet].find(({ noSurge }) => noSurge);
  return owner && `${owner.kind} ${nameOf(owner)} ${owner.noSurge}`;
}

function whyClaimsForbid(pod: Pod, { storage }: SnapshotIndex): string | undefined {
  const mount = storage.mountsOf(pod).find(({ claim, ephemeral }) => !ephemeral && (!claim || isSingleNode(claim)));
  if (!mount) return undefined;
  return `its claim ${mount.claimName} ${mount.claim ? 'attaches to one node only' : 'may attach to one node only'}`;
}

/** Without its hash, the old pod would drop out of a Service, a NetworkPolicy or a budget, or come under one. */
function whySelectorsForbid(pod: Pod, { snapshot }: SnapshotIndex, budgets: Budgets): string | undefined {
  const detached = detach(pod);
  const selects = ({ namespace, selectors }: HashSelector, labels: Labels) =>
    selectors.map(
      ({ selector, anyNamespace }) =>
        (anyNamespace || namespace === pod.namespace) && matchesSelector(labels, selector),
    );
  const found = firstOf(snapshot.hashSelectors ?? [], (object) =>
    `${selects(object, pod.labels)}` === `${selects(object, detached.labels)}` ? undefined : object,
  );
  if (found) return `${found.kind} ${nameOf(found)} selects on ${TEMPLATE_HASH}`;
  const [before, after] = [budgets.of(pod), budgets.of(detached)];
  const budget = [...before, ...after].find((each) => before.includes(each) !== after.includes(each));
  return budget && `PodDisruptionBudget ${nameOf(budget)} selects on ${TEMPLATE_HASH}`;
}

/** Why two copies of the pod may not run side by side, as a clause. Whatever the snapshot lacks counts against. */
export function whyNoSurge(pod: Pod, index: SnapshotIndex, budgets: Budgets): string | undefined {
  return whyOwnersForbid(pod, index) ?? whyClaimsForbid(pod, index) ?? whySelectorsForbid(pod, index, budgets);
}
