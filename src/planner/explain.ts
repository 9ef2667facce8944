import { type Cause, hasReason, type Reason } from '../api/reasons.js';
import { cause, nameOf, nodeCause, roomCause } from '../scheduling/causes.js';
import { append, cached, compareText } from '../util/collections.js';
import type { Obstacles } from './obstacles.js';
import type { Cluster } from './state/cluster.js';
import { type Draft, isCheaper, staysOn } from './state/draft.js';
import { type HostQuota, surplusOf } from './state/quotas.js';
import type { Host } from './state/scope.js';
import type { Blocker, KeptNode } from './state/types.js';
import type { Violation } from './verify/verify.js';

export interface Findings {
  cluster: Cluster;
  draft: Draft;
  obstacles: Obstacles;
  rejections: readonly Violation[];
  optimal: boolean;
  /** The search proved a plan optimal that is a little cheaper, but has all replicas of a workload on one node. */
  paidToSpread: boolean;
}

const MAX_OTHER_CAUSES = 20;
/** These say that a node is in use, not that something is in the way. */
const IN_USE: Reason[] = ['NoRoom', 'Needed', 'PendingPod', 'SearchLimit', 'NotInPlan'];
/** No change to a pod or to the policy frees such a node. */
const PERMANENT: Reason[] = ['ControlPlane', 'Reserved', 'Committed'];
/** While one of these keeps a node, what else is on it is no advice. */
const OVERRIDING: Reason[] = ['NodeOptOut', 'NodeNotReady', 'Unreadable'];

function keyOf({ reason, subject }: Cause): string {
  return `${reason} ${subject}`;
}

function quotaCause({ reason, subject, why }: HostQuota, { name }: Host): Cause {
  return cause(reason, subject, `Node ${name} stays, because ${why}`);
}

/** Says why each node stays. */
class Explainer {
  private readonly quotas = new Map<Host, Cause[]>();
  /** The limits that keep a useful node from being bought. */
  private readonly limits: HostQuota[] = [];
  private readonly rejected = new Map<Host, Cause[]>();

  constructor(private readonly findings: Findings) {
    const { cluster, draft, rejections } = findings;
    for (const quota of cluster.quotas) {
      const surplus = surplusOf(quota, draft);
      const members = [...quota.weights];
      for (const [host, weight] of members)
        if (weight > surplus && staysOn(draft, host)) append(this.quotas, host, quotaCause(quota, host));
      if (members.some(([host, weight]) => -weight > surplus && !staysOn(draft, host))) this.limits.push(quota);
    }
    for (const commitment of cluster.survey.commitments) {
      if (isCheaper(0, surplusOf(commitment, draft))) continue;
      for (const host of commitment.weights.keys()) append(this.quotas, host, quotaCause(commitment, host));
    }
    for (const { step, host, cause: why } of rejections) {
      const source = step ? step.from : host;
      if (source) append(this.rejected, source, why);
    }
  }

  /** `blocking` are the causes whose removal could free the node. `others` matter only once there is more room. */
  causesOf(host: Host): { blocking: Cause[]; others: Cause[] } {
    if (host.state === 'outOfScope') return { blocking: [], others: [...host.causes] };
    const { cluster, obstacles } = this.findings;
    const given = [...cluster.causesOf(host), ...(this.quotas.get(host) ?? [])];
    const permanent = given.filter((found) => hasReason(found, ...PERMANENT));
    if (permanent.length > 0) return { blocking: [], others: [...permanent, ...given] };
    const overriding = given.filter((found) => hasReason(found, ...OVERRIDING));
    if (overriding.length > 0) return { blocking: overriding, others: given };
    const stuck = host.sealed ? [] : obstacles.stuckOn(host, false);
    const full = stuck.find((found) => hasReason(found, 'NoRoom')) ?? obstacles.whyNeeded(host);
    const pending = this.pendingOn(host);
    const limits = this.limits.map((quota) => quotaCause(quota, host));
    if (full) return { blocking: given, others: [...pending, full, ...stuck, ...limits] };
    if (given.length + stuck.length > 0) return { blocking: [...given, ...stuck], others: pending };
    const spare = pending.filter((each) => hasReason(each, 'Spare'));
    const found = [
      ...spare,
      ...this.limitsOn(host),
      ...limits,
      ...obstacles.stuckOn(host, true),
      ...(this.rejected.get(host) ?? []),
    ];
    return { blocking: found, others: found.length + pending.length > 0 ? pending : [this.lastResort(host)] };
  }

  private pendingOn(host: Host): Cause[] {
    const step = this.findings.obstacles.arrivalsOn(host).find(({ from }) => !from);
    return step ? [roomCause(step.pod, host, `is Pending, and the plan keeps room for it on node ${host.name}.`)] : [];
  }

  private limitsOn(host: Host): Cause[] {
    const { cluster, draft, obstacles } = this.findings;
    const { maxMigrations = Number.POSITIVE_INFINITY, spec } = cluster;
    const moves = obstacles.residentsOf(host).length;
    const causes: Cause[] = [];
    const count = `${moves} more ${moves === 1 ? 'move' : 'moves'}`;
    if (draft.moves.length + moves > maxMigrations) {
      const message = `Emptying node ${host.name} takes ${count}, and limits.maxMigrations allows ${maxMigrations} in all. Raise it, or wait for the next plan.`;
      causes.push(cause('MigrationLimit', 'Policy limits.maxMigrations', message));
    }
    if (moves > 0 && cluster.costNow(host) <= moves * spec.cost.perMigration) {
      const message = `Node ${host.name} costs less than the ${count} that would empty it, at a cost.perMigration of ${spec.cost.perMigration}. Lower that.`;
      causes.push(cause('NotWorthIt', 'Policy cost.perMigration', message));
    }
    return causes;
  }

  private lastResort(host: Host): Cause {
    const { obstacles, optimal, paidToSpread } = this.findings;
    const [arrival] = obstacles.arrivalsOn(host);
    if (arrival) return nodeCause('Needed', host, `takes pods that move, such as ${nameOf(arrival.pod)}.`);
    if (paidToSpread)
      return nodeCause('Needed', host, 'stays, because no plan without it costs less and keeps replicas apart.');
    if (optimal) return nodeCause('Needed', host, 'stays, because no plan without it costs less.');
    return nodeCause(
      'SearchLimit',
      host,
      'stays, because no cheaper plan without it was found. A longer time limit may find one.',
    );
  }
}

export function explain(findings: Findings): { kept: KeptNode[]; blockers: Blocker[] } {
  const { cluster, draft } = findings;
  const explainer = new Explainer(findings);
  const blockers = new Map<string, Blocker>();
  const hosts = cluster.hosts.filter((host) => host.state === 'outOfScope' || (staysOn(draft, host) && !host.purchase));
  const kept = hosts.map((host) => {
    const { blocking, others } = explainer.causesOf(host);
    for (const found of blocking.filter((each) => !hasReason(each, ...IN_USE))) {
      const blocker = cached(blockers, keyOf(found), (): Blocker => ({ ...found, nodes: [], hourlyCost: 0 }));
      if (blocker.nodes.at(-1) === host.name) continue;
      blocker.nodes.push(host.name);
      blocker.hourlyCost += cluster.costNow(host);
    }
    const [first, ...rest] = new Map([...blocking, ...others].map((found) => [found.message, found])).values();
    return { node: host.name, ...first, otherCauses: rest.slice(0, MAX_OTHER_CAUSES) };
  });
  const ranked = [...blockers.values()].sort((a, b) => b.hourlyCost - a.hourlyCost || compareText(keyOf(a), keyOf(b)));
  return { kept, blockers: ranked };
}
