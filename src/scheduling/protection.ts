import { MOVE_BY, SELF_LABEL } from '../api/names.js';
import { PROFILES, type Profile } from '../api/profiles.js';
import type { Cause, MoveMethod } from '../api/reasons.js';
import { type Allowances, allowancesOf } from '../policy/allowances.js';
import type { Policy } from '../policy/policy.js';
import { quote } from '../snapshot/field.js';
import { matchesSelector, own } from '../snapshot/labels.js';
import type { Pod, Snapshot } from '../snapshot/types.js';
import { durationMs } from '../util/duration.js';
import { advise, type Obstacle } from './advice.js';
import { Budgets } from './budgets.js';
import { backoffCause, cause, nameOf, podCause } from './causes.js';
import { whyNeverReplaced, whyOrphaned, whyOwnersObject, whyUnknownController } from './controllers.js';
import { isDaemon } from './lifetimes.js';
import { CORDON_TAINT, tolerates } from './node-match.js';
import { localStorage, podOptOut } from './opt-outs.js';
import { whyUnmodelled } from './simulation.js';
import { SnapshotIndex } from './snapshot-index.js';
import { sideEffectsOf, whyNoSurge } from './surge.js';
import { workloadName } from './workloads.js';

/** `outage` marks the eviction of a workload's only replica. */
export type Movable = { kind: 'movable'; method: MoveMethod; outage?: true };

export type Role =
  /** Lives and dies with its node, so it need not move. */
  | { kind: 'daemon' }
  | Movable
  /** `passing` causes end without anybody changing a setting, so a drain can wait for them. */
  | { kind: 'immovable'; cause: Cause; passing: boolean };

/** How a pod would move under some allowances, and all that would keep it for good. */
interface Assessment {
  way: Movable;
  obstacles: Obstacle[];
}

const SYSTEM_CRITICAL_PRIORITY = 2_000_000_000;
const SYSTEM_CRITICAL_CLASSES = ['system-cluster-critical', 'system-node-critical'];
const DAEMON: Role = { kind: 'daemon' };
const EVICT: Movable = { kind: 'movable', method: 'evict' };
const SURGE: Movable = { kind: 'movable', method: 'surge' };
const OUTAGE: Movable = { kind: 'movable', method: 'evict', outage: true };

function immovable(why: Cause, passing: boolean): Role {
  return { kind: 'immovable', cause: why, passing };
}

function whyCritical(pod: Pod, allowed: Allowances): Obstacle | undefined {
  const { priority, priorityClassName = '' } = pod.scheduling;
  const critical = priority >= SYSTEM_CRITICAL_PRIORITY || SYSTEM_CRITICAL_CLASSES.includes(priorityClassName);
  if (!critical || allowed.systemCritical) return undefined;
  return { ...podCause('SystemCritical', pod, 'is system-critical.'), setting: 'allow.systemCritical' };
}

function whyOtherScheduler(pod: Pod, allowed: Allowances): Obstacle | undefined {
  const { schedulerName } = pod.scheduling;
  if (allowed.schedulerNames.includes(schedulerName)) return undefined;
  const fault = `belongs to the scheduler ${schedulerName}, whose rules Stowage does not know.`;
  return { ...podCause('OtherScheduler', pod, fault), setting: `allow.schedulerNames: [${schedulerName}]` };
}

export interface ProtectionOptions {
  /** Takes passing causes, such as a rollout, to have passed. */
  ignoreTransientBlockers?: boolean;
  /** Why each workload that backs off does so, by its kind, namespace and name. */
  backoffs?: ReadonlyMap<string, string>;
}

/** Decides which pods Stowage may move, and how. The planner, the dry run of a node and each move all ask it. */
export class Protections {
  private readonly budgets: Budgets;
  /** How a pod moves if nothing in its spec or its workload keeps it. */
  private readonly freeWayOf: (pod: Pod) => Movable | undefined;
  private readonly allowed: Allowances;
  private readonly widerProfiles: { profile: Profile; allowed: Allowances }[];
  private readonly minPodAgeMs: number;
  private readonly excludedNamespaces: Set<string>;
  private readonly terminatingNamespaces: Set<string>;

