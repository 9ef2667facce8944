import { SELF_LABEL } from '../api/names.js';
import type { Cause } from '../api/reasons.js';
import type { Policy } from '../policy/policy.js';
import { matchesSelector, own } from '../snapshot/labels.js';
import type { Budget, Pod, Snapshot } from '../snapshot/types.js';
import { Budgets } from './budgets.js';
import { cause, nameOf, podCause } from './causes.js';
import { CORDON_TAINT, tolerates } from './node-match.js';
import { localStorage, podOptOut } from './opt-outs.js';
import { Rulebook } from './rulebook.js';
import { whyUnmodelled } from './simulation.js';
import { Workloads } from './workloads.js';

export type Role =
  /** Lives and dies with its node, so it need not move. */
  | { kind: 'daemon' }
  | { kind: 'movable' }
  /** `passing` causes end without anybody changing a setting, so a drain can wait for them. */
  | { kind: 'immovable'; cause: Cause; passing: boolean };

const SYSTEM_CRITICAL_PRIORITY = 2_000_000_000;
const SYSTEM_CRITICAL_CLASSES = ['system-cluster-critical', 'system-node-critical'];
const DAEMON: Role = { kind: 'daemon' };
const MOVABLE: Role = { kind: 'movable' };

/** A DaemonSet pod or a static pod. */
export function isDaemon({ mirror, controller, annotations }: Pod): boolean {
  if (mirror || controller?.kind === 'DaemonSet' || controller?.kind === 'Node') return true;
  return own(annotations, 'cluster-autoscaler.kubernetes.io/daemonset-pod') === 'true';
}

function immovable(why: Cause | undefined, passing: boolean): Role | undefined {
  return why && { kind: 'immovable', cause: why, passing };
}

/** Decides which pods Stowage may evict. */
export class Protections {
  readonly workloads: Workloads;
  private readonly budgets: Budgets;
  private readonly excludedNamespaces: Set<string>;
  private readonly terminatingNamespaces: Set<string>;

  constructor(
    snapshot: Snapshot,
    private readonly policy: Policy,
    private readonly now: number,
    private readonly rulebook = new Rulebook(snapshot),
  ) {
    this.workloads = new Workloads(snapshot);
    this.budgets = new Budgets(snapshot.budgets, rulebook.pods, this.workloads);
    this.excludedNamespaces = new Set(policy.spec.exclude.namespaces);
    this.terminatingNamespaces = new Set(snapshot.namespaces.filter((n) => n.terminating).map((n) => n.name));
  }

  /** A lasting cause comes before any passing one. */
  roleOf(pod: Pod): Role {
    if (pod.terminating) {
      if (isDaemon(pod)) return DAEMON;
      return { kind: 'immovable', cause: podCause('PodTerminating', pod, 'is terminating.'), passing: true };
    }
    const optedOut = immovable(podOptOut(pod, this.now), false);
    if (optedOut || isDaemon(pod)) return optedOut ?? DAEMON;
    const lasting = immovable(this.whyLeftAlone(pod) ?? this.whyUnsafe(pod) ?? this.whyCritical(pod), false);
    if (lasting) return lasting;
    const refusal = this.budgets.whyRefused(pod);
    if (refusal) return { kind: 'immovable', ...refusal };
    return immovable(this.workloads.whyNotNow(pod), true) ?? MOVABLE;
  }

  budgetsOf(pod: Pod): Budget[] {
    return this.budgets.of(pod);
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

  /** Asked last, so that the advice to allow such pods is given only where it would help. */
  private whyCritical(pod: Pod): Cause | undefined {
    const { priority, priorityClassName = '' } = pod.scheduling;
    const critical = priority >= SYSTEM_CRITICAL_PRIORITY || SYSTEM_CRITICAL_CLASSES.includes(priorityClassName);
    if (!critical || this.policy.spec.allow.systemCritical) return undefined;
    return podCause('SystemCritical', pod, 'is system-critical. Set allow.systemCritical in the policy to move it.');
  }

  private whyUnsafe(pod: Pod): Cause | undefined {
    return (
      this.workloads.whyNotReplaced(pod) ??
      whyUnmodelled(pod) ??
      this.whyUnpredictable(pod) ??
      localStorage(pod, this.policy.spec.allow) ??
      this.rulebook.storage.whyAnchored(pod) ??
      this.workloads.whySingle(pod)
    );
  }

  private whyUnpredictable(pod: Pod): Cause | undefined {
    if (this.terminatingNamespaces.has(pod.namespace)) {
      const message = `Pod ${nameOf(pod)} is in a namespace that is being deleted, so nothing would replace it.`;
      return cause('NamespaceTerminating', `Namespace ${pod.namespace}`, message);
    }
    if (pod.resized) {
      return podCause(
        'Resized',
        pod,
        'was resized in place, so its replacement may request something else. Put the size in its template.',
      );
    }
    if (!tolerates(pod.scheduling, CORDON_TAINT)) return undefined;
    const fault = `tolerates ${CORDON_TAINT.key}, so its replacement could land on the cordoned node again.`;
    return podCause('ToleratesCordon', pod, `${fault} Narrow its tolerations.`);
  }
}
