import { Random } from '../../src/solver/random.js';
import { OPT_OUT, smallCluster } from '../control-plane/clusters.js';
import { isReady } from '../control-plane/kubelets.js';
import { harmDone, isDetached, isDraining, isGated, isParked } from '../control-plane/witness.js';
import { app, node, podSpec } from '../control-plane/workloads.js';
import { FAULTS } from './faults.js';

const FOREIGN = 'cordoned-by-a-person';
const SHORT_LEASE = ['--lease-seconds', '4'];
/** An eviction that is cut off after it has charged the budget leaves that budget used up for two minutes. */
const RECOVERY_MS = 240_000;

function faultCluster(singles) {
  const { nodes, apps } = smallCluster();
  const single = ({ metadata }, index) => {
    const budget = index % 2 ? { minAvailable: 1 } : undefined;
    return app(`solo${index}`, { on: [metadata.name], spec: podSpec('100m'), service: true, budget });
  };
  if (singles) apps.push(...nodes.map(single));
  return {
    nodes: [...nodes, node(FOREIGN, { spec: { unschedulable: true } })],
    apps: [...apps, app('precious', { on: ['node-0', 'node-0'], spec: podSpec('100m'), annotations: OPT_OUT })],
  };
}

async function isIdle(bed) {
  const { drain, evictions = [], conditions = [] } = await bed.status();
  const hasNothingToDo = conditions.some(({ reason }) => ['NothingToRelease', 'NeedsSteering'].includes(reason));
  return hasNothingToDo && !drain && evictions.length === 0;
}

const OUTCOMES = {
  idle: isIdle,
  consolidated: async (bed, witness) => (await isIdle(bed)) && witness.parked.length >= 2,
  undone: async (bed) => (await bed.condition('Draining')).reason === 'CoolingDown',
  ended: async (bed) => {
    const { lastDrainTime, drain } = await bed.status();
    return lastDrainTime && !drain;
  },
  givenBack: (_, witness) => witness.cordoned.length === 1,
};

/** What has to hold once the operator has had its chance to recover. */
export function leftovers(witness) {
  const isOwned = (cordoned) => isParked(cordoned) && witness.residentsOf(cordoned.metadata.name).length === 0;
  const isDown = (name) => witness.parked.some((each) => each.metadata.name === name && !isReady(each));
  return [
    ...witness.pods.filter(isGated).map(({ metadata }) => `pod ${metadata.name} is still gated`),
    ...witness.pods.filter(isDetached).map(({ metadata }) => `pod ${metadata.name} is still detached`),
    ...witness.nodes.filter(isDraining).map(({ metadata }) => `node ${metadata.name} is still draining`),
    ...witness.cordoned
      .filter((cordoned) => cordoned.metadata.name !== FOREIGN && !isOwned(cordoned))
      .map(({ metadata }) => `the cordon of ${metadata.name} has no owner`),
    ...(witness.pods.every((pod) => isReady(pod) || pod.status.phase === 'Succeeded' || isDown(pod.spec.nodeName))
      ? []
      : ['some pods are not Ready']),
  ];
}

/** One seeded run of one fault on an empty testbed. Returns what it did, and each promise that was broken. */
export async function runFault(bed, name, seed, policy = {}) {
  const fault = FAULTS[name];
  const random = new Random(seed);
  const steering = fault.steering ?? random.below(4) > 0;
  const singles = fault.singles ?? random.chance(0.5);
  const cluster = (fault.cluster ?? ((same) => same))(faultCluster(singles));
  const args = [...SHORT_LEASE, ...((await fault.operatorArgs?.()) ?? [])];
  const witness = await bed.deploy(cluster);
  const proxy = await bed.startProxy();
  const run = {
    bed,
    policy,
    witness,
    proxy,
    random,
    steering,
    singles,
    /** Services whose workload the fault itself takes away. */
    mayGoDark: new Set(),
    notes: [steering ? 'steered' : 'unsteered', ...(singles ? ['with surges'] : [])],
    violations: [],
    startOperator: (server) => bed.startOperator({ steering, server, args }),
  };
  try {
    await fault.prepare?.(run);
    await suffer(run, fault, cluster);
  } finally {
    await Promise.all(bed.operators.map((operator) => operator.stop('SIGKILL')));
    await fault.cleanUp?.(run);
  }
  return { notes: run.notes, evictions: witness.evictions.length, violations: run.violations };
}

async function suffer(run, fault, cluster) {
  const { bed, witness, proxy, random, steering, singles } = run;
  const allLeftovers = async () => [...leftovers(witness), ...((await fault.leftovers?.(run)) ?? [])];
  run.operator = await run.startOperator(proxy.url);
  await bed.until('the first replica leads', async () => (await run.operator.metric('stowage_leader')) === 1);
  if (fault.replicas === 2) await run.startOperator();

  let injection = 'pending';
  fault.inject(run).then(
    () => (injection = 'over'),
    (error) => (injection = error),
  );
  const policy = {
    profile: singles ? 'Balanced' : undefined,
    limits: { concurrentDrains: 1 + random.below(2) },
    ...fault.policy,
    ...run.policy,
  };
  await bed.applyPolicy(policy);
  try {
    await bed.until('the fault is over', () => injection !== 'pending');
    if (injection instanceof Error) throw injection;
    const reached = OUTCOMES[fault.outcome ?? 'consolidated'];
    await bed.until(
      'the cluster has recovered',
      async () => (await reached(bed, witness)) && (await allLeftovers()).length === 0,
      RECOVERY_MS,
    );
  } catch (error) {
    run.violations.push(...(await allLeftovers()), error.message);
  }
  // Karpenter evicts the daemons of a node whose claim is deleted, and Kubernetes those of one that is out of service.
  const isOwnNode = (name) => !run.rack && cluster.nodes.some(({ metadata }) => metadata.name === name);
  const evictions = witness.evictions.filter(({ app, node }) => app !== 'agent' || isOwnNode(node));
  run.violations.push(...harmDone({ evictions }, cluster.apps));
  const dark = [...witness.dark].filter((service) => !run.mayGoDark.has(service));
  run.violations.push(...dark.map((service) => `Service ${service} had no ready endpoint`));
  if (witness.mostDraining > 2 * policy.limits.concurrentDrains && steering && !fault.losesSteering) {
    run.violations.push(`${witness.mostDraining} nodes with pods were cordoned at once`);
  }
  if (witness.uncordoned.has(FOREIGN)) run.violations.push("somebody else's cordon was lifted");
}
