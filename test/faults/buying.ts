// Faults of a drain that buys, with the real Karpenter. Its pool removes nothing, so that every leftover stays in sight.
import { setTimeout as sleep } from 'node:timers/promises';
import { BOUGHT_FOR } from '../../src/api/names.js';
import { allow, NAMESPACE } from '../control-plane/operator.js';
import { offerOf } from '../karpenter/instance-types.js';
import { Karpenter } from '../karpenter/karpenter.js';
import { NODE_CLASS, nodePool } from '../karpenter/objects.js';
import { at, isWrite, STEPS } from './steps.js';

export const SMALL = { name: 'small', hourly: 0.05, allocatable: { cpu: '2', memory: '16Gi', pods: '110' } };
/** Karpenter does not know this type, so a claim for it never launches. */
const IMAGINARY = { ...SMALL, name: 'imaginary' };
const UNRESERVING = '"stowage.dev/reserved":null';

const BUYING_STEPS = {
  order: { matches: isWrite(/consolidationpolicies\/.*\/status$/, '"claim":', 'PUT'), count: 2 },
  claim: { matches: isWrite(/\/nodeclaims$/, '', 'POST'), count: 1 },
  delivery: {
    matches: (call) =>
      STEPS.status.matches(call) && JSON.parse(call.body).status.drain.purchases?.some(({ node }) => node),
    count: 1,
  },
  'claim-release': { matches: isWrite(/\/nodeclaims\//, UNRESERVING), count: 1 },
  'node-release': { matches: isWrite(/\/nodes\//, UNRESERVING), count: 1 },
};

const atBuyingStep = (run, step, strike, hook?) => at(run, step, strike, hook, BUYING_STEPS);
const ourClaims = async ({ karpenter }) =>
  (await karpenter.claims()).filter(({ metadata }) => metadata.labels[BOUGHT_FOR]);

export async function buyingLeftovers(run) {
  const claims = await ourClaims(run);
  const isMarked = ({ metadata }) =>
    Object.keys(metadata.annotations ?? {}).some((key) => /do-not-disrupt|reserved/.test(key));
  const lacksPods = ({ status }) => run.witness.residentsOf(status?.nodeName).length === 0;
  return [
    ...claims.filter(isMarked).map(({ metadata }) => `NodeClaim ${metadata.name} is still marked`),
    ...claims.filter(({ status }) => !status?.nodeName).map(({ metadata }) => `NodeClaim ${metadata.name} has no node`),
    ...run.witness.nodes.filter(isMarked).map(({ metadata }) => `node ${metadata.name} is still marked`),
    ...(run.usesAll && claims.length === 0 ? ['nothing was bought'] : []),
    ...(run.usesAll ? claims.filter(lacksPods) : []).map(({ metadata }) => `NodeClaim ${metadata.name} was in vain`),
  ];
}

function buying({ type = SMALL, policy, ...fault }) {
  return {
    needsKarpenter: true,
    steering: true,
    operatorArgs: () => ['--buy-nodes'],
    async prepare(run) {
      const { plane } = run.bed;
      const pool = nodePool({ consolidateAfter: 'Never' });
      run.karpenter = await Karpenter.start(plane, { pool, types: [SMALL], bootMs: run.random.pick([200, 2000]) });
      run.usesAll = type === SMALL && !fault.outcome;
      await allow(plane, 'buying', run.bed.root);
    },
    policy: { offers: [offerOf(type, undefined)], ...policy, buying: { assumeRemoved: {}, ...policy?.buying } },
    leftovers: buyingLeftovers,
    cleanUp: (run) => run.karpenter?.stop(),
    ...fault,
  };
}

const kill = (run) => run.operator.stop('SIGKILL');
const suspend = ({ bed }) => bed.editPolicy({ suspend: true });
const reset = async ({ bed: { plane } }) =>
  plane.stowage(['reset'], { kubeconfig: await plane.kubeconfigOf(NAMESPACE, 'stowage') });

/** `strike` holds up the write that it comes at, and `afterwards` follows it. */
const STRIKES = {
  kill: { strike: kill, afterwards: (run) => run.startOperator() },
  failover: { strike: kill, replicas: 2 },
  suspension: { strike: suspend, outcome: 'givenBack' },
  deletion: {
    strike: ({ bed }) => bed.client.delete('ConsolidationPolicy', { name: 'default' }),
    outcome: 'givenBack',
  },
  reset: { strike: reset, outcome: 'givenBack' },
  'reset-without-operator': {
    strike: kill,
    afterwards: (run) => sleep(500).then(() => reset(run)),
    outcome: 'givenBack',
  },
};

function struck({ strike, afterwards, ...fault }, steps, more = {}) {
  return buying({
    ...fault,
    ...more,
    async inject(run) {
      await atBuyingStep(run, run.random.pick(steps), () => strike(run).then(() => {}));
      await afterwards?.(run);
      // A write that was held up has yet to land.
      await sleep(1000);
    },
  });
}

const NEVER_LAUNCHES = { type: IMAGINARY, policy: { buying: { launchTimeout: '5s' } } };

const LATE = 'late';
const latePool = () => nodePool({ name: LATE, consolidateAfter: 'Never' });

/** The offer's NodePool opens some seconds after the policy is applied. A plan made before then would buy nothing. */
const lateToOpen = ({ before, open, cleanUp }) => {
  const fault = buying({
    singles: false,
    policy: { offers: [{ ...offerOf(SMALL, undefined), nodePool: LATE }] },
    async inject(run) {
      const { bed, witness, violations } = run;
      await bed.until('steering works', async () => (await bed.condition('Steering')).status === 'True');
      await sleep(5000);
      await open(bed);
      await bed.until('a node is ordered', async () => (await ourClaims(run)).length > 0, 90_000);
      await bed.untilConsolidated();
      violations.push(...witness.movedTwice.map((pod) => `pod ${pod} had just been moved, and was moved again`));
    },
  });
  return {
    ...fault,
    prepare: (run) => fault.prepare(run).then(() => before?.(run.bed)),
    cleanUp: (run) => Promise.all([fault.cleanUp(run), cleanUp?.(run.bed)]),
  };
};

export const BUYING_FAULTS = {
  ...Object.fromEntries(
    Object.entries(STRIKES).flatMap(([name, strike]) => [
      [`buying-${name}-at-order`, struck(strike, ['order', 'claim'])],
      [`buying-${name}-with-node`, struck(strike, ['delivery', 'claim-release', 'node-release'])],
      [`buying-${name}-never-launched`, struck(strike, ['claim'], NEVER_LAUNCHES)],
    ]),
  ),

  'buying-pool-appears-late': lateToOpen({ open: ({ client }) => client.create(latePool()) }),
  // Karpenter holds a pool to be not Ready until its node class exists.
  'buying-pool-ready-late': lateToOpen({
    before({ client }) {
      const pool = structuredClone(latePool());
      pool.spec.template.spec.nodeClassRef.name = LATE;
      return client.create(pool);
    },
    open: ({ client }) => client.create({ ...NODE_CLASS, metadata: { name: LATE } }),
    cleanUp: ({ plane }) => plane.run('kubectl', ['delete', NODE_CLASS.kind, LATE, '--ignore-not-found']),
  }),

  'buying-launch-timeout': buying({
    ...NEVER_LAUNCHES,
    async inject(run) {
      const { bed, proxy, violations } = run;
      const callsOf = (method) =>
        proxy.requests.filter((call) => call.method === method && /nodeclaims/.test(call.path));
      const [{ offer, message }] = await bed.until(
        'an offer sits out',
        async () => (await bed.status()).unavailableOffers,
      );
      if (offer !== IMAGINARY.name || !message.includes('gave no node within 5s')) violations.push(message);
      await bed.untilConsolidated();
      const created = callsOf('POST').length;
      await bed.rounds(2);
      if (callsOf('POST').length > created) violations.push('the offer was ordered again');
      if (callsOf('DELETE').length < created) violations.push('Stowage did not delete its claims');
    },
  }),

  'buying-claim-outlives-leader': buying({
    type: IMAGINARY,
    outcome: 'givenBack',
    async inject(run) {
      const succeed = async () => {
        await Promise.all([kill(run), suspend(run)]);
        await run.startOperator();
        await run.bed.untilReason('Draining', 'Suspended');
        await sleep(2000);
      };
      await atBuyingStep(run, 'claim', succeed, 'intercept');
      await run.bed.until('the claim lands', async () => (await ourClaims(run)).length > 0);
    },
  }),
};
