import { neededLabel, type Store } from '../../kube/store.js';
import { isDaemon } from '../../scheduling/lifetimes.js';
import { totalRequests } from '../../scheduling/requests.js';
import { POD_RULE_KINDS } from '../../scheduling/rules/index.js';
import { SnapshotIndex } from '../../scheduling/snapshot-index.js';
import { detach } from '../../scheduling/surge.js';
import { CANARY_COPY } from '../../scheduling/workloads.js';
import { matchesSelector } from '../../snapshot/labels.js';
import type { Claim, Pod, PodAffinityTerm, Snapshot, Workload } from '../../snapshot/types.js';
import { cached, groupBy } from '../../util/collections.js';

/** What a check is about. */
export interface Focus {
  /** Pods for which a node is sought. */
  arriving: readonly Pod[];
  /** Nodes whose pods must all be there. */
  nodes?: readonly string[];
  /** Further pods of which it must be known whether they may move. */
  judged?: readonly Pod[];
  /** The arriving pods may land on any node, so the load of every node matters. */
  anywhere?: boolean;
}

/** By a node's list of pods, which the store replaces whenever one of them changes. */
const summaries = { brief: new WeakMap<readonly Pod[], Pod[]>(), detailed: new WeakMap<readonly Pod[], Pod[]>() };

/**
 * The part of the cluster that decides a check: every node, but only the pods and other objects that bear on it.
 * The rules give the same answers on it as on the whole, at a cost that does not grow with the number of pods.
 */
export function sliceOf(cache: Store, { arriving, nodes = [], judged = [], anywhere = false }: Focus): Snapshot {
  // Nothing but its own annotations decides about a daemon, which has a replica on every node.
  const subjects = [...arriving, ...judged.filter((pod) => !isDaemon(pod))];
  const workloads = new Set(subjects.flatMap((pod) => familyOf(cache, pod)));
  const controllers = new Set([...subjects.map(({ controller }) => controller), ...workloads].map((each) => each?.uid));
  const related = new Set([
    ...arriving,
    ...judged,
    ...nodes.flatMap((name) => cache.podsOn(name)),
    ...[...controllers].flatMap((uid) => (uid ? cache.replicasOf(uid) : [])),
    ...onePerTemplate(arriving).flatMap((pod) => [...partnersOf(cache, pod), ...cache.podsAvoiding(pod.labels)]),
    ...claimsOf(cache, subjects).flatMap((claim) => cache.usersOf(claim)),
    ...cache.unboundPods.filter((pod) => pod.nominatedNodeName),
    ...leavingQuotas(cache, subjects),
  ]);
  const detailed = arriving.some(needsNeighbours);
  const pods = anywhere ? withEveryLoad(cache, related, detailed) : [...related];
  const claims = claimsOf(cache, detailed ? pods : subjects);
  const attachments = detailed ? (anywhere ? undefined : nodes.flatMap((name) => cache.attachmentsOn(name))) : [];
  const volumeNames = new Set([...claims, ...(attachments ?? [])].map(({ volumeName }) => volumeName));
  return cache.snapshotWith({
    pods,
    workloads: [...workloads],
    // A surge changes a pod's labels, and with them perhaps its budget.
    budgets: [...groupBy([...subjects, ...subjects.map(detach)], ({ namespace }) => namespace)].flatMap(
      ([namespace, members]) =>
        cache
          .budgetsIn(namespace)
          .filter(({ selector }) => members.some((pod) => matchesSelector(pod.labels, selector))),
    ),
    claims,
    volumes: attachments && [...volumeNames].flatMap((name) => cache.volume(name) ?? []),
    attachments,
    attachLimits: detailed ? undefined : [],
  });
}

const indexes = new WeakMap<Snapshot, SnapshotIndex>();

/** The several questions that a check asks of one slice share its index. */
export function indexOf(slice: Snapshot): SnapshotIndex {
  return cached(indexes, slice, () => new SnapshotIndex(slice));
}

