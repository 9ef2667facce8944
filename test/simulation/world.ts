import { EventEmitter } from 'node:events';
import { setImmediate as settle } from 'node:timers/promises';
import { GateSweeper } from '../../src/operator/steering/gate-sweeper.js';
import { createLog } from '../../src/util/log.js';
import { Scenario } from '../operator/scenario.js';

const TICK_MS = { least: 250, mostInFlight: 60_000, most: 150_000 };
const SILENT = createLog('silent');

/**
 * A scripted cluster and the operator on it, with ticks that grow while nothing happens. It has no faults and no checks
 * of its own. It emits `passed` when the operator has had its turn, and `tick` when the cluster has.
 */
export class World extends EventEmitter {
  /** While it is false, the operator makes no pass. */
  isUp = true;
  #changes;
  #changedAt = 0;
  #progress;
  #hadPlanned = false;
  #sweep = () => {};

  constructor({ objects, spec, karpenter, servers, steering = true, startMs = 2000, lagMs = {} }) {
    super();
    this.scenario = new Scenario(objects, spec, { karpenter, servers, steering, buyNodes: karpenter !== undefined });
    const { cluster, clock } = this.scenario;
    Object.assign(this, { cluster, clock, karpenter, servers });
    cluster.tick();
    Object.assign(cluster, { lagMs, startMs: () => startMs, steers: () => this.isSteering });
    if (steering) this.#startSweeper();
  }

  /** Milliseconds since the start. */
  get time() {
    return this.clock.monotonic();
  }

  /** As the API server has it. */
  get policy() {
    return this.cluster.get('default', 'ConsolidationPolicy');
  }

  get isSteering() {
    return this.scenario.steering?.state.holds === true;
  }

  async step() {
    const { isUp } = this;
    const hasPlanned = isUp && (await this.scenario.pass());
    if (isUp) {
      this.#sweep();
      await settle();
    }
    this.emit('passed');
    await this.scenario.advance(this.#tickMs(hasPlanned && !this.#hadPlanned));
    this.#hadPlanned = hasPlanned;
    this.emit('tick');
  }

  /** As long as the cluster has been still, but short when the operator has just decided something. */
  #tickMs(hasNewPlan) {
    const { cluster, clock, time } = this;
    if (cluster.changes !== this.#changes) this.#changedAt = time;
    this.#changes = cluster.changes;
    const { drain, commands = [] } = this.policy.status ?? {};
    const progress = `${drain?.planId} ${commands.map(({ nodes }) => nodes.map(({ phase }) => phase))}`;
    if (progress !== this.#progress) this.#changedAt = time;
    this.#progress = progress;
    const most = drain || commands.length > 0 ? TICK_MS.mostInFlight : TICK_MS.most;
    const wanted = Math.min(time - this.#changedAt, cluster.nextEventAt - clock.now(), most);
    return hasNewPlan ? TICK_MS.least : Math.max(TICK_MS.least, Math.round(wanted));
  }

  /** It sweeps once a tick, since waking it for each second of a long one would cost more than all the rest. */
  #startSweeper() {
    const { cache, live, writer } = this.cluster;
    const sleep = () =>
      new Promise((resolve) => {
        this.#sweep = resolve;
      });
    const clock = { now: this.clock.now, monotonic: this.clock.monotonic, sleep };
    new GateSweeper({ cache, live, writer, clock, log: SILENT, onLifted: () => {} }).run(new AbortController().signal);
  }
}
