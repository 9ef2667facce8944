import { setTimeout as sleep } from 'node:timers/promises';
import { OPT_OUT } from '../control-plane/clusters.js';
import { podSpec } from '../control-plane/workloads.js';
import { BUSY_FAULTS } from './busy.js';
import { BUYING_FAULTS } from './buying.js';
import { FAILING_FAULTS } from './failing.js';
import { POWER_FAULTS } from './power.js';
import { STALLING_FAULTS } from './stalling.js';
import { at, atAnyStep, STEPS } from './steps.js';
import { SURGE_FAULTS } from './surge.js';

const killAt = (step) => ({
  steering: STEPS[step].steered,
  singles: STEPS[step].singles,
  async inject(run) {
    await at(run, step, () => run.operator.stop('SIGKILL'));
    await sleep(run.random.below(1500));
    await run.startOperator();
  },
});

const stall = (plural) => ({ inject: (run) => atAnyStep(run, () => run.proxy.stallWatches(plural)) });

const givenBack = (strike) => ({
  outcome: 'givenBack',
  inject: (run) => atAnyStep(run, () => strike(run).then(() => {})),
});

/**
 * `inject` starts before the policy exists and ends when the fault is over. After it the cluster has to end
 * consolidated, unless `outcome` says otherwise. `steering`, and whether the cluster has `singles` that move by
 * surge, are seeded unless a fault needs them. `cluster` changes the cluster before it is deployed.
 * `prepare` runs after that and `cleanUp` last, and `leftovers` lists what else must not remain.
 */
export const FAULTS = {
  ...Object.fromEntries(Object.keys(STEPS).map((step) => [`kill-at-${step}`, killAt(step)])),

  failover: {
    replicas: 2,
    inject: (run) => atAnyStep(run, () => run.operator.stop('SIGKILL')),
  },

  'leader-cut-off': {
    replicas: 2,
    async inject(run) {
      const isLease = ({ path }) => path.includes('/leases/');
      await atAnyStep(run, () => {});
      run.proxy.intercept = (call) => (isLease(call) ? 'drop' : undefined);
      await run.bed.until(
        'the other replica leads',
        async () => (await run.bed.operators[1].metric('stowage_leader')) === 1,
      );
      const seen = run.proxy.requests.length;
      await run.bed.untilConsolidated();
      // Any replica may redeem a ticket or lift a gate; all else is the leader's.
      const isLeaderWrite = ({ method, path, body }) =>
        method !== 'GET' && (/\/nodes\/|\/eviction$|\/status$/.test(path) || body.includes('pod-template-hash'));
      const late = run.proxy.requests.slice(seen).filter(isLeaderWrite);
      run.violations.push(...late.map(({ method, path }) => `the old leader sent ${method} ${path}`));
    },
  },

  outage: {
    async inject(run) {
      await atAnyStep(run, () => run.proxy.setDown(true));
      await sleep(1000 + run.random.below(6000));
      run.proxy.setDown(false);
    },
  },

  throttling: {
    async inject(run) {
      await at(run, 'cordon', () => {});
      const throttled = { code: 429, headers: { 'retry-after': '1' } };
      run.proxy.intercept = ({ path }) =>
        !path.includes('/leases/') && run.random.below(8) === 0 ? throttled : undefined;
      await sleep(5000);
      run.proxy.intercept = () => undefined;
    },
  },

  'eviction-answers': {
    async inject(run) {
      const answers = [
        { code: 429, details: { causes: [{ reason: 'DisruptionBudget' }] } },
        { code: 429, headers: { 'retry-after': '1' } },
        { code: 409 },
        { code: 404 },
        { code: 504 },
        { code: 500, message: 'This pod has more than one PodDisruptionBudget' },
        { code: 403 },
        'drop',
        'dropAnswer',
      ];
      const answer = run.random.pick(answers);
      run.notes.push(JSON.stringify(answer));
      await at(run, 'eviction', () => answer, 'intercept');
    },
  },

  'expired-watches': { inject: (run) => atAnyStep(run, () => run.proxy.expireWatches()) },
  'stalled-pod-watch': stall('pods'),
  'stalled-node-watch': stall('nodes'),

  'target-lost': {
    singles: false,
    async inject({ bed, witness, ...run }) {
      const loseTarget = async () => {
        const [{ to }] = (await bed.status()).evictions.slice(-1);
        await bed.client.delete('Node', { name: to });
        for (const pod of witness.pods.filter(({ spec }) => spec.nodeName === to))
          await bed.client.delete('Pod', pod.metadata);
      };
      await at(run, 'eviction', loseTarget, 'afterwards');
    },
  },

  'protected-pod-before-cordon': {
    async inject(run) {
      let nodeName = '';
      const bind = async ({ path }) => {
        nodeName = path.split('/').at(-1);
        const metadata = { name: 'latecomer', namespace: 'apps', annotations: OPT_OUT };
        await run.bed.client.create({
          apiVersion: 'v1',
          kind: 'Pod',
          metadata,
          spec: podSpec('100m', '64Mi', { nodeName }),
        });
      };
      await at(run, 'cordon', bind, 'intercept');
      await run.bed.untilConsolidated();
      if (run.witness.evictions.some(({ node }) => node === nodeName))
        run.violations.push(`${nodeName} was drained in vain`);
    },
  },

  'policy-deleted': givenBack(({ bed }) => bed.client.delete('ConsolidationPolicy', { name: 'default' })),
  'policy-suspended': givenBack(({ bed }) => bed.editPolicy({ suspend: true })),

  ...SURGE_FAULTS,
  ...BUSY_FAULTS,
  ...STALLING_FAULTS,
  ...FAILING_FAULTS,
  ...BUYING_FAULTS,
  ...POWER_FAULTS,
};