  constructor(
    snapshot: Snapshot,
    private readonly policy: Policy,
    private readonly now: number,
    private readonly index = new SnapshotIndex(snapshot),
    private readonly options: ProtectionOptions = {},
  ) {
    const { spec } = policy;
    this.budgets = new Budgets(snapshot.budgets, index.pods, index.workloads);
    this.allowed = allowancesOf(spec);
    this.freeWayOf = index.workloads.equivalence.memoise((pod) => {
      const { way, obstacles } = this.assess(pod, this.allowed);
      return obstacles.length === 0 ? way : undefined;
    });
    const wider = PROFILES.slice(PROFILES.indexOf(spec.profile) + 1);
    this.widerProfiles = wider.map((profile) => ({ profile, allowed: allowancesOf({ ...spec, profile }) }));
    this.minPodAgeMs = durationMs(spec.minPodAge);
    this.excludedNamespaces = new Set(spec.exclude.namespaces);
    this.terminatingNamespaces = new Set(snapshot.namespaces.filter((n) => n.terminating).map((n) => n.name));
  }

  /** A lasting cause comes before any passing one. */
  roleOf(pod: Pod): Role {
    if (isDaemon(pod)) {
      const optOut = pod.terminating ? undefined : podOptOut(pod, this.now, true);
      return optOut ? immovable(optOut, false) : DAEMON;
    }
    if (pod.terminating) return immovable(podCause('PodTerminating', pod, 'is terminating.'), true);
    if (pod.detached) {
      return immovable(podCause('Surging', pod, 'is being moved, and ends once its replacement is Ready.'), true);
    }
    // An opt-out can expire, and so differ between replicas.
    const free = podOptOut(pod, this.now, false) ? undefined : this.freeWayOf(pod);
    const { way, obstacles } = free ? { way: free, obstacles: [] } : this.assess(pod, this.allowed);
    if (obstacles.length > 0) {
      const isEnough = ({ allowed }: { allowed: Allowances }) => this.assess(pod, allowed).obstacles.length === 0;
      const profile = obstacles.every(({ setting }) => setting)
        ? this.widerProfiles.find(isEnough)?.profile
        : undefined;
      return immovable(advise(pod, obstacles, profile), false);
    }
    const delay = this.options.ignoreTransientBlockers ? undefined : this.whyNotNow(pod, way);
    return delay ? immovable(delay, true) : way;
  }

  /** How many replicas of the pod's workload may be moving at once. Its budget has a say too, at each eviction. */
  concurrencyOf(pod: Pod, way: Movable): number {
    const isBudgeted = way === EVICT && this.budgets.of(pod).length > 0;
    return (isBudgeted && this.index.workloads.ownersOf(pod).at(-1)?.maxUnavailable) || 1;
  }

  private assess(pod: Pod, allowed: Allowances): Assessment {
    const { workloads, templates, storage, quotas } = this.index;
    const asked = [podOptOut(pod, this.now, false), this.whyLeftAlone(pod)];
    const hopeless = whyNeverReplaced(pod);
    if (hopeless) return { way: EVICT, obstacles: [...asked, hopeless].filter((found) => found !== undefined) };
    const { way, obstacles: againstWay } = this.chooseWay(pod, allowed);
    const unreadable = this.index.unreadables.whyKept(pod, way.method, this.budgets.of(pod));
    if (unreadable) return { way, obstacles: [unreadable] };
    const refusal = this.budgets.whyRefused(pod, way.method);
    // A budget that wants one pod available refuses the eviction of the only one for ever.
    const isLasting = refusal && (!refusal.passing || (way.outage && this.budgets.needsAll(pod)));
    const obstacles = [
      ...asked,
      whyUnknownController(pod, allowed),
      whyOwnersObject(pod, workloads.ownersOf(pod)),
      this.index.snapshot.watched && whyOrphaned(pod, workloads.ownersOf(pod)),
      this.whyBackingOff(pod),
      whyOtherScheduler(pod, allowed),
      whyUnmodelled(pod),
      this.whyInTerminatingNamespace(pod),
      templates.whyUnpredictable(pod),
      this.whyReturning(pod),
      ...localStorage(pod, allowed),
      storage.whyAnchored(pod),
      ...againstWay,
      whyCritical(pod, allowed),
      quotas.whyNoReplacement(pod),
      isLasting ? refusal.cause : undefined,
    ];
    return { way, obstacles: obstacles.filter((found) => found !== undefined) };
  }

