import { NoAnswer } from '../operator/scripted-writer.js';

const POD_VERBS = ['evict', 'detach', 'nominate', 'liftGate', 'reattach', 'unmark'];

/**
 * The faults that are in force, each from when it is added until its `until`, which is infinite for a lasting one.
 * A fault of requests has `verbs`, an `error` to make, and perhaps a `pod`, an `app` or a `node` that it is confined to.
 * A fault of new pods has an `app` and an `effect`: `refused`, `neverReady` or `unschedulable`.
 */
export class Faults {
  /** Nothing has happened yet that could excuse a failed move. */
  isCalm = true;
  #all = [];
  #crash;

  constructor(world) {
    this.world = world;
    const { cluster, scenario } = world;
    const { startMs } = cluster;
    cluster.fault = (verb, name) => this.#crashAt(verb) ?? this.on(verb, name)?.error();
    cluster.admits = (app) => !this.#onNewPods(app, 'refused');
    cluster.startMs = (app) => startMs(app) + (this.#onNewPods(app, 'neverReady')?.until ?? world.time) - world.time;
    cluster.unschedulableMs = (app) => this.#onNewPods(app, 'unschedulable')?.ms ?? 0;
    this.#intercept(cluster.live, Object.keys(cluster.live), 'read');
    if (scenario.steering) this.#intercept(scenario.steering.tickets, ['issue', 'revokeAllBut'], 'ticket');
    world.on('passed', () => this.#restart());
  }

  get lasting() {
    return this.#all.filter(({ until }) => until === Number.POSITIVE_INFINITY);
  }

  add(fault, ms) {
    this.#all.push({ ...fault, until: this.world.time + ms });
  }

  /** The fault that a request would meet. */
  on(verb, name) {
    const pod = POD_VERBS.includes(verb) ? this.world.cluster.get(name) : undefined;
    const subject = { pod: name, app: pod?.metadata.labels.app, node: pod ? pod.spec.nodeName : name };
    const applies = (fault) => ['pod', 'app', 'node'].every((key) => !fault[key] || fault[key] === subject[key]);
    return this.#all.find((fault) => fault.until > this.world.time && fault.verbs?.includes(verb) && applies(fault));
  }

  /** Kills the leader at a later write, just before or after that lands. The next takes over after `downMs`. */
  crash({ afterWrites, lands, downMs }) {
    this.#crash ??= { afterWrites, lands, downMs };
  }

  #onNewPods(app, effect) {
    return this.#all.find((fault) => fault.until > this.world.time && fault.effect === effect && fault.app === app);
  }

  #intercept(target, methods, verb) {
    for (const method of methods) {
      const original = target[method];
      target[method] = async (...parameters) => {
        const error = this.#crash?.isDead ? new NoAnswer() : this.on(verb)?.error();
        if (!error) return original(...parameters);
        this.world.cluster.emit('failure', { verb, name: method, error });
        throw error;
      };
    }
  }

  #crashAt(verb) {
    const crash = this.#crash;
    if (!crash || crash.afterWrites-- > 0) return undefined;
    if (crash.isDead) return new NoAnswer();
    crash.isDead = true;
    this.world.emit('note', `the leader dies ${crash.lands ? 'after' : 'before'} ${verb}`);
    return new NoAnswer(crash);
  }

  #restart() {
    if (!this.#crash?.isDead) return;
    const { world } = this;
    const { downMs } = this.#crash;
    this.#crash = undefined;
    world.isUp = false;
    world.cluster.after(downMs, () => {
      world.isUp = true;
      world.scenario.failOver();
      world.emit('restart');
    });
  }
}
