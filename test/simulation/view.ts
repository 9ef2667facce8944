/** How the checks read a cluster: from its raw objects, and with no code of the operator's. */

const UNIT_MS = { s: 1000, m: 60_000, h: 3_600_000 };

export const MINUTE = UNIT_MS.m;
export const nameOf = ({ metadata }) => metadata.name;
export const appOf = ({ metadata }) => metadata.labels.app;
export const markOn = ({ metadata }, name) => metadata.annotations?.[`stowage.dev/${name}`];
export const isLive = ({ metadata }) => !metadata.deletionTimestamp;
export const isDetached = ({ metadata }) => 'pod-template-hash.stowage.dev/detached' in metadata.labels;
export const isDraining = (node) => Boolean(node.spec.unschedulable && markOn(node, 'draining'));
export const isServing = (pod) =>
  isLive(pod) && pod.status.conditions?.some(({ type, status }) => type === 'Ready' && status === 'True') === true;

export function milliseconds(duration) {
  return [...duration.matchAll(/(\d+)([smh])/g)].reduce((sum, [, count, unit]) => sum + count * UNIT_MS[unit], 0);
}

/** How long a workload or a node waits after its first failure. */
export const firstBackoffMs = ({ cooldown, interval }) => milliseconds(cooldown) + 2 * milliseconds(interval);

/** Without its daemons. */
export function podsOn(cluster, nodeName) {
  const isDaemon = ({ metadata }) => metadata.ownerReferences[0]?.kind === 'DaemonSet';
  return cluster.all('Pod').filter((pod) => pod.spec.nodeName === nodeName && !isDaemon(pod));
}

/** Cordoned, with nothing left on it but pods that are on their way out. */
export function isStopping(cluster, node) {
  const pods = isDraining(node) ? podsOn(cluster, nameOf(node)) : [];
  return pods.length > 0 && !pods.some(isLive);
}

export const podsOf = (cluster, app) => cluster.all('Pod').filter((pod) => appOf(pod) === app);
export const workloadOf = (cluster, app) => cluster.get(app, 'Deployment') ?? cluster.get(app, 'StatefulSet');

/** How many Ready pods an app's budget asks for at a number of replicas, if it has one. */
export function budgetFloor(cluster, app, replicas) {
  const budget = cluster.all('PodDisruptionBudget').find(({ spec }) => spec.selector.matchLabels.app === app);
  if (!budget) return undefined;
  const count = (value) => (typeof value === 'number' ? value : Math.ceil((value.slice(0, -1) * replicas) / 100));
  const { minAvailable, maxUnavailable } = budget.spec;
  return minAvailable === undefined ? replicas - count(maxUnavailable) : count(minAvailable);
}
