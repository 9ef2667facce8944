import type { Plan, PlanRequest } from '../../planner/state/types.js';
import { timestamp } from '../../policy/status.js';
import { isDaemon } from '../../scheduling/protection.js';
import { holdOn } from '../../snapshot/holds.js';
import type { Node, Pod } from '../../snapshot/types.js';
import { durationMs } from '../../util/duration.js';
import type { State } from '../telemetry/status-draft.js';
import { endDrain, failDrain, retryTime } from './ending.js';
import { type Attempt, attemptEviction } from './evict.js';
import { busy, idle, pauseOf, quotaPause } from './pace.js';
import { announce, announceOnNode, forEachDespiteErrors, giveBack, heldNodes, type Pass, type Step } from './pass.js';
import { chargeFor } from './quota.js';
import { noteProgress } from './replacements.js';
import { rehearseNode, type Situation } from './safety.js';
import { type Selection, wholePlan } from './selection.js';

/** Starts a search in the background. The result is there once `done` is true, unless the search failed. */
export type Replanner = (pass: Pass, overrides: Partial<PlanRequest>) => { done: boolean; plan?: Plan };

/** Time for the scheduler to see the cordons, and for bindings that were already under way to show. */
const SETTLE_MS = 1000;
/** Most of the plan still stands, so repairing it takes less than making it. */
const REPLAN_SECONDS = 5;
const MAX_REPLANS_IN_A_ROW = 3;

function isResident(pod: Pod): boolean {
  return !isDaemon(pod) && !pod.terminating;
}

/**
 * Carries out the drain in a policy's status. The cordons and the status are its record; what it keeps in memory
 * is only the list of moves, which a new leader gets by planning again.
 */
export class Drain {
  private toCordon: string[];
  private steps: Step[];
  private needsPlan: boolean;
  private search: ReturnType<Replanner> | undefined;
  private replansInARow = 0;
  private generation: number | undefined;
  private readonly rehearsed = new Set<string>();
  private resumeAt = 0;
  private waitingFor = 'Waiting for the cordons to take effect.';

  /** Without a selection it takes over a drain that another process began. */
  constructor(
    private readonly replanner: Replanner,
    selection?: Selection,
  ) {
    this.toCordon = [...(selection?.release ?? [])];
    this.steps = selection?.steps ?? [];
    this.needsPlan = !selection;
  }

  /** Takes at most one step. The drain is over once `status.drain` is gone. */
  async advance(pass: Pass): Promise<State> {
    await this.parkEmptyNodes(pass);
    const stalledMs = pass.now - Date.parse(pass.status.value.drain?.lastProgressTime ?? '');
    if (stalledMs > durationMs(pass.spec.drainTimeout)) {
      const message = `The drain made no progress for ${pass.spec.drainTimeout}. ${this.waitingFor}`;
      return failDrain(pass, { message, node: this.steps[0]?.from });
    }
    const pause = pauseOf(pass);
    if (pause) return this.windDown(pass, pause);
    await this.cordon(pass);

    const evictions = pass.status.value.evictions ?? [];
    if (heldNodes(pass, 'draining').length === 0) {
      if (evictions.length > 0) return this.waiting(pass);
      endDrain(pass, 'finished', 'Every node of the drain is parked or given back.');
      return idle('Planning', 'The drain has ended.');
    }
    this.steps = this.steps.filter((step) => isOpen(pass, step));
    if (pass.policy.generation !== (this.generation ?? pass.policy.generation)) {
      this.askForPlan(pass, 'The policy has changed.');
    }
    this.generation = pass.policy.generation;
    if (this.needsPlan) return this.replan(pass);
    // With one unplaced replacement at a time, the room that was checked for it is still there when it is scheduled.
    const isPlacing = (list = evictions): boolean => list.some((eviction) => !eviction.replacementUid);
    const others = pass.cache.policies.filter(({ uid }) => uid !== pass.policy.uid);
    if (isPlacing() || others.some(({ status }) => isPlacing(status.evictions ?? [])) || pass.now < this.resumeAt) {
      return this.waiting(pass);
    }
    return this.moveNext(pass);
  }