  /** With an obstacle, `way` is how the pod would move once that is lifted. */
  private chooseWay(pod: Pod, allowed: Allowances): Assessment {
    const { singleReplicas, surgesUnder } = allowed;
    const wish = own(pod.annotations, MOVE_BY);
    const isSingle = this.index.workloads.isSingle(pod);
    if (wish === 'evict') return { way: isSingle ? OUTAGE : EVICT, obstacles: [] };
    if (wish === undefined && !isSingle)
      return { way: this.surgesReplica(pod, allowed) ? SURGE : EVICT, obstacles: [] };
    if (wish !== undefined && wish !== 'surge') {
      const fault = `has the annotation ${MOVE_BY}: ${quote(wish)}. Set it to surge or evict, or remove it.`;
      return { way: EVICT, obstacles: [podCause('InvalidAnnotation', pod, fault)] };
    }
    const noSurge = whyNoSurge(pod, this.index, this.budgets);
    if (wish === 'surge') {
      const fault = `has the annotation ${MOVE_BY}: surge, but no second copy can start first, because ${noSurge}.`;
      return { way: SURGE, obstacles: noSurge ? [podCause('CannotSurge', pod, fault)] : [] };
    }
    const way = noSurge ? OUTAGE : SURGE;
    // An eviction would set the same controllers off, and be an outage too.
    const effects = noSurge ? [] : sideEffectsOf(pod, this.index, surgesUnder);
    if (singleReplicas === 'Evict' || (singleReplicas === 'Surge' && !noSurge)) return { way, obstacles: effects };
    const fault = noSurge
      ? `is the only replica of its workload, and moving it is an outage: no second copy can start first, because ${noSurge}.`
      : 'is the only replica of its workload, so a second copy has to start first.';
    const setting = `allow.singleReplicas: ${noSurge ? 'Evict' : 'Surge'}`;
    return { way, obstacles: [{ ...podCause('SingleReplica', pod, fault), setting }, ...effects] };
  }

  /** The workload's own rolling update would never run short, and nothing speaks against doing as that does. */
  private surgesReplica(pod: Pod, { surgesReplicas, surgesUnder }: Allowances): boolean {
    return (
      surgesReplicas &&
      this.index.workloads.ownersOf(pod).at(-1)?.maxUnavailable === 0 &&
      !whyNoSurge(pod, this.index, this.budgets) &&
      !this.index.unreadables.whyKept(pod, 'surge', []) &&
      sideEffectsOf(pod, this.index, surgesUnder).length === 0
    );
  }

  private whyNotNow(pod: Pod, way: Movable): Cause | undefined {
    const { workloads, quotas } = this.index;
    const delay =
      this.budgets.whyRefused(pod, way.method)?.cause ??
      workloads.whyNotNow(pod, way !== EVICT) ??
      (way === SURGE ? quotas.whyNotYet(pod) : undefined) ??
      workloads.whyNotWhole(pod, way.method, way !== OUTAGE && this.budgets.of(pod).length > 0);
    if (delay || this.minPodAgeMs === 0 || this.now - (pod.startedAt ?? pod.createdAt) >= this.minPodAgeMs)
      return delay;
    const message = `Pod ${nameOf(pod)} is younger than minPodAge (${this.policy.spec.minPodAge}).`;
    return cause('PodTooYoung', 'Policy minPodAge', message);
  }

  private whyBackingOff(pod: Pod): Cause | undefined {
    const subject = workloadName(pod, this.index.workloads.ownersOf(pod)[0]);
    const why = this.options.backoffs?.get(subject);
    return why === undefined ? undefined : backoffCause(subject, why);
  }

  private whyLeftAlone(pod: Pod): Cause | undefined {
    const { exclude } = this.policy.spec;
    if (this.excludedNamespaces.has(pod.namespace)) {
      const message = `Pod ${nameOf(pod)} is in a namespace that the policy lists in exclude.namespaces.`;
      return cause('Excluded', `Namespace ${pod.namespace}`, message);
    }
    if (matchesSelector(pod.labels, exclude.podSelector)) {
      return podCause('Excluded', pod, "matches the policy's exclude.podSelector.");
    }
    if (own(pod.labels, SELF_LABEL.key) !== SELF_LABEL.value) return undefined;
    return podCause('OwnPod', pod, 'is Stowage itself. Run it on nodes that stay anyway.');
  }

  private whyInTerminatingNamespace(pod: Pod): Cause | undefined {
    if (!this.terminatingNamespaces.has(pod.namespace)) return undefined;
    const message = `Pod ${nameOf(pod)} is in a namespace that is being deleted, so nothing would replace it.`;
    return cause('NamespaceTerminating', `Namespace ${pod.namespace}`, message);
  }

  private whyReturning(pod: Pod): Cause | undefined {
    const { scheduling = pod.scheduling } = this.index.templates.replacementOf(pod);
    if (!tolerates(pod.scheduling, CORDON_TAINT) && !tolerates(scheduling, CORDON_TAINT)) return undefined;
    const fault = `tolerates ${CORDON_TAINT.key}, so its replacement could land on the cordoned node again.`;
    return podCause('ToleratesCordon', pod, `${fault} Narrow its tolerations.`);
  }
}
