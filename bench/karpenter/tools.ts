// How each tool is set up, and how to tell that it has looked at the cluster again and found nothing to do.
import { POLICIES, pathOf } from '../../src/kube/paths.js';
import { InputError, messageOf } from '../../src/util/errors.js';
import { allowBuying } from '../../test/control-plane/operator.js';
import { hasEnded } from '../../test/control-plane/processes.js';
import { offerOf } from '../../test/karpenter/instance-types.js';

const POLICY = { interval: '10s', timeLimit: '10s', limits: { concurrentDrains: 8 } };
const DECISION = /"msg":"(\w*Drain\w+|Replanning|Skipped|Uncordoned)"/;

export class KarpenterAlone {
  consolidationPolicy = 'WhenEmptyOrUnderutilized';

  async prepare() {}

  async start(_bed, karpenter) {
    this.karpenter = karpenter;
  }

  passes() {
    return this.karpenter.passes();
  }

  /** Searches that it gave up and decisions that it took back, both of which a busy machine makes more frequent. */
  async setbacks() {
    const total = (name) => this.karpenter.metric(`karpenter_voluntary_disruption_${name}_total`);
    return { timeouts: await total('consolidation_timeouts'), 'failed validations': await total('failed_validations') };
  }
}

export class StowageWithKarpenter {
  consolidationPolicy = 'WhenEmpty';
  #planTimes = new Set();
  #limits = new Map();

  constructor(buys) {
    this.buys = buys;
  }

  /** Strict validation refuses a misspelt field, which would otherwise be dropped from the run unnoticed. */
  async prepare(bed, spec = {}) {
    const { metadata } = await bed.applyPolicy(POLICY);
    const call = { body: { spec }, contentType: 'application/merge-patch+json', query: { fieldValidation: 'Strict' } };
    await bed.plane.api.send('PATCH', pathOf(POLICIES, metadata), call).catch((error) => {
      // The answer quotes the whole policy before it names the field.
      throw new InputError(`--policy: ${messageOf(error).replace(/^.*strict decoding error: /s, '')}`);
    });
  }

  /** Stowage is offered exactly what Karpenter alone could buy. */
  async start(bed, { types, zones }) {
    this.bed = bed;
    if (this.buys) {
      await allowBuying(bed.plane);
      await bed.editPolicy({ offers: types.map((type) => offerOf(type, zones)) });
    }
    this.operator = await bed.startOperator({ args: this.buys ? ['--buy-nodes'] : [] });
  }

  async passes() {
    if (hasEnded(this.operator.process)) throw new Error(`The operator ended:\n${this.operator.log.slice(-2000)}`);
    const { plan, outlay } = await this.bed.status();
    if (outlay) this.#limits.set(outlay.planId, outlay.limit);
    if (plan) this.#planTimes.add(plan.time);
    return this.#planTimes.size;
  }

  /** The log's lines on each drain and on the nodes that it gave up, which explain any pod that moved twice. */
  get decisions() {
    return this.operator.log.split('\n').filter((line) => DECISION.test(line));
  }

  /** How far the drains so far have said that they may raise the bill. */
  get allowedRise() {
    return Math.max(0, ...this.#limits.values());
  }

  async setbacks() {
    const failed = async (what) => (await this.operator.metric(`stowage_${what}_total`, 'result="failed"')) ?? 0;
    const { drains = 0 } = await this.bed.status();
    return { drains, 'failed drains': await failed('drains'), 'failed purchases': await failed('purchases') };
  }
}
