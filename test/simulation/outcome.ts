import { loadOf } from '../operator/scripted-scheduler.js';
import {
  appOf,
  budgetFloor,
  isDetached,
  isLive,
  isServing,
  isStopping,
  markOn,
  nameOf,
  podsOf,
  podsOn,
  workloadOf,
} from './view.js';

/** Pods plainly fit on a node that they leave no fuller than this. */
const WIDE_MARGIN = 0.8;
const NODE_VERBS = ['cordon', 'park', 'uncordon'];
const POD_VERBS = ['evict', 'detach', 'nominate', 'liftGate', 'reattach', 'unmark'];

/** What is still wrong with a cluster whose passing faults are over, as `[check, message]`. */
export function unfinished(world, faults) {
  const isFaulty = (object, verbs) => verbs.some((verb) => faults.on(verb, nameOf(object)));
  return [
    ...leftovers(world, isFaulty).map((message) => ['leftover', message]),
    ...unwoken(world, isFaulty).map((message) => ['waking', message]),
    ...unparked(world, faults, isFaulty).map((message) => ['parked', message]),
  ];
}

/** What a lasting fault keeps the operator from tidying is excused, and so is waiting for pods to stop. */
function leftovers({ cluster, karpenter, servers, policy }, isFaulty) {
  const [nodes, pods] = [cluster.all('Node'), cluster.all('Pod')];
  const isExcused = (node) => isStopping(cluster, node) || isFaulty(node, ['park', 'uncordon']);
  const draining = nodes.filter((node) => markOn(node, 'draining'));
  const { drain, commands, evictions } = draining.some(isExcused) ? {} : (policy.status ?? {});
  const each = (objects, state) => objects.map((object) => `${nameOf(object)} is still ${state}`);
  const isStranded = (pod) => isDetached(pod) && isLive(pod) && !isFaulty(pod, ['reattach', 'unmark']);
  const isBetweenStates = (node) => {
    const { state, wanted } = JSON.parse(markOn(node, 'power-record') ?? '{}');
    return servers?.isOff(nameOf(node)) ? state !== 'off' || wanted || !markOn(node, 'parked') : state !== undefined;
  };
  return [
    ...each(
      draining.filter((node) => !isExcused(node)),
      'draining',
    ),
    ...each(
      pods.filter((pod) => pod.spec.schedulingGates?.length && !isFaulty(pod, ['evict'])),
      'gated',
    ),
    ...each(pods.filter(isStranded), 'detached'),
    ...each(
      [...nodes, ...(karpenter?.claims.values() ?? [])].filter((object) => markOn(object, 'reserved')),
      'reserved',
    ),
    ...each(nodes.filter(isBetweenStates), 'between on and off'),
    ...(drain || commands?.length || evictions?.length ? ['the status still has a drain, a command or a move'] : []),
  ];
}

const pendingPods = (cluster) =>
  cluster.all('Pod').filter(({ spec }) => !spec.nodeName && !spec.schedulingGates?.length);

function unwoken({ cluster }, isFaulty) {
  const parked = cluster.all('Node').filter((node) => markOn(node, 'parked') && !isFaulty(node, ['uncordon']));
  return pendingPods(cluster).flatMap((pod) => {
    const node = parked.find((each) => loadOf(each, [pod]) <= WIDE_MARGIN);
    return node ? `${nameOf(pod)} is Pending, and ${nameOf(node)} is parked` : [];
  });
}

/** The open nodes with nothing wrong, whose pods may all move and plainly fit on the others. */
function unparked(world, faults, isFaulty) {
  const { cluster, policy, clock } = world;
  if (policy.spec.mode !== 'Apply' || pendingPods(cluster).length > 0) return [];
  const open = cluster.all('Node').filter(({ spec }) => !spec.unschedulable);
  const isHealthy = (node) =>
    !markOn(node, 'do-not-disrupt') &&
    // The day for which a node stays when, without steering, its last pod found no room.
    !(Date.parse(markOn(node, 'keep-until')) - clock.now() > 12 * 3_600_000) &&
    !isFaulty(node, NODE_VERBS) &&
    podsOn(cluster, nameOf(node)).every((pod) => !isFaulty(pod, POD_VERBS) && mayMove(world, faults, pod));
  return open
    .filter((node) => isHealthy(node) && fitsElsewhere(cluster, node, open))
    .map(
      (node) =>
        `${nameOf(node)} is healthy and open, and its pods fit elsewhere: ${podsOn(cluster, nameOf(node)).map(nameOf)}`,
    );
}

function mayMove({ cluster, policy }, faults, pod) {
  const app = appOf(pod);
  const workload = workloadOf(cluster, app);
  if (!workload || !isServing(pod) || markOn(pod, 'do-not-disrupt')) return false;
  if (faults.lasting.some((fault) => fault.app === app)) return false;
  const { replicas } = workload.spec;
  const siblings = podsOf(cluster, app).filter(isLive);
  if (siblings.length !== replicas || !siblings.every((each) => isServing(each) && !isDetached(each))) return false;
  const surges = replicas === 1 && workload.kind === 'Deployment' && policy.spec.profile !== 'Conservative';
  return (surges ? replicas : replicas - 1) >= Math.max(1, budgetFloor(cluster, app, replicas) ?? 0);
}

function fitsElsewhere(cluster, source, open) {
  const pods = cluster.all('Pod');
  const targets = open
    .filter((node) => node !== source)
    .map((node) => ({ node, residents: pods.filter(({ spec }) => spec.nodeName === nameOf(node)) }));
  return podsOn(cluster, nameOf(source)).every((pod) =>
    targets.find(({ node, residents }) => loadOf(node, [...residents, pod]) <= WIDE_MARGIN)?.residents.push(pod),
  );
}
