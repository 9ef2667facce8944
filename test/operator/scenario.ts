import { ApiError } from '../../src/kube/api-error.js';
import { Leader } from '../../src/operator/reconcile/leader.js';
import { Metrics } from '../../src/operator/telemetry/metrics.js';
import { planConsolidation } from '../../src/planner/plan.js';
import { KarpenterProvider } from '../../src/providers/karpenter/karpenter.js';
import { isDaemon } from '../../src/scheduling/lifetimes.js';
import { holdOn } from '../../src/snapshot/holds.js';
import { ManualClock } from '../support/manual-clock.js';
import { CREATED } from '../support/objects.js';
import { ScriptedCluster } from './scripted-cluster.js';
import { NoAnswer } from './scripted-writer.js';

const TICK_MS = 250;
/** A part's search is brief, so its clock goes at about the real pace. */
const MS_PER_READING = { whole: 20, part: 4 };

/** Goes by how often it is read, so that a search ends at the same point on any machine. */
function countingClock({ part }) {
  let readings = 0;
  return () => ++readings * MS_PER_READING[part ? 'part' : 'whole'];
}

/** The real leader and planner, on a scripted cluster and a manual clock. */
export class Scenario {
  clock = new ManualClock();
  events = [];
  /** The most nodes that were ever cordoned with pods to move. */
  mostCordoned = 0;
  /** Changes each plan before the leader gets it. */
  amendPlan = (plan) => plan;
  /** May hold a plan back, as a long search would. */
  deliver = (plan) => plan;
  #searches = [];
  #terms = 0;

  constructor(objects, spec = {}, { steering = true, status, prices, priceLists, karpenter, buyNodes, servers } = {}) {
    const metadata = { name: 'default', uid: 'policy', generation: 1, creationTimestamp: CREATED };
    const policy = { kind: 'ConsolidationPolicy', metadata, spec: { mode: 'Apply', ...spec }, status };
    this.cluster = new ScriptedCluster(this.clock, [...objects, policy]);
    this.steering = steering ? this.#steering() : undefined;
    Object.assign(this, { prices, priceLists, karpenter, buyNodes, servers });
    for (const addOn of [karpenter, servers]) addOn?.attach(this.cluster);
    this.failOver();
  }

  /** Replaces the leader by one that remembers nothing. */
  failOver() {
    const { cluster, clock, steering, prices, buyNodes } = this;
    const { cache, live, writer } = cluster;
    this.leader?.stop();
    cluster.catchUp();
    const plan = (request) => {
      this.#searches.push(
        request()
          .then((asked) => planConsolidation(asked, countingClock(asked)))
          .then(this.amendPlan),
      );
      return this.#searches.at(-1).then((found) => this.deliver(found));
    };
    const events = { record: ({ name }, reason, message) => this.events.push({ name, reason, message }) };
    const provider = new KarpenterProvider({ cache, live, writer, clock }, buyNodes === true);
    const tools = {
      cache,
      live,
      writer,
      clock,
      steering,
      prices,
      priceLists: this.priceLists,
      bmcOf: this.servers?.bmcOf,
      provider,
      events,
      planner: { plan },
      localPlanner: { plan },
    };
    this.leader = new Leader({ ...tools, metrics: new Metrics(), readOnly: false, nudge: () => {} }, ++this.#terms);
  }

  get status() {
    return this.cluster.cache.policies[0].status;
  }

  condition(type) {
    return this.status.conditions?.find((condition) => condition.type === type);
  }

  nodesThatAre(state) {
    return this.cluster.cache.nodes.filter((node) => holdOn(node)?.state === state).map(({ name }) => name);
  }

  editPolicy(spec) {
    this.cluster.edit('default', 'ConsolidationPolicy', (policy) => {
      Object.assign(policy.spec, spec);
      policy.metadata.generation++;
    });
  }

  scale(app, replicas) {
    this.cluster.edit(app, 'Deployment', ({ metadata, spec }) => {
      spec.replicas = replicas;
      metadata.generation++;
    });
  }

  /** The names of the objects that a kind of write went to, in order. */
  written(verb) {
    return this.cluster.writes.filter((write) => write.verb === verb).map(({ name }) => name);
  }

  timeOf(verb, name) {
    return this.cluster.writes.find((write) => write.verb === verb && write.name === name)?.at;
  }

  /** Runs passes until the condition holds, and fails if that takes longer on the manual clock than allowed. */
  async until(holds, seconds = 120) {
    for (let ticks = 0; !holds(); ticks++) {
      if (ticks * TICK_MS > seconds * 1000)
        throw new Error(`Never ${holds}: ${JSON.stringify([this.status.conditions, this.events])}`);
      await this.#tick();
    }
  }

  untilDrainEnds(seconds) {
    return this.until(() => this.cluster.cache.policies[0].status.lastDrainTime, seconds);
  }

  async wait(seconds) {
    for (let ticks = 0; ticks * TICK_MS < seconds * 1000; ticks++) await this.#tick();
  }

  /** One pass of the leader, and the searches that it starts. Says whether there were any. */
  async pass() {
    await this.leader.pass().catch((error) => {
      if (!(error instanceof ApiError || error instanceof NoAnswer)) throw error;
    });
    return (await Promise.all(this.#searches.splice(0))).length > 0;
  }

  /** Lets time go by for the cluster alone. */
  async advance(ms) {
    await this.clock.advance(ms);
    this.cluster.tick();
    this.karpenter?.tick();
  }

  async #tick() {
    const { cache } = this.cluster;
    await this.pass();
    const occupied = this.nodesThatAre('draining').filter((name) =>
      cache.podsOn(name).some((pod) => !isDaemon(pod) && !pod.terminating),
    );
    this.mostCordoned = Math.max(this.mostCordoned, occupied.length);
    await this.advance(TICK_MS);
  }

  #steering() {
    const issued = this.cluster.tickets;
    const tickets = {
      issued: 0,
      issue: async (uid, ticket) => issued.set(uid, ticket) && tickets.issued++,
      revokeAllBut: async (uids) =>
        [...issued.keys()].filter((uid) => !uids.includes(uid)).map((uid) => issued.delete(uid)),
    };
    const state = { holds: true, reason: 'Steering', message: '' };
    return { state, tickets, covers: () => true, want: () => {}, doubt: () => {} };
  }
}
