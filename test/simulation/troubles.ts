import { refusal } from '../operator/scripted-cluster.js';
import { isReady, setReady } from '../operator/scripted-scheduler.js';
import { apiError, budgetExhausted, NoAnswer } from '../operator/scripted-writer.js';
import { node, pod } from '../support/objects.js';
import { OPT_OUT, randomSize } from './setup.js';

/**
 * What can befall a cluster. Each trouble acts on the world at once, and says what it did, or nothing if it found
 * nothing to act on. What passes is over within `LONGEST_MS`.
 */

export const LONGEST_MS = 15 * 60_000;
const FOREVER = Number.POSITIVE_INFINITY;
const ERRORS = {
  500: () => apiError(500, 'failed calling webhook'),
  503: () => apiError(503, 'unavailable'),
  403: refusal,
  429: () => apiError(429, 'too many requests', { retryAfterSeconds: 2 }),
  timeouts: () => new NoAnswer(),
  'lost answers': () => new NoAnswer({ lands: true }),
};
const VERBS = {
  pod: ['evict', 'evict', 'evict', 'detach', 'detach', 'nominate', 'liftGate', 'reattach', 'unmark'],
  node: ['cordon', 'cordon', 'park', 'uncordon'],
  claim: ['createClaim', 'deleteClaim', 'releaseClaim', 'releaseNode'],
};

const nameOf = ({ metadata }) => metadata.name;
const passingMs = (random) => random.pick([2000, 10_000, 60_000, 300_000, LONGEST_MS]);
const during = (ms) => (ms === FOREVER ? 'for good' : `for ${ms / 1000} s`);
const isHeld = ({ metadata: { annotations } }) =>
  annotations['stowage.dev/draining'] || annotations['stowage.dev/parked'];
const workloadsOf = (cluster) => [...cluster.all('Deployment'), ...cluster.all('StatefulSet')];
const replicasIn = (cluster) =>
  cluster.all('Pod').filter((each) => each.metadata.labels.app.startsWith('app') && each.spec.nodeName);

/** Half of the time it is a node that is being emptied, if there is one. */
function pickNode({ cluster, random }) {
  const draining = cluster.all('Node').filter(({ metadata }) => metadata.annotations['stowage.dev/draining']);
  return random.pick(draining.length > 0 && random.chance(0.5) ? draining : cluster.all('Node'));
}

function pickReplica(context) {
  const { cluster, random } = context;
  const nodeName = nameOf(pickNode(context));
  const there = replicasIn(cluster).filter(({ spec }) => spec.nodeName === nodeName);
  return random.pick(there.length > 0 ? there : replicasIn(cluster));
}

function pickWorkload(context) {
  const app = pickReplica(context)?.metadata.labels.app;
  return workloadsOf(context.cluster).find((each) => nameOf(each) === app);
}

/** One app, or most of them, as a quota or a broken registry would have it. */
function pickApps(context) {
  const { cluster, random } = context;
  const apps = random.chance(0.3) ? workloadsOf(cluster).filter(() => random.chance(0.7)) : [pickWorkload(context)];
  return apps.filter(Boolean).map(nameOf);
}

function editSpec(cluster, object, change) {
  cluster.edit(nameOf(object), object.kind, (stored) => {
    change(stored.spec);
    stored.metadata.generation++;
  });
}

function failRequests(context, ms) {
  const { world, faults, random } = context;
  const isLasting = ms === FOREVER;
  const target = random.pick(['pod', 'pod', 'pod', 'node', ...(world.karpenter && !isLasting ? ['claim'] : [])]);
  const verbs = random.chance(0.2) ? [...new Set(VERBS[target])] : [random.pick(VERBS[target])];
  const { metadata, spec } = pickReplica(context) ?? {};
  if (!metadata) return undefined;
  const scopes = {
    pod: [{ pod: metadata.name }, { app: metadata.labels.app }, { node: spec.nodeName }],
    node: [{ node: spec.nodeName }],
    claim: [],
  };
  const scope = random.pick([...scopes[target], ...(isLasting ? [] : [{}])]);
  const answer = random.pick(Object.keys(ERRORS));
  const error = answer === '429' && `${verbs}` === 'evict' && random.chance(0.5) ? budgetExhausted : ERRORS[answer];
  faults.add({ verbs, error, ...scope }, ms);
  return `${verbs} of ${Object.entries(scope).flat().join(' ') || 'anything'} meets ${answer} ${during(ms)}`;
}

