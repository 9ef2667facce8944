import type { Plan } from '../../planner/state/types.js';

/** With more pods, the searches under the other profiles take several seconds. */
const MAX_PODS_ALWAYS_COMPARED = 30_000;
const LASTS_MS = 3_600_000;
/** The share by which a cost may drift before the comparison is out of date. */
const MAX_DRIFT = 0.01;

/** What the other profiles would save. On a large cluster, one comparison serves for several plans. */
export class ProfileComparison {
  private last: (Pick<Plan, 'profiles' | 'currentCost' | 'plannedCost'> & { madeAt: number }) | undefined;

  isDue(podCount: number, now: number): boolean {
    return !this.last || podCount <= MAX_PODS_ALWAYS_COMPARED || now - this.last.madeAt > LASTS_MS;
  }

  forget(): void {
    this.last = undefined;
  }

  /** A plan that compared no profiles gets the latest figures, if its own costs show that they still hold. */
  complete(plan: Plan, now: number): Plan {
    const { profile, profiles, currentCost, plannedCost, release, moves } = plan;
    if (profiles) this.last = { profiles, currentCost, plannedCost, madeAt: now };
    const { last } = this;
    if (profiles || !last) return plan;
    const drift = Math.max(Math.abs(currentCost - last.currentCost), Math.abs(plannedCost - last.plannedCost));
    if (drift > MAX_DRIFT * last.currentCost) {
      this.forget();
      return plan;
    }
    const own = { plannedCost, released: release.length, moves: moves.length };
    return { ...plan, profiles: last.profiles?.map((cost) => (cost.name === profile ? { ...cost, ...own } : cost)) };
  }
}
