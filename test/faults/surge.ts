import { isReady } from '../control-plane/kubelets.js';
import { NAMESPACE } from '../control-plane/operator.js';
import { isDetached } from '../control-plane/witness.js';
import { APPS } from '../control-plane/workloads.js';
import { at, beforeFirst, isWrite, POD } from './steps.js';

export const UNDOING = {
  reattach: { matches: isWrite(POD, '"pod-template-hash":"'), count: 1 },
  unmark: { matches: isWrite(POD, '"stowage.dev/detached":null'), count: 1 },
};
const SHORT_TIMEOUT = { drainTimeout: '6s', cooldown: '1h' };

const isSingle = (pod) => pod.metadata.labels.app.startsWith('solo');
const podOf = ({ witness }, { uid }) => witness.pods.find(({ metadata }) => metadata.uid === uid);

/** Waits for a surge whose replacement does not start, and gives the old pod's metadata. */
async function stalledSurge({ bed, witness }) {
  bed.kubelets.isBroken = isSingle;
  return (await bed.until('a pod is detached', () => witness.pods.find(isDetached))).metadata;
}

async function untilGivenBack(run, old) {
  const isBack = (pod) => !pod || (!isDetached(pod) && pod.metadata.ownerReferences.length === 1);
  await run.bed.until('the pod is back in its ReplicaSet', () => isBack(podOf(run, old)));
  if (!podOf(run, old) || !isReady(podOf(run, old))) run.violations.push(`pod ${old.name} did not go on serving`);
}

/** `strike` ends the surge, while the operator is running or, by the seed, dead. The old pod must then serve on. */
const undoneBy = (strike) => ({
  singles: true,
  outcome: 'givenBack',
  async inject(run) {
    const old = await stalledSurge(run);
    await strike(run, await maybeKill(run));
    await untilGivenBack(run, old);
    run.bed.kubelets.mend();
  },
});

async function maybeKill(run) {
  const isDead = run.random.chance(0.5);
  run.notes.push(isDead ? 'operator dead' : 'operator running');
  if (isDead) await run.operator.stop('SIGKILL');
  return isDead;
}

/** `change` alters the Deployment in mid-surge, after which the old pod must go. */
const overtakenBy = (change, { goesDark = false, needsOperator = true } = {}) => ({
  singles: true,
  async inject(run) {
    const old = await stalledSurge(run);
    const isDead = await maybeKill(run);
    const deployment = { namespace: APPS, name: old.labels.app };
    if (goesDark) run.mayGoDark.add(deployment.name);
    await change(run.bed.client, deployment);
    if (isDead && needsOperator) await run.startOperator();
    run.bed.kubelets.mend();
    await run.bed.until('the old pod is gone', () => !podOf(run, old));
    if (isDead && !needsOperator) await run.startOperator();
  },
});

/** `sabotage` keeps replacements from serving, and returns a function that stops doing so. */
const failedBy = (sabotage, policy = SHORT_TIMEOUT) => ({
  singles: true,
  policy,
  outcome: 'ended',
  cluster: ({ nodes, apps }) => ({ nodes, apps: apps.filter(({ name }) => /^(solo|precious)/.test(name)) }),
  async inject(run) {
    let mend = () => {};
    await beforeFirst(run, 'detach', async () => {
      mend = await sabotage(run);
    });
    const { metadata } = await run.bed.until('a pod is detached', () => run.witness.everDetached[0]);
    await run.bed.until('the drain has ended', async () => (await run.bed.status()).lastDrainTime);
    await untilGivenBack(run, metadata);
    await mend();
  },
});

const reset = async ({ bed }) =>
  bed.plane.stowage(['reset'], { kubeconfig: await bed.plane.kubeconfigOf(NAMESPACE, 'stowage') });

const killWhileUndoing = (step) => ({
  singles: true,
  outcome: 'givenBack',
  async inject(run) {
    const old = await stalledSurge(run);
    const killed = at(run, step, () => run.operator.stop('SIGKILL'), undefined, UNDOING);
    await run.bed.editPolicy({ suspend: true });
    await killed;
    await run.startOperator();
    await untilGivenBack(run, old);
    run.bed.kubelets.mend();
  },
});

/** Every way in which a detached pod could be left behind, but for the kills at the steps of a drain. */
export const SURGE_FAULTS = {
  ...Object.fromEntries(Object.keys(UNDOING).map((step) => [`surge-kill-at-${step}`, killWhileUndoing(step)])),

  'surge-failover': {
    singles: true,
    replicas: 2,
    async inject(run) {
      await stalledSurge(run);
      await run.operator.stop('SIGKILL');
      run.bed.kubelets.mend();
    },
  },

  'surge-rollout': overtakenBy((client, deployment) =>
    client.patch('Deployment', deployment, { spec: { template: { metadata: { labels: { version: '2' } } } } }),
  ),
  'surge-scale-to-zero': overtakenBy(
    (client, deployment) => client.patch('Deployment', deployment, { spec: { replicas: 0 } }),
    {
      goesDark: true,
    },
  ),
  'surge-deployment-deleted': overtakenBy((client, deployment) => client.delete('Deployment', deployment), {
    goesDark: true,
    needsOperator: false,
  }),

  'surge-policy-deleted': undoneBy(async (run, isDead) => {
    await run.bed.client.delete('ConsolidationPolicy', { name: 'default' });
    if (isDead) await run.startOperator();
  }),
  'surge-reset': undoneBy(reset),
  // What the chart's hook and then Helm do. surge.test.ts has the real Helm do it.
  'surge-uninstall': undoneBy(async (run) => {
    await reset(run);
    await run.operator.stop('SIGKILL');
    await run.bed.client.delete('ConsolidationPolicy', { name: 'default' });
  }),

  'surge-never-ready': failedBy(({ bed }) => {
    bed.kubelets.isBroken = () => true;
    return () => bed.kubelets.mend();
  }),
  'surge-quota': failedBy(({ bed, witness }) => bed.limitPods(witness.pods.length)),
  'surge-unschedulable': failedBy(({ bed }) => bed.taintNodes()),
};
