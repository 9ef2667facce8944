import { isUnschedulable } from '../operator/scripted-scheduler.js';
import { appOf, firstBackoffMs, isDetached, isLive, isStopping, MINUTE, milliseconds, nameOf } from './view.js';

/** How far past its last deadline a command may be seen, given that a tick can last a minute. */
const OVERDUE_MS = 3 * MINUTE;
/** A pod that is Unschedulable for longer than this lacks room. */
const MOMENT_MS = 3000;
const ADVANCES = ['evict', 'detach', 'park', 'createClaim'];
const TRIES = ['cordon', 'evict', 'detach'];
/** Tries beyond those of a back-off that doubles, for one that was under way when the counting began. */
const SPARE_TRIES = 2;

/** Checks that drains and commands end, and that failures are neither made up nor forgotten. */
export class ProgressChecks {
  #advancedAt = 0;
  /** When the operator last could not write what it takes to end something. */
  #hinderedAt = 0;
  #drain;
  #deadlines = new Map();
  #tries = new Map();
  #unschedulableSince = new Map();
  #hasLackedRoom = false;

  /** Tries are counted from `calmFrom`, since until then they may be cut short without failing. */
  constructor(world, faults, report, calmFrom) {
    Object.assign(this, { world, faults, report, calmFrom });
    world.cluster.on('write', (write) => this.#onWrite(write));
    world.cluster.on('failure', (failure) => this.#onFailure(failure));
    world.on('tick', () => {
      const { status = {}, spec } = world.policy;
      if (!world.isUp) this.#hinderedAt = world.time;
      this.#checkDrain(status, spec);
      this.#checkCommands(status);
      this.#checkCause(status);
    });
  }

  #onWrite({ verb, name, before }) {
    if (ADVANCES.includes(verb)) this.#advancedAt = this.world.time;
    if (!['evict', 'detach'].includes(verb) || !before.spec.nodeName || !isLive(before) || isDetached(before)) return;
    const fault = this.faults.lasting.find(({ effect, app }) => effect && app === appOf(before));
    if (fault) this.#countTry(fault, `${verb} of ${name}`, '');
  }

  #onFailure({ verb, name }) {
    if (!TRIES.includes(verb)) this.#hinderedAt = this.world.time;
    const fault = this.faults.on(verb, name);
    const isGated = this.world.cluster.get(name)?.spec.schedulingGates?.length > 0;
    const isStranded = verb === 'evict' && this.faults.on('reattach', name);
    if (TRIES.includes(verb) && !isGated && !isStranded && this.faults.lasting.includes(fault))
      this.#countTry(fault, `${verb} of ${name}`, this.world.cluster.get(name)?.spec.nodeName ?? '');
  }

  /** All the requests within two timeouts are one try. A failed request may be its node's fault, so each node has its own. */
  #countTry(fault, what, node) {
    const { time, policy } = this.world;
    const key = `${this.faults.lasting.indexOf(fault)} ${node}`;
    const tries = this.#tries.get(key) ?? [];
    if (time < this.calmFrom || time - tries.at(-1) < 2 * milliseconds(policy.spec.drainTimeout) + MINUTE) return;
    this.#tries.set(key, [...tries, time]);
    const spanMs = time - (tries[0] ?? time);
    if (tries.length > Math.log2(1 + spanMs / firstBackoffMs(policy.spec)) + SPARE_TRIES)
      this.report(
        'backoff',
        `${what} is try ${tries.length + 1} in ${Math.round(spanMs / MINUTE)} minutes of what always fails`,
      );
  }

  #checkDrain({ drain }, { drainTimeout, buying }) {
    const { time, cluster } = this.world;
    if (!drain || drain.startTime !== this.#drain) this.#advancedAt = time;
    this.#drain = drain?.startTime;
    const stillMs = time - Math.max(this.#advancedAt, this.#hinderedAt);
    if (stillMs === 0) return;
    const waits = [
      drainTimeout,
      drainTimeout,
      drainTimeout,
      buying.launchTimeout ?? '10m',
      buying.removalTimeout ?? '30m',
    ];
    if (cluster.all('Node').some((node) => isStopping(cluster, node))) this.#advancedAt = time;
    else if (stillMs > milliseconds(waits.join('')))
      this.report('drain-ends', `the drain has done nothing for ${Math.round(stillMs / MINUTE)} minutes`);
  }

  #checkCommands({ commands = [] }) {
    const { clock, time } = this.world;
    const deadlines = new Map();
    for (const { id, nodes } of commands) {
      const open = nodes.filter(({ phase }) => phase !== 'parked' && phase !== 'kept');
      const dueAt = (node) => (node.deadline ? Date.parse(node.deadline) - clock.now() + time : time);
      // Once all its nodes are done, the clock runs from when they last were not.
      const latest = open.length > 0 ? Math.max(...open.map(dueAt)) : (this.#deadlines.get(id) ?? time);
      deadlines.set(id, open.length > 0 ? Math.max(latest, time) : latest);
      if (time - Math.max(latest, this.#hinderedAt) > OVERDUE_MS)
        this.report('command-ends', `command ${id} has outlived its deadlines: ${JSON.stringify(nodes)}`);
    }
    this.#deadlines = deadlines;
  }

  /** With steering, no trouble but harmless ones and room for every pod, nothing may fail. */
  #checkCause({ cooldown, backoffs = [] }) {
    const { cluster, time, isSteering } = this.world;
    if (!this.faults.isCalm || !isSteering || this.#hasLackedRoom) return;
    const since = this.#unschedulableSince;
    this.#hasLackedRoom = [...since.values()].some((at) => time - at > MOMENT_MS);
    const waiting = cluster.all('Pod').filter(isUnschedulable).map(nameOf);
    this.#unschedulableSince = new Map(waiting.map((name) => [name, since.get(name) ?? time]));
    const failure = cooldown?.reason === 'DrainFailed' ? cooldown : backoffs[0];
    if (failure && !this.#hasLackedRoom) this.report('needless-failure', failure.message);
  }
}
