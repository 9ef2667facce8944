import { setTimeout as sleep } from 'node:timers/promises';
import { KEEP_UNTIL } from '../api/names.js';
import { KubeApi } from '../kube/api.js';
import { hasCode, unless } from '../kube/api-error.js';
import { type Connection, loadKubeConfig } from '../kube/connection.js';
import { LiveReader } from '../kube/live.js';
import { POLICIES, pathOf } from '../kube/paths.js';
import { Store } from '../kube/store.js';
import { ClusterWriter } from '../kube/writer.js';
import { isActing, readStoredPolicy } from '../policy/stored.js';
import { reservations } from '../providers/karpenter/claims.js';
import { BmcError, type BmcFinder } from '../providers/power/bmc.js';
import { redfishServers } from '../providers/power/server-list.js';
import type { Leftover } from '../providers/provider.js';
import { holdOn, markOn } from '../snapshot/holds.js';
import { SYSTEM_CLOCK } from '../util/clock.js';
import { forEachDespiteErrors } from '../util/errors.js';
import { giveBack, type Remedy, remedyFor } from './moves/detached.js';
import { hasFailedNomination } from './moves/nominations.js';
import { hasPowerRecord, revival } from './power/revival.js';
import { freePod, hasOurGate } from './steering/gate-sweeper.js';
import { isRegistered, register } from './steering/registration.js';

/** Long enough for a running operator to see that its policies are suspended. */
const SETTLE_MS = 1000;
const MAX_SWEEPS = 20;
const MAX_BMC_FAILURES = 5;
/** Where the docs install the operator. */
const USUAL_NAMESPACE = 'stowage';

const REMEDIES: Record<Remedy, string> = {
  reattach: 'reattach',
  unmark: 'unmark',
  evict: 'evict the detached',
  wait: 'wait for the workload of the detached',
};

/** Gives back everything that Stowage holds, whether or not an operator is running. `say` hears of each change. */
export async function reset(
  options: Connection & { namespace?: string },
  dryRun: boolean,
  say: (line: string) => void,
): Promise<void> {
  const api = new KubeApi(loadKubeConfig(options));
  const bmcOf = bmcsIn(
    api,
    options.namespace ? [options.namespace] : [api.contextNamespace ?? 'default', USUAL_NAMESPACE],
  );
  const waits = new Set<string>();
  let bmcFailures = 0;
  try {
    for (let sweeps = 0; sweeps < MAX_SWEEPS; ) {
      const chores = await leftovers(api, bmcOf);
      if (chores.length === 0) return say('Stowage holds nothing.');
      if (!chores.some(({ isWait }) => isWait)) sweeps++;
      // In an emergency, one write that is refused must not keep the rest from being given back.
      await forEachDespiteErrors(chores, async ({ what, run, isWait }) => {
        if (isWait && waits.size === waits.add(what).size) return;
        if (dryRun || (await run().then(() => true, skipIfChanged))) say(dryRun ? `would ${what}` : what);
      }).catch((error: unknown) => {
        // A BMC often refuses a request and takes the next.
        if (!(error instanceof BmcError) || ++bmcFailures > MAX_BMC_FAILURES) throw error;
      });
      if (dryRun) return;
      await sleep(SETTLE_MS);
    }
    throw new Error(`Stowage still holds something after ${MAX_SWEEPS} sweeps. Is something resuming its policies?`);
  } finally {
    api.close();
  }
}

/** An object that changed under us comes up again in the next sweep. */
function skipIfChanged(error: unknown): false {
  if (hasCode(error, 404, 409)) return false;
  throw error;
}

/** No Node says where the Secret is, or its kubelet could point to one of its own choosing. */
function bmcsIn(api: KubeApi, namespaces: readonly string[]): BmcFinder {
  const [first, second = first] = namespaces.map((namespace) =>
    redfishServers(new LiveReader(api), namespace, SYSTEM_CLOCK),
  );
  return (secret, nodeName) => first(secret, nodeName).catch(() => second(secret, nodeName));
}

async function leftovers(api: KubeApi, bmcOf: BmcFinder): Promise<Leftover[]> {
  const writer = new ClusterWriter({ api });
  const live = new LiveReader(api);
  const policies = ((await unless([404], api.list(pathOf(POLICIES)))) ?? []).map(readStoredPolicy);
  const nodes = await live.nodes();
  const unbound = await live.unboundPods();
  const marked = nodes.filter((node) => !hasPowerRecord(node) && (markOn(node) || KEEP_UNTIL in node.annotations));
  const revivals = nodes.filter(hasPowerRecord).map((node) => revival(node, writer, bmcOf, Date.now()));
  // An installation without steering may not read the webhook configuration, and has none.
  const hasWebhook = await unless([403], isRegistered(api));
  return [
    // Otherwise a running operator would cordon the nodes again.
    ...policies
      .filter(isActing)
      .map(({ name }) => ({ what: `suspend policy ${name}`, run: () => writer.suspendPolicy(name) })),
    ...(hasWebhook ? [{ what: 'remove the steering webhook', run: () => register(api, writer, []) }] : []),
    ...unbound.filter(hasFailedNomination).map((pod) => ({
      what: `clear the nomination of pod ${pod.namespace}/${pod.name}`,
      run: () => writer.nominate(pod, null),
    })),
    ...unbound.filter(hasOurGate).map((pod) => ({
      what: `lift the gate of pod ${pod.namespace}/${pod.name}`,
      run: () => freePod({ live, writer }, pod, true),
    })),
    ...(await detachedPodChores(live, writer)),
    ...(await Promise.all(revivals)),
    ...marked.map((node) => ({
      what: `${holdOn(node) ? 'uncordon' : 'unmark'} node ${node.name}`,
      run: () => writer.uncordon(node),
    })),
    ...(await reservations(live, writer, nodes)),
  ];
}

async function detachedPodChores(live: LiveReader, writer: ClusterWriter): Promise<Leftover[]> {
  const cache = new Store();
  const namespaces = new Set((await live.detachedPods()).map(({ namespace }) => namespace));
  for (const namespace of namespaces) await live.loadWorkloads(namespace, cache);
  return cache.detachedPods
    .filter((pod) => !pod.terminating)
    .map((pod) => ({
      what: `${REMEDIES[remedyFor(cache, pod)]} pod ${pod.namespace}/${pod.name}`,
      run: () => giveBack({ cache, writer }, pod),
    }));
}
