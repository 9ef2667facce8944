import type { Cause } from '../../api/reasons.js';
import type { Policy } from '../../policy/policy.js';
import { backoffCause, cause, nameOf, nodeCause, podCause } from '../../scheduling/causes.js';
import { isDaemon } from '../../scheduling/lifetimes.js';
import { isSpot, isVirtual, reservationLabel, runsControlPlane } from '../../scheduling/node-kinds.js';
import { foreignWork, nodeOptOut } from '../../scheduling/nodes.js';
import { type Price, priceOf } from '../../scheduling/prices.js';
import type { Movable, Role } from '../../scheduling/protection.js';
import { isAsleep, isLost } from '../../scheduling/servers.js';
import type { Spare } from '../../scheduling/spare.js';
import { holdOn, markOn } from '../../snapshot/holds.js';
import { matchesSelector } from '../../snapshot/labels.js';
import { UNKNOWN_NODE } from '../../snapshot/pod.js';
import { isWaking } from '../../snapshot/power.js';
import type { Node, Pod } from '../../snapshot/types.js';
import { groupBy } from '../../util/collections.js';
import { durationMs } from '../../util/duration.js';
import type { Candidate, Market } from './purchases.js';
import type { NodeState, PlanRequest, Purchase } from './types.js';

/** A request whose policy has every default filled in. */
export type Request = PlanRequest & { policy: Policy; spare: Spare; market?: Market };

/** A node as one policy sees it. */
export interface Host {
  readonly name: string;
  readonly node: Node;
  /** The node's position in the snapshot. */
  readonly index: number;
  readonly state: NodeState;
  readonly price: Price;
  readonly spot: boolean;
  /** Pods may arrive, once it is activated if it is parked. */
  readonly usable: boolean;
  /** No pod may leave it, whatever the policy allows between kept nodes. */
  readonly sealed: boolean;
  /** Parked, but pods are on it again. It is either emptied anew or activated. */
  readonly refilled: boolean;
  /** What keeps it on in every plan, or puts it out of scope. */
  readonly causes: readonly Cause[];
  /** The pods that may move, each with how. */
  readonly movable: ReadonlyMap<Pod, Movable>;
  /** Set on a node that could be bought. It counts as parked, and a draft buys it by activating it. */
  readonly purchase?: Purchase;
  readonly isLot?: true;
  /** In scope and on, but not in the part that is planned for. */
  readonly isBystander?: true;
}

type RoleOf = (pod: Pod) => Role;
type SortedPods = { movable: Map<Pod, Movable>; causes: Cause[] };
type Standing = Pick<Host, 'state' | 'usable' | 'sealed' | 'refilled' | 'causes' | 'movable'>;

const UNTOUCHED: Omit<Standing, 'state'> = {
  usable: false,
  sealed: true,
  refilled: false,
  causes: [],
  movable: new Map(),
};

/** In scope, and paid for unless a plan releases it. */
export function isOn({ state }: Pick<Host, 'state'>): boolean {
  return state === 'active' || state === 'draining';
}

function underWay(message: string): Cause {
  return cause('NotInPlan', 'Plan under way', message);
}

const ELSEWHERE = underWay('The node is not in the part of the cluster that this plan is for.');

function whyOutOfScope(node: Node, { policy, governedElsewhere, reserved }: Request): Cause | undefined {
  if (reserved?.nodes.has(node.name)) return underWay(`Node ${node.name} is already being emptied.`);
  const hold = holdOn(node);
  const other = hold && hold.policy !== policy.name ? hold.policy : governedElsewhere?.get(node.name);
  if (other !== undefined) {
    return cause('OtherPolicy', `ConsolidationPolicy ${other}`, `Node ${node.name} belongs to the policy ${other}.`);
  }
  if (!matchesSelector(node.labels, policy.spec.nodeSelector)) {
    return nodeCause('NotSelected', node, "does not match the policy's nodeSelector.");
  }
  if (isVirtual(node)) {
    return nodeCause('VirtualNode', node, 'is a virtual node, which is billed by the pod.');
  }
  // A parked node that an autoscaler is removing is still parked: that removal is the point.
  const work = hold?.state === 'parked' ? undefined : foreignWork(node);
  if (work || hold || !node.cordoned) return work;
  return nodeCause('Cordoned', node, 'was cordoned by somebody else. Uncordon it to bring it into scope.');
}

function whyFrozen(node: Node, pods: readonly Pod[]): Cause | undefined {
  const frozen = (fault: string) => nodeCause('Unreadable', node, `is frozen, because ${fault}`);
  if (node.unreadable) return frozen(`it cannot be read: ${node.unreadable}`);
  const pod = pods.find(({ unreadable }) => unreadable);
  return pod && frozen(`pod ${nameOf(pod)} cannot be read: ${pod.unreadable}`);
}

/** What keeps a node on, whichever pods it has. */
function nodeCauses(node: Node, pods: readonly Pod[], { policy, now }: Request): Cause[] {
  const { minNodeAge } = policy.spec;
  const minAgeMs = durationMs(minNodeAge);
  const causes = [
    !node.ready &&
      nodeCause('NodeNotReady', node, 'is not Ready, so its pods could not shut down. Repair or remove it.'),
    runsControlPlane(node, pods) && cause('ControlPlane', 'Control plane', `Node ${node.name} runs the control plane.`),
    nodeOptOut(node, now),
    markOn(node) &&
      !node.cordoned &&
      nodeCause('Uncordoned', node, "was uncordoned by somebody else after Stowage's cordon, so it stays for now."),
    minAgeMs > 0 &&
      now - node.createdAt < minAgeMs &&
      cause('NodeTooYoung', 'Policy minNodeAge', `Node ${node.name} is younger than minNodeAge (${minNodeAge}).`),
  ];
  return causes.filter((found) => typeof found === 'object');
}

