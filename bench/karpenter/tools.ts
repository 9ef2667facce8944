// How each tool is set up, and how to tell that it has looked at the cluster again and found nothing to do.
import { POLICIES, pathOf } from '../../src/kube/paths.js';
import { InputError, messageOf } from '../../src/util/errors.js';
import { hasEnded } from '../../test/control-plane/processes.js';

const POLICY = { interval: '10s', timeLimit: '10s', limits: { concurrentDrains: 8 } };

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

  /** Strict validation refuses a misspelt field, which would otherwise be dropped from the run unnoticed. */
  async prepare(bed, spec = {}) {
    const { metadata } = await bed.applyPolicy(POLICY);
    const call = { body: { spec }, contentType: 'application/merge-patch+json', query: { fieldValidation: 'Strict' } };
    await bed.plane.api.send('PATCH', pathOf(POLICIES, metadata), call).catch((error) => {
      // The answer quotes the whole policy before it names the field.
      throw new InputError(`--policy: ${messageOf(error).replace(/^.*strict decoding error: /s, '')}`);
    });
  }

  async start(bed) {
    this.bed = bed;
    this.operator = await bed.startOperator();
  }

  async passes() {
    if (hasEnded(this.operator.process)) throw new Error(`The operator ended:\n${this.operator.log.slice(-2000)}`);
    const { plan } = await this.bed.status();
    if (plan) this.#planTimes.add(plan.time);
    return this.#planTimes.size;
  }

  async setbacks() {
    return { 'failed drains': (await this.operator.metric('stowage_drains_total', 'result="failed"')) ?? 0 };
  }
}
