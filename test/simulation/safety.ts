import {
  appOf,
  budgetFloor,
  isDetached,
  isDraining,
  isLive,
  isServing,
  MINUTE,
  markOn,
  nameOf,
  podsOf,
  podsOn,
  workloadOf,
} from './view.js';

/** The operator cannot be blamed for missing what is more recent than this, since its watches lag. */
const NEWS_MS = 3000;
const MOST_CORDONS_AN_HOUR = 6;
/** A workload that has been short for this long is not merely waiting for a pod to start. */
const LONG_SHORT_MS = 10 * MINUTE;

/** Judges each write of the operator's as it lands. `report` takes the name of a check and what went wrong. */
export class SafetyChecks {
  /** By object: when it last changed in a way that bears on a check, and what it was before. */
  #news = new Map();
  #cordonTimes = new Map();
  /** Nodes that the operator has tried and failed to uncordon. */
  #stuckClosed = new Set();
  /** The pods whose eviction was answered. */
  #evicted = new Set();
  /** By app without a budget: since when it has had fewer Ready pods than it wants. */
  #shortSince = new Map();
  #steeringSince = Number.NEGATIVE_INFINITY;
  #drainSince = 0;
  #firstOrders = new Map();
  #removals = [];

  constructor(world, report) {
    Object.assign(this, { world, cluster: world.cluster, report });
    const checks = {
      evict: (write) => this.#checkMove(write),
      detach: (write) => this.#checkMove(write),
      reattach: (write) => this.#checkReattach(write),
      cordon: (write) => this.#checkCordon(write),
      park: ({ name }) => this.#checkEmpty(name, 'parked'),
      GracefulShutdown: (write) => this.#checkShutdown(write),
      ForceOff: ({ name }) => report('force', `${name} was forced off`),
      uncordon: ({ name }) => world.servers?.isOff(name) && report('off', `${name} was uncordoned while it was off`),
      deleteClaim: ({ name }) => this.#checkEmpty(`node-of-${name}`, 'given back'),
      createClaim: (write) => this.#checkOutlay(write),
    };
    this.cluster.on('write', (write) => checks[write.verb]?.(write));
    this.cluster.on('failure', ({ verb, name }) => verb === 'uncordon' && this.#stuckClosed.add(name));
    this.cluster.on('change', (before, after) => this.#notice(before, after));
    world.on('tick', () => {
      const { conditions = [], drain } = world.policy.status ?? {};
      const isPaused = conditions.some(({ type, status }) => type === 'Steering' && status !== 'True');
      if (!world.isSteering || isPaused) this.#steeringSince = world.time;
      if (!drain) this.#drainSince = world.time;
    });
  }

  #notice(before, after) {
    const { time } = this.world;
    if (before?.kind === 'Node' && !after) this.#removals.push({ time, node: before });
    if ((before ?? after).kind === 'Pod') this.#noticeShortage(appOf(before ?? after));
    if (!before || !after) return;
    const facts = ({ metadata, spec }) =>
      `${metadata.generation} ${spec.nodeName} ${markOn({ metadata }, 'do-not-disrupt')}`;
    if (facts(before) === facts(after)) return;
    this.#news.set(after.metadata.uid, { time, before });
    if (after.kind === 'ConsolidationPolicy') this.#cordonTimes.clear();
  }

  #noticeShortage(app) {
    const { cluster } = this;
    const replicas = workloadOf(cluster, app)?.spec.replicas ?? 0;
    const isShort = podsOf(cluster, app).filter(isServing).length < replicas;
    if (!isShort || budgetFloor(cluster, app, replicas) !== undefined) this.#shortSince.delete(app);
    else if (!this.#shortSince.has(app)) this.#shortSince.set(app, this.world.time);
  }

  /** An object as it is, and as it was if it has only just changed. */
  #versionsOf(object) {
    const news = this.#news.get(object.metadata.uid);
    return news && this.world.time - news.time < NEWS_MS ? [object, news.before] : [object];
  }

