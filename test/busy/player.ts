import { billOf, TYPE_LABEL } from '../karpenter/instance-types.js';
import { Scenario } from '../operator/scenario.js';
import { isReady } from '../operator/scripted-scheduler.js';
import { BusyCluster } from './busy-cluster.js';
import { TYPES } from './instance-types.js';
import { Meter } from './meter.js';
import { ModelKarpenter } from './model-karpenter.js';
import { NODE_AGE_MS, specFor } from './setup.js';

/** The time between passes grows with the time since the last change. For a while it stays at a few seconds. */
const STEP_MS = { least: 250, alert: 3000, most: 60_000 };
const ALERT_MS = 60_000;
/** About what the search of a part takes on a real cluster, which goes on changing meanwhile. */
const SEARCH_MS = 750;
/** No search of a part takes longer. */
const PART_MS = 3000;

const isServing = (pod) => Boolean(pod) && !pod.metadata.deletionTimestamp && isReady(pod);

export class Player extends Scenario {
  /** The cluster goes on changing while the whole of it is searched. */
  deliver = (plan) =>
    1000 * plan.solveSeconds > PART_MS
      ? new Promise((resolve) => this.cluster.after(1000 * plan.solveSeconds, () => resolve(plan)))
      : plan;

  /** With `servers`, the cluster has these `nodes` and no Karpenter. */
  constructor(timeline, types, spec, trace, { servers, nodes = [] } = {}) {
    super([], spec, { buyNodes: !servers });
    const { tickets } = this.cluster;
    this.cluster = Object.assign(new BusyCluster(this.clock, this.cluster.all('ConsolidationPolicy'), timeline), {
      tickets,
    });
    for (const node of nodes) this.cluster.put(node);
    Object.assign(this, servers ? { servers } : { karpenter: new ModelKarpenter(types, timeline) });
    (servers ?? this.karpenter).attach(this.cluster);
    this.failOver();
    Object.assign(this, { timeline, types, trace, meter: new Meter(timeline, types) });
  }

  get #second() {
    return (this.clock.now() - this.startedAt) / 1000;
  }

  get #nextEventAt() {
    return Math.min(this.cluster.nextEventAt, this.karpenter?.nextEventAt ?? Number.POSITIVE_INFINITY);
  }

  billOf() {
    return billOf(this.cluster.all('Node'), this.types);
  }

  /** Karpenter buys for all the pods, unless their nodes are given. No leader is about. */
  async build(start) {
    await this.advance(0);
    if (start) this.karpenter.adopt(start.nodes);
    while (Number.isFinite(this.#nextEventAt)) await this.advance(this.#nextEventAt - this.clock.now());
    await this.advance(NODE_AGE_MS);
  }

  async play() {
    const { cluster, clock, timeline, meter } = this;
    this.startedAt = clock.now();
    this.#watch();
    const timeOf = (second) => this.startedAt + 1000 * second;
    const endAt = timeOf(timeline.seconds);
    const events = timeline.events.toReversed();
    let [changes, changedAt, traced] = [0, clock.now(), 0];
    while (clock.now() < endAt) {
      while (events.at(-1)?.second <= this.#second) cluster.play(events.pop());
      cluster.tick();
      const hasSearched = await this.pass();
      // The cluster answers the leader's writes at once.
      await this.advance(0);
      meter.bill(this.#second, this.billOf());
      meter.pending(this.#second, cluster.unboundPods.length);
      for (const { name, reason, message } of this.events.slice(traced)) this.#say(`${reason} ${name}: ${message}`);
      traced = this.events.length;

      const now = clock.now();
      if (changes !== cluster.changes) [changes, changedAt] = [cluster.changes, now];
      const quietMs = now - changedAt;
      const longest = quietMs < ALERT_MS || this.leader.isDraining ? STEP_MS.alert : STEP_MS.most;
      const stepMs = hasSearched ? SEARCH_MS : Math.min(longest, Math.max(STEP_MS.least, quietMs));
      const dueAt = Math.min(this.#nextEventAt, timeOf(events.at(-1)?.second ?? timeline.seconds), now + stepMs);
      await this.advance(Math.max(0, dueAt - now));
    }
  }

  #say(text) {
    this.trace?.(
      `${this.#second.toFixed(2)} s, bill ${this.billOf().toFixed(3)}, lifetime ${this.status.learned?.lifetimeSeconds} s: ${text}`,
    );
  }

  #watch() {
    const { cluster, meter } = this;
    meter.bill(0, this.billOf());
    cluster.on('write', ({ verb, before }) => {
      if (verb === 'evict' && !before.metadata.deletionTimestamp) meter.evictions.push(this.#second);
    });
    cluster.on('change', (before, object) => {
      const { kind, metadata } = object ?? before;
      if (kind === 'Node' && !(before && object)) {
        meter[object ? 'nodeCame' : 'nodeWent'](this.#second, metadata.name);
        this.#say(`${metadata.name} (${metadata.labels[TYPE_LABEL]}) ${object ? 'came' : 'went'}`);
      }
      const service = kind === 'Pod' && isServing(before) && !isServing(object) && cluster.serviceOf(before);
      if (service && !cluster.podsOf(service.name).some(isServing)) meter.dark.add(service.name);
    });
  }
}

/**
 * Plays a timeline to the real leader and planner on the manual clock. `policy` is a
 * merge patch for the spec, and `trace` gets a line for each event of the operator's and each node that comes or goes.
 * Gives the figures, and the scenario as the timeline leaves it.
 */
export async function playTimeline(timeline, { types = TYPES, policy, start, trace } = {}) {
  const scenario = new Player(timeline, types, specFor(types, policy), trace);
  await scenario.build(start);
  await scenario.play();
  return { ...(await scenario.meter.figures()), scenario };
}
