import { hasReason } from '../api/reasons.js';
import type { PodRule } from '../scheduling/rules/rule.js';
import type { Pod } from '../snapshot/types.js';
import type { Restrictions } from './mapping/restrictions.js';
import { homeArea } from './repair.js';
import type { Cluster } from './state/cluster.js';
import type { Draft, Step } from './state/draft.js';
import type { Host } from './state/scope.js';
import type { Violation } from './verify/verify.js';

export interface Lesson {
  /** What the solver proposed. */
  proposal: Draft;
  violations: readonly Violation[];
  baseline: Draft;
  /** How many targets a pod is barred from, one at a time, before it is held back altogether. */
  patience: number;
}

/** A moving pod is first barred from its target, then confined to its own domain, and at last pinned. */
function restrictMove(
  restrictions: Restrictions,
  step: Step,
  from: Host,
  rule: PodRule | undefined,
  patient: boolean,
): void {
  const { pod, to } = step;
  const home = restrictions.isConfined(pod) ? undefined : homeArea(step, rule);
  if (patient) restrictions.ban(pod, { host: to, domains: rule?.domains });
  else if (home) restrictions.confine(pod, home);
  else restrictions.pin(pod, from);
}

/** A Pending pod is never barred from the host that it has in the baseline, so the baseline stays feasible. */
function restrictPlacement(
  restrictions: Restrictions,
  { pod, to }: Step,
  fallback: Host,
  proposal: Draft,
  patient: boolean,
): void {
  if (to !== fallback) {
    if (patient) restrictions.ban(pod, { host: to });
    else restrictions.confine(pod, { host: fallback });
    return;
  }
  // It fits there in the baseline, so a release is at fault.
  const [cheapest] = [...proposal.release].sort((a, b) => a.price.hourly - b.price.hourly);
  if (cheapest) restrictions.kept.add(cheapest);
}

/** Keeps the next solve from repeating the violations. */
export function learn(cluster: Cluster, restrictions: Restrictions, lesson: Lesson): void {
  const seen = new Set<Pod>();
  const fallbacks = new Map(lesson.baseline.placements.map(({ pod, to }) => [pod, to]));
  for (const { step, host, cause, rule: broken } of lesson.violations) {
    if (!step && host) restrictions.kept.add(host);
    if (!step || seen.has(step.pod)) continue;
    const { pod, from } = step;
    seen.add(pod);
    const rule = broken ?? cluster.rulesOf(pod).find(({ kind }) => hasReason(cause, kind.reason));
    const patient = restrictions.bansOn(pod) < lesson.patience;
    if (from) restrictMove(restrictions, step, from, rule, patient);
    else restrictPlacement(restrictions, step, fallbacks.get(pod) as Host, lesson.proposal, patient);
  }
}
