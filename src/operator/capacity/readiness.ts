import type { Store } from '../../kube/store.js';
import { daemonsOf, runsOn } from '../../scheduling/daemons.js';
import { foreignWork } from '../../scheduling/nodes.js';
import type { Node } from '../../snapshot/types.js';

/** Why the node of a purchase cannot take pods yet. */
export function whyNotReady(cache: Store, node: Node | undefined): string | undefined {
  if (!node?.ready) return 'Its node is not Ready.';
  return foreignWork(node)?.message ?? missingDaemon(cache, node);
}

/** A DaemonSet that is Ready nowhere else need not be Ready here, or it would spoil every purchase and every boot. */
export function missingDaemon(cache: Store, node: Node): string | undefined {
  const missing = daemonsOf(cache.snapshotWith({ pods: [] }), []).find((daemon) => {
    if (!runsOn(daemon, node)) return false;
    const pods = cache.replicasOf(daemon.controller?.uid ?? '');
    const own = pods.find(({ nodeName }) => nodeName === node.name);
    return !own || (!own.ready && (pods.length === 1 || pods.some(({ ready }) => ready)));
  });
  return missing && `Its node has no Ready pod of DaemonSet ${missing.namespace}/${missing.name}.`;
}