const failAll =
  (verb) =>
  ({ faults, random }) => {
    const [answer, ms] = [random.pick(Object.keys(ERRORS)), passingMs(random)];
    faults.add({ verbs: [verb], error: ERRORS[answer] }, ms);
    return `every ${verb} meets ${answer} ${during(ms)}`;
  };

function spoilNewPods(context, ms) {
  const [apps, effect] = [pickApps(context), context.random.pick(['refused', 'neverReady'])];
  for (const app of apps) context.faults.add({ app, effect }, ms);
  return `new pods of ${apps} are ${effect} ${during(ms)}`;
}

function crashLoop(context, ms) {
  const { cluster, random } = context;
  const victim = pickReplica(context);
  if (!victim || !isReady(victim)) return undefined;
  const { name, uid } = victim.metadata;
  const flip = (ready) => () => cluster.get(name)?.metadata.uid === uid && setReady(cluster, name, ready);
  flip(false)();
  const periodMs = random.pick([20_000, 120_000]);
  for (let at = periodMs; at < Math.min(ms, LONGEST_MS) - 5000; at += periodMs) {
    cluster.after(at, flip(true));
    cluster.after(at + 5000, flip(false));
  }
  cluster.after(ms, flip(true));
  return `${name} crash-loops ${during(ms)}`;
}

function setCordon(cluster, name, unschedulable) {
  if (cluster.get(name, 'Node')) cluster.edit(name, 'Node', ({ spec }) => Object.assign(spec, { unschedulable }));
}

/** These give no cause for any move to fail. */
export const HARMLESS = {
  restart: ({ faults, random }) => {
    faults.crash({ afterWrites: random.below(8), lands: random.chance(0.5), downMs: random.pick([0, 2000, 15_000]) });
    return 'the leader is about to die';
  },
  momentUnschedulable: ({ cluster, faults, random }) => {
    const ms = random.pick([250, 1000, 2000]);
    for (const app of workloadsOf(cluster).map(nameOf)) faults.add({ app, effect: 'unschedulable', ms }, LONGEST_MS);
    return `new pods are Unschedulable for ${ms} ms`;
  },
  slowStop: ({ cluster, random }) => {
    const apps = random.shuffle(cluster.all('Deployment').map(nameOf)).slice(0, 1 + random.below(3));
    const hours = random.pick([1, 12, 12]);
    for (const { metadata } of replicasIn(cluster).filter((each) => apps.includes(each.metadata.labels.app))) {
      const slow = ({ spec }) => Object.assign(spec, { terminationGracePeriodSeconds: hours * 3600 });
      if (!metadata.deletionTimestamp) cluster.edit(metadata.name, 'Pod', slow, 0);
    }
    return `the pods of ${apps} take ${hours} h to stop`;
  },
};