  private async cordon(pass: Pass): Promise<void> {
    for (; this.toCordon.length > 0; this.toCordon.shift()) {
      const node = pass.cache.node(this.toCordon[0]);
      // A parked node is in the plan when pods have come back to it.
      if (!node || (node.cordoned && holdOn(node)?.policy !== pass.policy.name)) continue;
      await pass.writer.cordon(node, pass.policy.name, pass.now);
      announceOnNode(pass, node, 'Cordoned', `Policy ${pass.policy.name} is emptying it.`);
      this.resumeAt = Date.now() + SETTLE_MS;
      pass.status.value.drain &&= { ...pass.status.value.drain, lastProgressTime: timestamp(this.resumeAt) };
    }
  }

  private async parkEmptyNodes(pass: Pass): Promise<void> {
    if (pass.now < this.resumeAt) return;
    const leaving = new Set(pass.status.value.evictions?.map(({ from }) => from));
    const empty = heldNodes(pass, 'draining').filter(
      ({ name }) => !leaving.has(name) && pass.cache.podsOn(name).every(isDaemon),
    );
    for (const node of empty) {
      if (!(await pass.live.podsOn(node.name)).every(isDaemon)) continue;
      await pass.writer.park(node, pass.policy.name, pass.now);
      announceOnNode(pass, node, 'Parked', 'It is empty, and can be removed.');
      noteProgress(pass);
    }
  }

  /** Gives back the nodes that still need evictions, and lets the others become parked. */
  private async windDown(pass: Pass, pause: State): Promise<State> {
    this.toCordon = [];
    const unfinished = heldNodes(pass, 'draining').filter(({ name }) => pass.cache.podsOn(name).some(isResident));
    await forEachDespiteErrors(unfinished, (node) => giveBack(pass, node, pause.message));
    if (heldNodes(pass, 'draining').length === 0) endDrain(pass, 'interrupted', pause.message);
    return pause;
  }

  private async moveNext(pass: Pass): Promise<State> {
    const { cache, policy, spec, now, steered } = pass;
    const evictions = pass.status.value.evictions ?? [];
    const situation = {
      snapshot: cache.snapshot,
      policy: { name: policy.name, spec },
      now,
      steps: this.steps,
      evictions,
      steered,
    };
    if (this.steps.length === 0) {
      const occupied = heldNodes(pass, 'draining').find(({ name }) => cache.podsOn(name).some(isResident));
      if (occupied) this.askForPlan(pass, `Node ${occupied.name} has pods that the plan does not move.`);
      return this.waiting(pass);
    }
    for (const step of this.candidates(pass)) {
      const limited = quotaPause(pass, chargeFor(cache.pod(step.namespace, step.pod) as Pod, cache.snapshot.workloads));
      if (limited) return this.waitForQuota(pass, limited);
      const attempt = this.rehearse(situation, step) ?? (await attemptEviction(pass, situation, step));
      const isFirst = step === this.steps[0];
      // A later move may only fit once the earlier ones are made.
      if (!isFirst && attempt.kind === 'replan') continue;
      if (attempt.kind !== 'wait') return this.handle(pass, step, attempt);
      if (isFirst) this.waitingFor = attempt.message;
    }
    return this.waiting(pass);
  }

  /** The next move of each node that may be drained at the same time. */
  private candidates({ spec, status }: Pass): Step[] {
    const active = new Set(status.value.evictions?.map(({ from }) => from));
    const next = new Map<string, Step>();
    for (const step of this.steps) {
      if (!active.has(step.from) && active.size >= spec.limits.concurrentDrains) {
        // Moves off nodes that stay make room for the ones after them.
        if (!step.releasesNode) break;
        continue;
      }
      active.add(step.from);
      if (!next.has(step.from)) next.set(step.from, step);
    }
    return [...next.values()];
  }

  private rehearse(situation: Situation, { from }: Step): Attempt | undefined {
    const objection = this.rehearsed.has(from) ? undefined : rehearseNode(situation, from);
    if (!objection) this.rehearsed.add(from);
    return objection;
  }

