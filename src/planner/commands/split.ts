import type { Pod } from '../../snapshot/types.js';
import { groupBy, sumOf } from '../../util/collections.js';
import type { Cluster } from '../state/cluster.js';
import type { Host } from '../state/scope.js';
import type { Retargeting } from './retargeting.js';

/** Limits on work: the dearest purchases are tried, each with the dearest kinds of smaller node. */
const MAX_PURCHASES = 100;
const MAX_KINDS = 8;

/** Puts a purchase's pods on nodes of one kind, source by source. Returns the nodes that it took, if all found room. */
function refill(plan: Retargeting, pods: readonly Pod[], kind: readonly Host[]): Host[] | undefined {
  let opened = 0;
  for (const pod of pods) {
    const at = kind.slice(0, opened + 1).findIndex((host) => plan.exchange([pod], host));
    if (at < 0) return undefined;
    opened = Math.max(opened, at + 1);
  }
  return kind.slice(0, opened);
}

/**
 * Replaces purchases with several smaller ones each, which fewer nodes have to pay for together.
 * The dearest go first, for as long as all that adds at most `budget` to the objective. Says whether any went.
 */
export function split(
  cluster: Cluster,
  plan: Retargeting,
  { purchases, spare, budget }: { purchases: readonly Host[]; spare: readonly Host[]; budget: number },
): boolean {
  const costOf = (host: Host) => host.price.hourly + cluster.chargeFor(host);
  const dearestFirst = (hosts: readonly Host[]) => hosts.toSorted((a, b) => costOf(b) - costOf(a));
  const kinds = [...groupBy(dearestFirst(spare), ({ purchase }) => `${purchase?.offer} ${purchase?.zone}`).values()];
  let [left, changed] = [budget, false];
  for (const host of dearestFirst(purchases).slice(0, MAX_PURCHASES)) {
    const pods = [...groupBy(plan.arrivalsOn(host), ({ nodeName }) => nodeName).values()].flat();
    const isSmaller = ([first]: Host[]) =>
      first?.purchase?.zone === host.purchase?.zone && costOf(first) < costOf(host);
    const options = kinds
      .filter((kind) => kind.length > 0 && isSmaller(kind))
      .slice(0, MAX_KINDS)
      .map((kind) => {
        const taken = refill(plan, pods, kind);
        plan.restore(pods, host);
        return { kind, extra: taken ? sumOf(taken, costOf) - costOf(host) : Infinity };
      });
    const [best] = options.filter(({ extra }) => extra <= left).sort((a, b) => a.extra - b.extra);
    if (!best) continue;
    left -= best.extra;
    changed = true;
    best.kind.splice(0, refill(plan, pods, best.kind)?.length ?? 0);
  }
  return changed;
}
