import type { Store } from '../../kube/store.js';
import type { Move, Plan } from '../../planner/state/types.js';
import { cached, groupBy } from '../../util/collections.js';

export interface Step extends Move {
  /** False for a move off a node that stays, which makes room for later steps. */
  releasesNode: boolean;
  /** Its place in the plan's order. */
  position: number;
}

/** What a drain remembers of one node. A new leader starts without it. */
export interface NodeNotes {
  /** When it was first cordoned, or one of its moves last got anywhere. */
  progressAt?: number;
  cordonedAt?: number;
  /** Since when none of its moves could begin. */
  blockedSince?: number;
  waitingFor?: string;
  /** A dry run has shown that all its pods fit elsewhere. */
  passedDryRun?: boolean;
  /** When a dry run last failed while it waited for its turn. */
  refusedAt?: number;
  /** Since when a dry run has kept the nodes for its pods from being bought. */
  unbuyableSince?: number;
  /** How often it has had the drain planned again since its last move. */
  replans: number;
  /** Some pod has been moved off it. */
  hasLostPods?: boolean;
}

export function stepsOf({ release, moves }: Pick<Plan, 'release' | 'moves'>): Step[] {
  const released = new Set(release);
  return moves.map((move, position) => ({ ...move, position, releasesNode: released.has(move.from) }));
}

/** The moves that a drain has yet to make. They live in memory only, since a new leader gets them by planning again. */
export class Agenda {
  /** The plan's names for the nodes that are yet to be bought, or to become ready. */
  awaited: ReadonlySet<string> = new Set();
  private readonly boughtNodes = new Map<string, string>();
  private byNode = new Map<string, Step[]>();
  private roomMakers: Step[] = [];
  private readonly notes = new Map<string, NodeNotes>();

  constructor(
    private readonly cache: Store,
    steps: readonly Step[],
  ) {
    this.replace(steps);
  }

  replace(planned: readonly Step[]): void {
    const steps = planned.map((step) => ({ ...step, to: this.boughtNodes.get(step.to) ?? step.to }));
    const releasing = steps.filter((step) => step.releasesNode);
    this.byNode = groupBy(releasing, ({ from }) => from);
    this.roomMakers = steps.filter((step) => !step.releasesNode);
    for (const notes of this.notes.values()) Object.assign(notes, { passedDryRun: false, refusedAt: undefined });
  }

  /** Points the steps for a purchase at the node that it became, in this plan and in any that is being made. */
  retarget(purchase: string, nodeName: string): void {
    this.boughtNodes.set(purchase, nodeName);
    for (const step of [...this.roomMakers, ...[...this.byNode.values()].flat()])
      if (step.to === purchase) step.to = nodeName;
  }

  /** Every node that its pods are to go to is there. */
  isSupplied(nodeName: string): boolean {
    return this.awaited.size === 0 || this.stepsFor([nodeName]).every(({ to }) => !this.awaited.has(to));
  }

  notesOn(nodeName: string): NodeNotes {
    return cached(this.notes, nodeName, () => ({ replans: 0 }));
  }

  /** The steps that empty a node. */
  stepsOff(nodeName: string): Step[] {
    return this.byNode.get(nodeName)?.filter((step) => this.isOpen(step)) ?? [];
  }

  /** The steps that empty some nodes, with those that make room for them, in the plan's order. */
  stepsFor(nodeNames: readonly string[]): Step[] {
    const own = nodeNames.flatMap((name) => this.stepsOff(name));
    const last = own.reduce((latest, { position }) => Math.max(latest, position), -1);
    const roomMakers = this.roomMakers.filter((step) => step.position < last && this.isOpen(step));
    return [...roomMakers, ...own].sort((a, b) => a.position - b.position);
  }

  /** Gives up the moves off a node that stays. */
  dropRoomMakers(nodeName: string): void {
    this.roomMakers = this.roomMakers.filter(({ from }) => from !== nodeName);
  }

  /** The pod is still where the plan found it, and nothing has begun to move it. */
  private isOpen({ namespace, pod: name, uid }: Step): boolean {
    const pod = this.cache.pod(namespace, name);
    return pod?.uid === uid && !pod.terminating && !pod.detached;
  }
}
