/** The spare room of a policy's nodes, as the cache has them now. */

import type { Move } from '../../planner/state/types.js';
import type { NewNode } from '../../scheduling/new-nodes.js';
import { foreignWork } from '../../scheduling/nodes.js';
import { totalRequests } from '../../scheduling/requests.js';
import { awake } from '../../scheduling/servers.js';
import { beyond, isMet, isNothing, type Room, type Spare, shorter, spareOf } from '../../scheduling/spare.js';
import { isWaking } from '../../snapshot/power.js';
import type { Node, Pod, Resources } from '../../snapshot/types.js';
import { cached, firstOf, groupBy } from '../../util/collections.js';
import { podsOf } from '../moves/move.js';
import { replacementAmong } from '../moves/replacements.js';
import { allMovesInFlight, heldNodes, type Uses } from '../record/context.js';

export type SpareParts = 'cache' | 'spec' | 'policy' | 'ownerOf' | 'status';
type Context = Uses<SpareParts>;
type Arriving = Pick<Move, 'namespace' | 'pod' | 'uid' | 'to'>;

/** By a node's list of pods, which the store replaces whenever one of them changes. */
const totals = new WeakMap<readonly Pod[], Resources>();

/** Asks what is still wanted if these nodes stay, these moves are made besides those in flight, and these nodes come. */
export class SpareRoom {
  private constructor(
    private readonly context: Context,
    private readonly wanted: Spare,
  ) {}

  /** Undefined where nothing asks for spare room. */
  static of(context: Context): SpareRoom | undefined {
    const { cache, spec } = context;
    const wanted = spareOf(spec, cache.snapshotWith({ pods: [], ...(!cache.hasBuffers && { workloads: [] }) }));
    return isNothing(wanted) ? undefined : new SpareRoom(context, wanted);
  }

  /** The policy's nodes that take pods. */
  get open(): Node[] {
    const { cache, ownerOf, policy } = this.context;
    return cache.nodes.filter(
      (node) => ownerOf.get(node.name) === policy.name && node.ready && !node.cordoned && !foreignWork(node),
    );
  }

  beyond(nodes: readonly Node[], moves: readonly Arriving[], bought: readonly NewNode[] = []): Spare {
    const { cache } = this.context;
    const unbound = allMovesInFlight(this.context).filter(
      (move) => !replacementAmong(cache.replicasOf(move.controllerUid), move)?.nodeName,
    );
    const arrivals = groupBy([...moves, ...unbound], ({ to }) => to);
    const roomOn = (node: Node, residents: readonly Pod[]): Room => {
      const requests = cached(totals, residents, () => totalRequests(residents.filter((pod) => !pod.terminating)));
      const coming = arrivals.get(node.name);
      return {
        node: awake(node),
        requested: coming ? totalRequests([{ requests }, ...podsOf(cache, coming)]) : requests,
      };
    };
    return beyond(this.wanted, [
      ...nodes.map((node) => roomOn(node, cache.podsOn(node.name))),
      ...bought.map(({ node, daemons }) => roomOn(node, daemons)),
    ]);
  }

  /** The first of the held nodes that would make up for room that is short, and who asks for that room. */
  nodeToWake(held: readonly Node[]): { node: Node; why: string } | undefined {
    const lacking = this.beyond([...this.open, ...heldNodes(this.context).filter(isWaking)], []);
    if (isMet(lacking)) return undefined;
    const { cache } = this.context;
    return firstOf(held, (node) => {
      const requested = totalRequests(cache.podsOn(node.name).filter((pod) => !pod.terminating));
      const subject = shorter(lacking, beyond(lacking, [{ node: awake(node), requested }]));
      return subject === undefined ? undefined : { node, why: `${subject} needs spare room.` };
    });
  }
}
