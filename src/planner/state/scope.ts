import type { Cause, MoveMethod } from '../../api/reasons.js';
import { cause, nameOf, nodeCause } from '../../scheduling/causes.js';
import { isSpot, isVirtual, runsControlPlane } from '../../scheduling/node-kinds.js';
import { foreignWork, nodeOptOut } from '../../scheduling/nodes.js';
import { type Price, priceOf } from '../../scheduling/prices.js';
import { isDaemon, type Protections } from '../../scheduling/protection.js';
import { holdOn, markOn } from '../../snapshot/holds.js';
import { matchesSelector } from '../../snapshot/labels.js';
import type { Node, Pod } from '../../snapshot/types.js';
import { groupBy } from '../../util/collections.js';
import { durationMs } from '../../util/duration.js';
import type { NodeState, PlanRequest } from './types.js';

/** A node as one policy sees it. */
export interface Host {
  name: string;
  node: Node;
  /** The node's position in the snapshot. */
  index: number;
  state: NodeState;
  price: Price;
  spot: boolean;
  /** Pods may arrive, once it is activated if it is parked. */
  usable: boolean;
  /** No pod may leave it, whatever the policy allows between kept nodes. */
  sealed: boolean;
  /** Parked, but pods are on it again. It is either emptied anew or activated. */
  refilled: boolean;
  /** What keeps it on in every plan, or puts it out of scope. */
  causes: Cause[];
  movable: Pod[];
  /** Those of `movable` that move by surge. */
  surging: Set<Pod>;
}

/** In scope, and paid for unless a plan releases it. */
export function isOn({ state }: Pick<Host, 'state'>): boolean {
  return state === 'active' || state === 'draining';
}

export function isReleasable(host: Host): boolean {
  return isOn(host) && host.causes.length === 0;
}

export function methodOf(pod: Pod, from: Host): MoveMethod {
  return from.surging.has(pod) ? 'surge' : 'evict';
}

function whyOutOfScope(node: Node, { policy, governedElsewhere }: PlanRequest): Cause | undefined {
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
function nodeCauses(node: Node, pods: readonly Pod[], { policy, now }: PlanRequest): Cause[] {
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

/** A terminating pod is left out: it holds its room, but needs neither a move nor its node. */
function sortPods(pods: readonly Pod[], protections: Protections): Pick<Host, 'movable' | 'surging' | 'causes'> {
  const sorted = { movable: [] as Pod[], surging: new Set<Pod>(), causes: [] as Cause[] };
  for (const pod of pods) {
    const role = protections.roleOf(pod);
    if (role.kind === 'movable' && role.method === 'surge') sorted.surging.add(pod);
    if (role.kind === 'movable') sorted.movable.push(pod);
    else if (role.kind === 'immovable' && !pod.terminating) sorted.causes.push(role.cause);
  }
  return sorted;
}

function admit(host: Host, pods: readonly Pod[], request: PlanRequest, protections: Protections): string[] {
  const { node } = host;
  const frozen = whyFrozen(node, pods);
  const ownCauses = [...(frozen ? [frozen] : []), ...nodeCauses(node, pods, request)];
  const { movable, surging, causes } = sortPods(pods, protections);
  const warnings = frozen ? [frozen.message] : [];
  host.usable = node.ready && !frozen && !foreignWork(node);
  host.state = holdOn(node)?.state ?? 'active';
  if (host.state === 'parked') {
    const guest = pods.find((pod) => !isDaemon(pod) && !pod.terminating);
    if (guest) warnings.push(`Node ${node.name} is parked, but pod ${nameOf(guest)} is on it.`);
    host.usable &&= !request.releasable;
    host.refilled = host.usable && movable.length > 0 && ownCauses.length + causes.length === 0;
    if (!host.refilled) return warnings;
    host.state = 'draining';
  }
  host.sealed = ownCauses.length > 0;
  host.movable = movable;
  host.surging = surging;
  host.causes = [...ownCauses, ...causes];
  if (request.releasable && !request.releasable.has(node.name)) {
    host.causes.push(cause('NotInPlan', 'Plan under way', `Node ${node.name} is not part of the plan under way.`));
  }
  return warnings;
}

export function surveyHosts(request: PlanRequest, protections: Protections): { hosts: Host[]; warnings: string[] } {
  const { snapshot, policy, measuredPrices } = request;
  const podsByNode = groupBy(snapshot.pods, (pod) => pod.nodeName);
  const warnings: string[] = [];
  const hosts = snapshot.nodes.map((node, index) => {
    const outOfScope = whyOutOfScope(node, request);
    const host: Host = {
      name: node.name,
      node,
      index,
      state: 'outOfScope',
      price: priceOf(node, policy.spec, measuredPrices),
      spot: isSpot(node),
      usable: false,
      sealed: true,
      refilled: false,
      causes: outOfScope ? [outOfScope] : [],
      movable: [],
      surging: new Set(),
    };
    if (!outOfScope) warnings.push(...admit(host, podsByNode.get(node.name) ?? [], request, protections));
    return host;
  });
  return { hosts, warnings };
}
