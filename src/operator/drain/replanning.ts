import type { Plan, PlanRequest } from '../../planner/state/types.js';
import { durationMs } from '../../util/duration.js';
import { forEachDespiteErrors } from '../../util/errors.js';
import { type Agenda, stepsOf } from './agenda.js';
import { dropNode, failDrain } from './ending.js';
import { movesInFlight, type Pass } from './pass.js';

/** Starts a search in the background. The result is there once `done` is true, unless the search failed. */
export type Searcher = (pass: Pass, overrides: Partial<PlanRequest>) => { done: boolean; plan?: Plan };

/** Most of the plan still stands, so repairing it takes less than making it. */
const REPLAN_SECONDS = 3;
/** The search must end well before a node's timeout does. */
const SHARE_OF_TIMEOUT = 0.25;

/** Plans the rest of a drain again, for the same nodes or fewer. */
export class Replanning {
  private search: ReturnType<Searcher> | undefined;

  constructor(
    private readonly searcher: Searcher,
    public isNeeded: boolean,
  ) {}

  ask(pass: Pass, why: string): void {
    pass.record.replanning(why);
    this.isNeeded = true;
    this.search = undefined;
  }

  async advance(pass: Pass, agenda: Agenda): Promise<void> {
    const nodes = pass.record.status.drain?.nodes ?? [];
    this.search ??= this.searcher(pass, remainder(pass, nodes, agenda));
    const { done, plan } = this.search;
    if (!done) return;
    this.search = undefined;
    if (!plan) return failDrain(pass, 'Planning the rest of the drain failed.');

    this.isNeeded = false;
    agenda.replace(stepsOf(plan));
    pass.record.replanned(plan.moves.length + unplacedCount(pass));
    const released = new Set(plan.release);
    const whyKept = new Map(plan.kept.map(({ node, message }) => [node, message]));
    await forEachDespiteErrors(
      nodes.filter((name) => !released.has(name)),
      (name) => dropNode(pass, name, whyKept.get(name) ?? 'The plan keeps it.'),
    );
  }
}

function unplacedCount(pass: Pass): number {
  return movesInFlight(pass).filter(({ replacementUid }) => !replacementUid).length;
}

function remainder(pass: Pass, nodes: readonly string[], agenda: Agenda): Partial<PlanRequest> {
  const { spec, policy, record } = pass;
  const { movesPlanned = 0, movesDone = 0 } = record.status.drain ?? {};
  // The migration limit is for the whole plan, not for each repair of it.
  const movesLeft = Math.max(0, movesPlanned - movesDone - unplacedCount(pass));
  const maxMigrations = spec.limits.maxMigrations === undefined ? undefined : movesLeft;
  const limitMs = Math.min(durationMs(spec.timeLimit), durationMs(spec.drainTimeout) * SHARE_OF_TIMEOUT);
  return {
    policy: { name: policy.name, spec: { ...spec, limits: { ...spec.limits, maxMigrations } } },
    releasable: new Set(nodes),
    patient: true,
    previous: { release: [...nodes], activate: [], moves: agenda.stepsFor(nodes) },
    timeLimitSeconds: Math.min(REPLAN_SECONDS, limitMs / 1000),
  };
}