  #checkMove({ verb, name, before: pod, error }) {
    const { cluster } = this;
    if (verb === 'evict' && !error) this.#evicted.add(pod.metadata.uid);
    // One that never ran, or is going anyway, is no loss.
    if (!pod.spec.nodeName || !isLive(pod)) return;
    const fail = (check, why) => this.report(check, `${verb} of ${name}: ${why}`);
    const app = appOf(pod);
    const workload = workloadOf(cluster, app);
    if (!workload) return fail('opt-out', 'no controller replaces it');
    // A detached pod that cannot be given back has to go all the same.
    const subjects = isDetached(pod) ? [] : [pod, cluster.get(pod.spec.nodeName, 'Node')].filter(Boolean);
    if (subjects.some((each) => this.#versionsOf(each).every((version) => markOn(version, 'do-not-disrupt'))))
      fail('opt-out', 'it or its node has opted out');

    const others = podsOf(cluster, app).filter((each) => nameOf(each) !== name && isServing(each)).length;
    const before = others + Number(isServing(pod));
    const after = verb === 'evict' ? others : before;
    const { profile, allow } = this.world.policy.spec;
    const acceptsOutage =
      workload.spec.replicas === 1 && (profile === 'Aggressive' || allow?.singleReplicas === 'Evict');
    if (before > 0 && after === 0 && !acceptsOutage) fail('service', `Service ${app} has lost its last Ready pod`);
    const replicas = Math.min(...this.#versionsOf(workload).map(({ spec }) => spec.replicas));
    const floor = budgetFloor(cluster, app, replicas);
    if (after < floor) fail('budget', `${after} pods are Ready, and the budget wants ${floor}`);
    if (floor === undefined && !isDetached(pod) && before < replicas)
      fail('whole', `only ${before} of ${replicas} replicas were Ready, and there is no budget`);
  }

  #checkReattach({ name, before }) {
    if (this.#evicted.has(before.metadata.uid)) this.report('reattach', `${name} was reattached after its eviction`);
  }

  #checkEmpty(nodeName, deed) {
    const pods = podsOn(this.cluster, nodeName).filter(isLive);
    if (pods.length > 0) this.report('empty', `${nodeName} was ${deed} with ${pods.map(nameOf)} on it`);
  }

  #checkShutdown({ name, before }) {
    this.#checkEmpty(name, 'shut down');
    if (markOn(before, 'power') !== 'off') this.report('intent', `${name} was shut down, and that was not on record`);
  }

  #checkCordon({ name, before }) {
    const { cluster, world } = this;
    if (isDraining(before)) return;
    this.#stuckClosed.delete(name);
    const times = [...(this.#cordonTimes.get(name) ?? []), world.time].filter((at) => world.time - at < 60 * MINUTE);
    this.#cordonTimes.set(name, times);
    if (times.length > MOST_CORDONS_AN_HOUR)
      this.report('flapping', `${name} was cordoned ${times.length} times in an hour`);

    const isLongShort = (pod) => world.time - this.#shortSince.get(appOf(pod)) > LONG_SHORT_MS;
    const stuck = podsOn(cluster, name).find((pod) => isLongShort(pod) && this.#isSettled(pod));
    if (stuck)
      this.report('futile-cordon', `${name} was cordoned, though ${appOf(stuck)} has long been short of a replica`);
    if (world.isSteering && world.time - this.#steeringSince >= MINUTE) this.#checkCordonLimit(name);
  }

  /** It runs on its node, and the operator has had time to see that. */
  #isSettled(pod) {
    return isLive(pod) && this.#versionsOf(pod).every(({ spec }) => spec.nodeName);
  }

  #checkCordonLimit(name) {
    const { cluster, world } = this;
    const occupied = cluster
      .all('Node')
      .filter(isDraining)
      .map(nameOf)
      .filter((each) => !this.#stuckClosed.has(each) && podsOn(cluster, each).some((pod) => this.#isSettled(pod)));
    const limit = 2 * Math.max(...this.#versionsOf(world.policy).map(({ spec }) => spec.limits.concurrentDrains));
    if (!occupied.includes(name) || occupied.length <= limit) return;
    // Steering may have paused in this very pass, which the status says only at its end.
    world.once('tick', () => {
      if (this.#steeringSince < world.time)
        this.report('cordons', `${occupied} were cordoned with pods on them, and the limit is ${limit}`);
    });
  }

  /** What the claims of a plan cost, less the other nodes that have gone since its drain began. */
  #checkOutlay({ name }) {
    const { karpenter, policy } = this.world;
    const planOf = ({ metadata }) => metadata.labels['stowage.dev/bought-for'];
    const priceOf = (object) => Number(markOn(object, 'hourly-cost') ?? markOn(object, 'price-paid'));
    const total = (objects) => objects.reduce((sum, each) => sum + priceOf(each), 0);
    const plan = planOf(karpenter.claims.get(name));
    if (!this.#firstOrders.has(plan)) this.#firstOrders.set(plan, this.#drainSince - NEWS_MS);
    const removed = this.#removals.filter(
      ({ time, node }) => time >= this.#firstOrders.get(plan) && planOf(node) !== plan,
    );
    const bought = [...karpenter.claims.values()].filter((claim) => planOf(claim) === plan);
    const net = total(bought) - total(removed.map(({ node }) => node));
    const { limit } = policy.status.outlay ?? {};
    if (!(net <= limit + 1e-6))
      this.report('outlay', `${name} takes the outlay to ${net.toFixed(3)}, and the limit is ${limit}`);
  }
}
