import { setMaxListeners } from 'node:events';
import { KubeApi } from '../kube/api.js';
import { ClusterCache } from '../kube/cache.js';
import { type Connection, loadKubeConfig } from '../kube/connection.js';
import { Election } from '../kube/lease.js';
import { LiveReader } from '../kube/live.js';
import { ClusterWriter } from '../kube/writer.js';
import { countsUse } from '../policy/policy.js';
import { isRunning } from '../policy/stored.js';
import { KarpenterProvider } from '../providers/karpenter/karpenter.js';
import { redfishServers } from '../providers/power/server-list.js';
import { PriceLists } from '../providers/prices/price-lists.js';
import { isAsleep } from '../scheduling/servers.js';
import { SNAPSHOT_KINDS } from '../snapshot/kinds.js';
import { SYSTEM_CLOCK } from '../util/clock.js';
import { messageOf } from '../util/errors.js';
import { type ListenAddress, listen } from '../util/listen.js';
import { createLog } from '../util/log.js';
import { strandedPods } from './moves/detached.js';
import { LOCAL_PLANNER, Planner } from './planning/planner.js';
import { OpenCostPrices } from './prometheus/opencost.js';
import type { PrometheusOptions } from './prometheus/options.js';
import { Prometheus } from './prometheus/prometheus.js';
import { Leader } from './reconcile/leader.js';
import { Loop } from './reconcile/loop.js';
import { GateSweeper } from './steering/gate-sweeper.js';
import { Steering } from './steering/steering.js';
import { createEndpoints } from './telemetry/endpoints.js';
import { Events } from './telemetry/events.js';
import { Metrics } from './telemetry/metrics.js';
import { UsagePeaks } from './usage/peaks.js';

export interface OperatorOptions extends Connection, PrometheusOptions {
  namespace?: string;
  listen: ListenAddress;
  steeringListen?: ListenAddress;
  steeringUrl?: string;
  readOnly: boolean;
  buyNodes?: boolean;
  azurePricesUrl?: string;
  leaseSeconds: number;
  solverHeapMib: number;
  logLevel: string;
}

const FAREWELL_MS = 10_000;
/** Each watch listens for the end twice, and each background task once. */
const SIGNAL_LISTENERS = 2 * SNAPSHOT_KINDS.length + 25;

