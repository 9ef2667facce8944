import { sumOf } from '../../src/util/collections.js';
import { meanFloor } from './floor.js';
import { DAY_SECONDS } from './generate.js';
import { stretchesOf } from './timeline.js';

const SHORT_LIFE_SECONDS = 600;

/** Adds up the figures of one run. Times are seconds since the timeline began. */
export class Meter {
  /** When each eviction of a service's pod was. */
  evictions = [];
  /** Names of the services that had a Ready pod and then none. */
  dark = new Set();
  #bill = new Gauge();
  #pending = new Gauge();
  /** For each node that came during the run, `{ from, to }`. */
  #lives = new Map();

  constructor(timeline, types) {
    Object.assign(this, { timeline, types });
  }

  bill(second, hourly) {
    this.#bill.set(second, hourly);
  }

  /** A pod of a service is Pending while it has no Ready node, whether a gate or a lack of room holds it. */
  pending(second, pods) {
    this.#pending.set(second, pods);
  }

  billedUntil(second) {
    return this.#bill.areaUntil(second);
  }

  pendingUntil(second) {
    return this.#pending.areaUntil(second);
  }

  nodeCame(second, name) {
    this.#lives.set(name, { from: second });
  }

  nodeWent(second, name) {
    if (this.#lives.has(name)) this.#lives.get(name).to = second;
  }

  async figures() {
    const { timeline, types, evictions } = this;
    const { seconds, events } = timeline;
    const podSeconds = sumOf(
      stretchesOf(timeline),
      (it) => it.seconds * sumOf(it.services, ({ replicas }) => replicas),
    );
    const takenDown = new Set(events.filter(({ replicas }) => replicas === 0).map(({ service }) => service));
    return {
      startBill: this.#bill.first,
      endBill: this.#bill.value,
      meanBill: this.#bill.areaUntil(seconds) / seconds,
      meanFloor: await meanFloor(timeline, types),
      evictions: evictions.length,
      lastEvictionSecond: evictions.at(-1),
      movesPerPodDay: podSeconds && (evictions.length * DAY_SECONDS) / podSeconds,
      darkServices: [...this.dark].filter((name) => !takenDown.has(name)),
      pendingPodSeconds: this.pendingUntil(seconds),
      nodesBought: this.#lives.size,
      shortLivedNodes: [...this.#lives.values()].filter(({ from, to }) => to - from < SHORT_LIFE_SECONDS).length,
    };
  }
}

/** A value that holds until it is set again. */
class Gauge {
  value = 0;
  #area = 0;
  #since = 0;

  set(second, value) {
    this.first ??= value;
    this.#area = this.areaUntil(second);
    this.#since = second;
    this.value = value;
  }

  areaUntil(second) {
    return this.#area + this.value * (second - this.#since);
  }
}
