import type { Cause, MoveMethod, Reason } from '../api/reasons.js';
import type { Budget, Pod } from '../snapshot/types.js';
import { cached, compareText, groupBy, sumOf } from '../util/collections.js';
import { cause, nameOf } from './causes.js';
import { MatcherIndex, type PodIndex, type PodMatcher, podMatcher, requirementsOf } from './selection.js';
import type { Workloads } from './workloads.js';

/** Percentages round up, as in the disruption controller. */
function scaled(amount: number | string, total: number): number {
  return typeof amount === 'number' ? amount : Math.ceil((Number.parseInt(amount, 10) * total) / 100);
}

function meansNever({ minAvailable, maxUnavailable }: Budget): boolean {
  return maxUnavailable === 0 || maxUnavailable === '0%' || minAvailable === '100%';
}

function matcherOf({ namespace, selector = {} }: Budget): PodMatcher {
  return podMatcher([namespace], requirementsOf(selector));
}

function budgetCause(reason: Reason, budget: Budget, predicate: string): Cause {
  const subject = `PodDisruptionBudget ${nameOf(budget)}`;
  return cause(reason, subject, `${subject} ${predicate}`);
}

/** The disruption budgets of a snapshot. */
export class Budgets {
  readonly of: (pod: Pod) => readonly Budget[];
  private readonly index = new MatcherIndex<{ matcher: PodMatcher; budget: Budget }>();
  private readonly derived = new Map<Budget, number>();

  constructor(
    budgets: readonly Budget[],
    private readonly pods: PodIndex,
    private readonly workloads: Workloads,
  ) {
    for (const budget of budgets) if (budget.selector) this.index.add({ matcher: matcherOf(budget), budget });
    this.of = workloads.equivalence.memoise((pod) => {
      const covering = this.index.matching(pod).map(({ budget }) => budget);
      return covering.sort((a, b) => compareText(a.name, b.name));
    });
  }

  /** Evictions that the budget allows now. Without a status, it is worked out from the pods. */
  allowance(budget: Budget): number {
    return budget.disruptionsAllowed ?? cached(this.derived, budget, () => this.derive(budget));
  }

  /** Why a budget rules out the pod's move, and whether waiting can change that. */
  whyRefused(pod: Pod, method: MoveMethod): { cause: Cause; passing: boolean } | undefined {
    const [budget, ...others] = this.of(pod);
    if (!budget) return undefined;
    if (others.length > 0) {
      const fault = `covers pod ${nameOf(pod)}, and so does ${others.map(nameOf).join(' and ')}.`;
      const remedy = 'The API evicts no pod with several budgets. Make their selectors disjoint.';
      return { cause: budgetCause('SeveralBudgets', budget, `${fault} ${remedy}`), passing: false };
    }
    const never = meansNever(budget);
    // The API would let a surge past a budget that means never, since the extra pod makes a surplus.
    if (method === 'surge' ? never || !this.isMet(budget) : this.allowance(budget) <= 0) {
      const fault = `allows no eviction of pod ${nameOf(pod)}. ${never ? 'Loosen it.' : 'Loosen it, or add Ready replicas.'}`;
      return { cause: budgetCause('BudgetExhausted', budget, fault), passing: !never };
    }
    if (!budget.stale) return undefined;
    const fault = `covers pod ${nameOf(pod)}, and its status is out of date. Wait for the controller.`;
    return { cause: budgetCause('BudgetStale', budget, fault), passing: true };
  }

  /** The pod's budget covers no other and needs this one, so no wait brings an eviction. */
  needsAll(pod: Pod): boolean {
    return this.of(pod).some(
      (budget) =>
        !budget.stale &&
        this.allowance(budget) <= 0 &&
        this.isMet(budget) &&
        this.pods.select(matcherOf(budget)).length === 1,
    );
  }

  /** With one more Ready pod, the budget would allow an eviction. */
  private isMet(budget: Budget): boolean {
    const { minAvailable, maxUnavailable, disruptionsAllowed = 0, surplus } = budget;
    if (disruptionsAllowed > 0) return true;
    // A surplus that allows no eviction shows that the controller could not work the budget out.
    if (surplus !== undefined) return surplus === 0 && (minAvailable ?? maxUnavailable) !== undefined;
    return (
      (minAvailable ?? maxUnavailable) !== undefined && cached(this.derived, budget, () => this.derive(budget)) >= 0
    );
  }

  private derive(budget: Budget): number {
    const { minAvailable, maxUnavailable } = budget;
    const live = this.pods.select(matcherOf(budget)).filter((pod) => !pod.terminating);
    const healthy = live.filter((pod) => pod.ready).length;
    const owned = live.filter((pod) => !pod.detached);
    const byOwner = groupBy(owned, (pod) => this.workloads.ownersOf(pod).at(-1));
    const expected = sumOf(byOwner, ([owner, pods]) => owner?.replicas ?? pods.length);
    if (maxUnavailable !== undefined) return healthy - Math.max(0, expected - scaled(maxUnavailable, expected)) || 0;
    return minAvailable === undefined ? 0 : healthy - scaled(minAvailable, expected) || 0;
  }
}