/** Wires the operator together, and runs it until the signal aborts. */
export async function runOperator(options: OperatorOptions, signal: AbortSignal, clock = SYSTEM_CLOCK): Promise<void> {
  const { readOnly, leaseSeconds } = options;
  setMaxListeners(SIGNAL_LISTENERS, signal);
  const log = createLog(options.logLevel);
  const api = new KubeApi(loadKubeConfig(options));
  const namespace = options.namespace ?? api.contextNamespace ?? 'default';
  const metrics = new Metrics();
  metrics.addProcessMetrics();
  const cache = new ClusterCache({ api, clock, log });
  const live = new LiveReader(api);
  const onWritten = cache.observe.bind(cache);
  const replicaWriter = new ClusterWriter({ api, onWritten });
  const election = new Election({ api, writer: replicaWriter, namespace, leaseSeconds, clock, log });
  const mayWrite = (): boolean => election.isLeader && !signal.aborted;
  const writer = new ClusterWriter({ api, onWritten, mayWrite });
  const onLifted = (): void => metrics.overdueGates.inc();
  const sweeper = readOnly ? undefined : new GateSweeper({ cache, live, writer: replicaWriter, clock, log, onLifted });
  const steering =
    options.steeringListen &&
    new Steering({
      api,
      cache,
      writer: replicaWriter,
      leaderWriter: writer,
      namespace,
      listen: options.steeringListen,
      url: options.steeringUrl,
      isLeader: () => election.isLeader,
      clock,
      log,
      onGate: () => sweeper?.expectGate(),
    });

  const nudge = (): void => loop.nudge();
  const prometheus = Prometheus.from(options);
  const prices = prometheus && options.opencost !== false ? new OpenCostPrices({ prometheus, clock, log }) : undefined;
  // Every replica collects, so that a new leader knows the recent peaks too.
  const wanted = (): boolean =>
    cache.policies.some((policy) => isRunning(policy) && policy.spec && countsUse(policy.spec));
  const usage = new UsagePeaks({ api, prometheus, windowMs: options.usageWindow, wanted, onChange: nudge, clock, log });

  const priceLists = new PriceLists({ prometheus, azurePricesUrl: options.azurePricesUrl }, clock);
  const wantedLists = () => ({
    names: new Set(
      cache.policies.flatMap((policy) => (isRunning(policy) && policy.spec?.buying.catalogue?.source) || []),
    ),
    nodes: cache.nodes,
  });

  const tools = {
    cache,
    live,
    writer,
    steering,
    metrics,
    readOnly,
    namespace,
    events: new Events(writer, clock, log),
    clock,
    planner: new Planner({ heapMiB: options.solverHeapMib }),
    localPlanner: new Planner(LOCAL_PLANNER),
    prices,
    priceLists,
    bmcOf: redfishServers(live, namespace, clock, mayWrite),
    usage,
    nudge,
  };
  const newLeader = (term: number): Leader =>
    new Leader({ ...tools, provider: new KarpenterProvider(tools, options.buyNodes === true) }, term);
  const loop: Loop = new Loop({ cache, election, clock, log, newLeader });
  cache.onChange = nudge;
  api.onAnswer = (method, code) => metrics.apiRequests.inc({ method, code });
  metrics.policies = () => loop.leader?.views ?? [];
  metrics.gauge('stowage_leader', '1 on the replica that holds the lease.', [], () => [[Number(election.isLeader)]]);
  metrics.gauge('stowage_cache_fresh', '1 while every watch is current.', [], () => [
    [Number(cache.staleKinds.length === 0)],
  ]);

  metrics.gauge('stowage_detached_pods', 'Pods that a surge has taken out of their ReplicaSet.', ['state'], () => {
    const stranded = strandedPods(cache).length;
    const surging = cache.detachedPods.filter((pod) => !pod.terminating).length - stranded;
    return [
      [surging, { state: 'surging' }],
      [stranded, { state: 'stranded' }],
    ];
  });
  metrics.gauge(
    'stowage_node_powered_off',
    '1 for each node whose server Stowage has shut down, until it is back.',
    ['node'],
    () => cache.nodes.filter(isAsleep).map(({ name }) => [1, { node: name }]),
  );
  metrics.gauge('stowage_prices_age_seconds', 'Time since OpenCost last gave prices, or since start-up.', [], () => [
    [prices && (clock.now() - (prices.fetchedAt ?? performance.timeOrigin)) / 1000],
  ]);

  const endpoints = createEndpoints(metrics.registry, {
    whyUnhealthy: () => (loop.isStuck ? 'the control loop is stuck' : undefined),
    whyUnready: () => (cache.staleKinds.length > 0 ? `not watching ${cache.staleKinds.join(', ')}` : undefined),
  });
  try {
    await listen(endpoints, options.listen);
    await steering?.listen();
    log.info({ namespace, readOnly, steering: Boolean(steering) }, 'started');
    const parts = [cache, election, loop, sweeper, steering, prices, usage];
    await Promise.all([...parts.map((part) => part?.run(signal)), priceLists.run(signal, wantedLists)]);
    const farewells = await Promise.allSettled([sweeper?.liftAll(AbortSignal.timeout(FAREWELL_MS)), election.resign()]);
    for (const farewell of farewells) {
      if (farewell.status === 'rejected')
        log.warn({ error: messageOf(farewell.reason) }, 'could not shut down cleanly');
    }
    log.info('stopped');
  } finally {
    endpoints.close().closeAllConnections();
    api.close();
  }
}