/** What keeps a node on without binding its pods to it. */
function whyWanted(node: Node, { releasable, backoffs, resting, market }: Request): Cause[] {
  const label = reservationLabel(node);
  const failure = backoffs?.get(`Node ${node.name}`);
  const causes = [
    label &&
      nodeCause('Reserved', node, `is reserved capacity (label ${label}), which is paid for whether it runs or not.`),
    market?.irreplaceable?.get(node.name),
    resting?.has(node.name) && nodeCause('Resting', node, 'was tried a moment ago, and rests.'),
    failure && backoffCause(`Node ${node.name}`, failure),
    releasable?.has(node.name) === false && underWay(`Node ${node.name} is not part of the plan under way.`),
  ];
  return causes.filter((found) => typeof found === 'object');
}

/** A terminating pod is left out: it holds its room, but needs neither a move nor its node. */
function sortPods(pods: readonly Pod[], nodes: readonly Node[], roleOf: RoleOf): Map<string | undefined, SortedPods> {
  const byNode = new Map<string | undefined, SortedPods>();
  const lost = pods.find(({ nodeName }) => nodeName === UNKNOWN_NODE);
  const doubts = lost ? [podCause('Unreadable', lost, `may be on any node: ${lost.unreadable}.`)] : [];
  for (const { name } of nodes) byNode.set(name, { movable: new Map(), causes: [...doubts] });
  // Not node by node: it is much faster to judge replicas one after another.
  for (const pod of pods) {
    const sorted = byNode.get(pod.nodeName);
    if (!sorted) continue;
    const role = roleOf(pod);
    if (role.kind === 'movable') sorted.movable.set(pod, role);
    else if (role.kind === 'immovable' && !pod.terminating) sorted.causes.push(role.cause);
  }
  return byNode;
}

function standingOf(node: Node, pods: readonly Pod[], request: Request, sorted: SortedPods): Standing {
  const frozen = whyFrozen(node, pods);
  const ownCauses = [...(frozen ? [frozen] : []), ...nodeCauses(node, pods, request)];
  const { movable, causes } = sorted;
  const state = holdOn(node)?.state ?? 'active';
  const isParked = state === 'parked';
  const staysParked = isParked && request.releasable && !request.activatable?.has(node.name) && !isWaking(node);
  const usable = node.ready && !frozen && !foreignWork(node) && !staysParked && !isLost(node);
  const refilled = isParked && usable && !isAsleep(node) && movable.size > 0 && ownCauses.length + causes.length === 0;
  if (isParked && !refilled) return { ...UNTOUCHED, state, usable };
  return {
    state: refilled ? 'draining' : state,
    usable,
    sealed: ownCauses.length > 0,
    refilled,
    causes: [...ownCauses, ...causes, ...whyWanted(node, request)],
    movable,
  };
}

function warningsAbout({ name, node, state }: Host, pods: readonly Pod[]): string[] {
  if (state === 'outOfScope') return [];
  const guest = holdOn(node)?.state === 'parked' && pods.find((pod) => !isDaemon(pod) && !pod.terminating);
  return guest ? [`Node ${name} is parked, but pod ${nameOf(guest)} is on it.`] : [];
}

function hostForSale({ node, purchase, isLot }: Candidate, index: number): Host {
  const price: Price = { hourly: purchase.hourlyCost, source: 'table', perMillicore: 0 };
  return {
    name: node.name,
    node,
    index,
    price,
    spot: isSpot(node),
    ...UNTOUCHED,
    state: 'parked',
    usable: true,
    purchase,
    isLot,
  };
}

export function surveyHosts(request: Request, roleOf: RoleOf): { hosts: Host[]; warnings: string[] } {
  const { snapshot, policy, measuredPrices } = request;
  const podsByNode = groupBy(snapshot.pods, (pod) => pod.nodeName);
  const podsOn = ({ name }: { name: string }) => podsByNode.get(name) ?? [];
  const own = snapshot.nodes.map((node) => whyOutOfScope(node, request));
  const exclusions = snapshot.nodes.map(
    ({ name }, index) => own[index] ?? (request.part?.has(name) === false ? ELSEWHERE : undefined),
  );
  const inScope = snapshot.nodes.filter((_, index) => !exclusions[index]);
  const sorted = sortPods(snapshot.pods, inScope, (pod) =>
    request.reserved?.moves.has(pod.uid)
      ? {
          kind: 'immovable',
          cause: underWay(`Pod ${nameOf(pod)} is on its way to node ${pod.nodeName}.`),
          passing: true,
        }
      : roleOf(pod),
  );
  const standing = (node: Node, exclusion?: Cause): Standing =>
    exclusion
      ? { ...UNTOUCHED, state: 'outOfScope', causes: [exclusion] }
      : standingOf(node, podsOn(node), request, sorted.get(node.name) as SortedPods);
  const hosts = snapshot.nodes.map((node, index) => ({
    name: node.name,
    node,
    index,
    price: priceOf(node, policy.spec, measuredPrices),
    spot: isSpot(node),
    ...standing(node, exclusions[index]),
    ...(exclusions[index] === ELSEWHERE && !node.cordoned && { isBystander: true as const }),
  }));
  const forSale = (request.market?.candidates ?? []).map((candidate, position) =>
    hostForSale(candidate, hosts.length + position),
  );
  return { hosts: [...hosts, ...forSale], warnings: hosts.flatMap((host) => warningsAbout(host, podsOn(host))) };
}