export const HARMFUL = {
  passingRequestFault: (context) => failRequests(context, passingMs(context.random)),
  lastingRequestFault: (context) => failRequests(context, FOREVER),
  statusFault: failAll('saveStatus'),
  readFault: (context) => failAll(context.random.pick(['read', 'ticket']))(context),
  passingPodFault: (context) => spoilNewPods(context, passingMs(context.random)),
  lastingPodFault: (context) => spoilNewPods(context, FOREVER),
  passingCrashLoop: (context) => crashLoop(context, passingMs(context.random)),
  lastingCrashLoop: (context) => crashLoop(context, FOREVER),
  noLaunches: ({ world: { karpenter }, cluster, random }) => {
    if (!karpenter || karpenter.launchMs === FOREVER) return undefined;
    const [{ launchMs }, ms] = [karpenter, random.pick([300_000, LONGEST_MS, FOREVER])];
    karpenter.launchMs = FOREVER;
    cluster.after(ms, () => Object.assign(karpenter, { launchMs }));
    return `no node launches ${during(ms)}`;
  },
  cordon: ({ cluster, random }) => {
    const chosen = random.pick(cluster.all('Node').filter((each) => !isHeld(each) && !each.spec.unschedulable));
    if (!chosen) return undefined;
    const ms = random.chance(0.2) ? FOREVER : passingMs(random);
    setCordon(cluster, nameOf(chosen), true);
    cluster.after(ms, () => setCordon(cluster, nameOf(chosen), false));
    return `a person cordons ${nameOf(chosen)} ${during(ms)}`;
  },
  uncordon: (context) => {
    const chosen = pickNode(context);
    if (!isHeld(chosen)) return undefined;
    setCordon(context.cluster, nameOf(chosen), false);
    return `a person uncordons ${nameOf(chosen)}`;
  },
  deleteNode: (context) => {
    if (context.cluster.all('Node').length <= 3) return undefined;
    const name = nameOf(pickNode(context));
    context.cluster.remove(name, 'Node');
    return `a person deletes ${name}`;
  },
  joinNode: ({ cluster, random }) => {
    const name = `joined${cluster.changes}`;
    cluster.put(node(name, { ...randomSize(random), metadata: { creationTimestamp: cluster.timestamp } }));
    return `${name} joins`;
  },
  optOut: (context) => {
    const victim = pickReplica(context);
    if (!victim) return undefined;
    const annotate = ({ metadata }) =>
      Object.assign(metadata, { annotations: { ...metadata.annotations, ...OPT_OUT } });
    context.cluster.edit(nameOf(victim), 'Pod', annotate);
    return `${nameOf(victim)} opts out`;
  },
  scale: (context) => {
    const [chosen, replicas] = [pickWorkload(context), 1 + context.random.below(7)];
    if (!chosen) return undefined;
    editSpec(context.cluster, chosen, (spec) => Object.assign(spec, { replicas }));
    return `${nameOf(chosen)} is scaled to ${replicas}`;
  },
  rollout: (context) => {
    const { cluster } = context;
    const chosen = pickWorkload(context);
    if (chosen?.kind !== 'Deployment') return undefined;
    editSpec(cluster, chosen, ({ template: { metadata } }) => {
      metadata.annotations = { ...metadata.annotations, revision: `r${cluster.changes}` };
    });
    return `${nameOf(chosen)} rolls out`;
  },
  job: ({ cluster, random }) => {
    const [name, ms] = [`job${cluster.changes}-0`, passingMs(random)];
    cluster.createPod(pod(name, undefined, { kind: 'Job', cpu: random.pick([0.25, 1, 3]) }));
    cluster.after(ms, () => cluster.remove(name));
    return `${name} runs ${during(ms)}`;
  },
  editPolicy: ({ world, cluster, random, fixed }) => {
    const { spec } = world.policy;
    const [change, undo] = random.pick([
      [{ profile: random.pick(['Conservative', 'Balanced']) }],
      [{ limits: { ...spec.limits, concurrentDrains: 1 + random.below(3) } }],
      [{ suspend: true }, { suspend: false }],
      [{ mode: 'Recommend' }, { mode: 'Apply' }],
    ]);
    if (Object.keys(change).some((key) => key in fixed)) return undefined;
    const edit = (fields) => editSpec(cluster, world.policy, (stored) => Object.assign(stored, fields));
    const ms = undo ? passingMs(random) : FOREVER;
    edit(change);
    cluster.after(ms, () => edit(undo));
    return `the policy has ${JSON.stringify(change)} ${during(ms)}`;
  },
  loseSteering: ({ world, cluster, random }) => {
    if (!world.isSteering) return undefined;
    const { steering } = world.scenario;
    const [{ state }, ms] = [steering, random.chance(0.2) ? FOREVER : passingMs(random)];
    steering.state = { holds: false, reason: 'WebhookUnreachable', message: 'The probe failed.' };
    cluster.after(ms, () => Object.assign(steering, { state }));
    return `steering is lost ${during(ms)}`;
  },
};