  private async handle(pass: Pass, step: Step, attempt: Attempt): Promise<State> {
    if (attempt.kind === 'refused') return failDrain(pass, { message: attempt.message, node: step.from });
    this.waitingFor = attempt.message;
    if (attempt.kind === 'requested') this.replansInARow = 0;
    else if (attempt.kind === 'retry') this.resumeAt = Date.now() + attempt.afterMs;
    else if (attempt.kind === 'replan' && this.replansInARow < MAX_REPLANS_IN_A_ROW)
      this.askForPlan(pass, attempt.message);
    else {
      const node = pass.cache.node(step.from) as Node;
      if (step.releasesNode) await giveBack(pass, node, attempt.message, retryTime(pass));
      this.steps = this.steps.filter(({ from }) => from !== step.from);
    }
    return this.waiting(pass);
  }

  /** Waiting for a limit is no stall. */
  private waitForQuota(pass: Pass, limited: State): State {
    const sinceMs = pass.now - Date.parse(pass.status.value.drain?.lastProgressTime ?? '');
    if (sinceMs > durationMs(pass.spec.drainTimeout) / 4) noteProgress(pass);
    return busy(limited.reason, limited.message);
  }

  private askForPlan(pass: Pass, why: string): void {
    announce(pass, 'Replanning', why);
    this.waitingFor = why;
    this.needsPlan = true;
    this.search = undefined;
    this.replansInARow++;
  }

  /** Plans for the nodes that are still draining, once the cluster has absorbed our evictions. */
  private async replan(pass: Pass): Promise<State> {
    const draining = heldNodes(pass, 'draining');
    const isLeaving = (pod: Pod): boolean => pod.terminating && !isDaemon(pod);
    if (pass.status.value.evictions?.length || draining.some(({ name }) => pass.cache.podsOn(name).some(isLeaving))) {
      return this.waiting(pass);
    }
    this.search ??= this.replanner(pass, this.remainder(pass, draining));
    const { done, plan } = this.search;
    if (!done) return busy('Replanning', 'Planning the rest of the drain again.');
    if (!plan) return failDrain(pass, { message: 'Planning the rest of the drain failed.' });

    const dropped = draining.filter(({ name }) => !plan.release.includes(name));
    const whyKept = (node: Node): string =>
      plan.kept.find((kept) => kept.node === node.name)?.message ?? 'The plan keeps it.';
    await forEachDespiteErrors(dropped, (node) => giveBack(pass, node, whyKept(node)));
    this.steps = wholePlan(plan).steps;
    this.search = undefined;
    this.needsPlan = false;
    this.rehearsed.clear();
    const drain = pass.status.value.drain;
    if (drain) drain.movesPlanned = drain.movesDone + this.steps.length;
    return this.waiting(pass);
  }

  private remainder({ spec, policy, status }: Pass, draining: readonly Node[]): Partial<PlanRequest> {
    const release = draining.map(({ name }) => name);
    const { movesPlanned = 0, movesDone = 0 } = status.value.drain ?? {};
    // The migration limit is for the whole plan, not for each repair of it.
    const maxMigrations = spec.limits.maxMigrations === undefined ? undefined : Math.max(0, movesPlanned - movesDone);
    return {
      policy: { name: policy.name, spec: { ...spec, limits: { ...spec.limits, maxMigrations } } },
      releasable: new Set(release),
      previous: { release, activate: [], moves: this.steps },
      timeLimitSeconds: Math.min(
        REPLAN_SECONDS,
        durationMs(spec.timeLimit) / 1000,
        durationMs(spec.drainTimeout) / 4000,
      ),
    };
  }

  private waiting({ status }: Pass): State {
    const { movesDone, movesPlanned } = status.value.drain ?? {};
    return busy('Draining', `${movesDone} of ${movesPlanned} moves made. ${this.waitingFor}`);
  }
}

/** The pod is still where the plan found it, on a node that we still hold if the move is to empty it. */
function isOpen({ cache, policy }: Pass, step: Step): boolean {
  const pod = cache.pod(step.namespace, step.pod);
  const node = cache.node(step.from);
  if (pod?.uid !== step.uid || pod.terminating || !node) return false;
  return step.releasesNode ? holdOn(node)?.policy === policy.name : !node.cordoned;
}