/** The pod's controller, that one's owner, the owner's other revisions, and Flagger's copy of it. */
function familyOf(cache: Store, pod: Pod): Workload[] {
  const controller = cache.workload(pod.controller?.uid);
  const ownerUid = controller?.controller?.uid;
  const owner = cache.workload(ownerUid);
  const copy = owner && cache.workloadNamed(owner.kind, owner.namespace, `${owner.name}${CANARY_COPY}`);
  return [controller, owner, copy, ...cache.workloadsOwnedBy(ownerUid)].filter((each) => !!each);
}

/** The pods that are about to give room back to the quotas of these. */
function leavingQuotas(cache: Store, pods: readonly Pod[]): Pod[] {
  const namespaces = [...new Set(pods.map(({ namespace }) => namespace))].filter((name) => cache.hasQuotaIn(name));
  return namespaces.flatMap((name) =>
    cache.podsIn(name).filter(({ terminating, detached }) => terminating || detached),
  );
}

function onePerTemplate(pods: readonly Pod[]): Pod[] {
  const groups = groupBy(pods, (pod) => `${pod.controller?.uid ?? pod.uid} ${JSON.stringify(pod.labels)}`);
  return Array.from(groups.values(), ([first]) => first);
}

/** At least every pod that the pod's own hard rules count. */
function partnersOf(cache: Store, { namespace, scheduling }: Pod): Pod[] {
  const terms: Partial<PodAffinityTerm>[] = POD_RULE_KINDS.flatMap((kind) => kind.termsIn(scheduling).hard);
  return terms.flatMap(({ labelSelector, namespaces = [namespace], namespaceSelector }) => {
    if (!labelSelector) return [];
    const needed = neededLabel(labelSelector);
    const candidates =
      needed?.values.flatMap((value) => cache.podsLabelled(needed.key, value)) ??
      (namespaceSelector ? cache.pods : namespaces.flatMap((name) => cache.podsIn(name)));
    return candidates.filter(
      (other) =>
        (namespaceSelector || namespaces.includes(other.namespace)) && matchesSelector(other.labels, labelSelector),
    );
  });
}

function claimsOf(cache: Store, pods: readonly Pod[]): Claim[] {
  const claims = pods.flatMap(({ namespace, volumes }) =>
    volumes.flatMap((volume) => ('claimName' in volume && cache.claim(namespace, volume.claimName)) || []),
  );
  return [...new Set(claims)];
}

/** It competes with the other pods of a node for host ports or for attachments. */
function needsNeighbours({ scheduling, volumes }: Pod): boolean {
  return scheduling.hostPorts.length > 0 || volumes.some(({ kind }) => kind !== 'emptyDir' && kind !== 'hostPath');
}

/** The related pods, and a summary of the other pods of each node. */
function withEveryLoad(cache: Store, related: ReadonlySet<Pod>, detailed: boolean): Pod[] {
  const pods = [...related];
  const hosts = new Set(pods.map(({ nodeName }) => nodeName));
  const known = detailed ? summaries.detailed : summaries.brief;
  for (const { name } of cache.nodes) {
    const residents = cache.podsOn(name);
    if (hosts.has(name)) {
      const others = residents.filter((pod) => !related.has(pod));
      pods.push(...summarise(others, detailed));
      continue;
    }
    pods.push(...cached(known, residents, () => summarise(residents, detailed)));
  }
  return pods;
}

/** Merges the pods that matter only for their requests into one. */
function summarise(residents: readonly Pod[], detailed: boolean): Pod[] {
  const standsAlone = (pod: Pod): boolean =>
    pod.terminating || pod.detached !== undefined || (detailed && needsNeighbours(pod));
  const plain = residents.filter((pod) => !standsAlone(pod));
  if (plain.length === 0) return [...residents];
  const noRules = { podAffinity: [], podAntiAffinity: [], preferredPodAffinity: [], preferredPodAntiAffinity: [] };
  const load: Pod = {
    ...plain[0],
    namespace: '',
    labels: {},
    controller: undefined,
    requests: totalRequests(plain),
    scheduling: { ...plain[0].scheduling, ...noRules, spread: [], hostPorts: [] },
    volumes: [],
  };
  return [load, ...residents.filter(standsAlone)];
}
