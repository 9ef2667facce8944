// How each tool is set up, and how to tell that it has looked at the cluster again and found nothing to do.
import { POLICIES, pathOf } from '../../src/kube/paths.js';
import { InputError, messageOf } from '../../src/util/errors.js';
import { ensureBinaries, SERVERS } from '../../test/control-plane/binaries.js';
import { allow } from '../../test/control-plane/operator.js';
import { hasEnded } from '../../test/control-plane/processes.js';
import { policy } from '../../test/control-plane/workloads.js';
import { ensureKarpenter } from '../../test/karpenter/binary.js';
import { offerOf } from '../../test/karpenter/instance-types.js';
import { whyNoNamespace } from '../../test/karpenter/namespace.js';

const DECISION = /"msg":"(\w*Drain\w+|Replanning|Skipped|Uncordoned|CommandFinished|NodeOrdered)"/;

export async function ensureTools() {
  const obstacle = whyNoNamespace();
  if (obstacle) throw new InputError(obstacle);
  await ensureBinaries([...SERVERS, 'kubectl', 'helm']);
  await ensureKarpenter();
}

/** Karpenter also evicts the daemons of a node that it deletes, which moves nothing. */
export function movesSeen(witness, apps) {
  const daemons = new Set(apps.filter(({ kind }) => kind === 'DaemonSet').map(({ name }) => name));
  return witness.evictions.filter(({ app }) => !daemons.has(app));
}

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

  /** `spec` is that of its policy before any patch. */
  constructor(buys, spec) {
    Object.assign(this, { buys, spec });
  }

  /** Strict validation refuses a misspelt field, which would otherwise be dropped from the run unnoticed. */
  async prepare(bed, spec = {}) {
    const { metadata } = await bed.client.create({ ...policy(), spec: this.spec });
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
      await allow(bed.plane, 'buying');
      await bed.editPolicy({ offers: types.map((type) => offerOf(type, zones)) });
    }
    this.operator = await bed.startOperator({ args: this.buys ? ['--buy-nodes'] : [] });
  }

  assertRunning() {
    if (hasEnded(this.operator.process)) throw new Error(`The operator ended:\n${this.operator.log.slice(-2000)}`);
  }

  async passes() {
    this.assertRunning();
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
