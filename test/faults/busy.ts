import { setTimeout as sleep } from 'node:timers/promises';
import { unless } from '../../src/kube/api-error.js';
import { OPT_OUT } from '../control-plane/clusters.js';
import { registerNodes } from '../control-plane/kubelets.js';
import { freePort } from '../control-plane/processes.js';
import { isGated } from '../control-plane/witness.js';
import { APPS, app, node, podSpec } from '../control-plane/workloads.js';
import { at, beforeFirst } from './steps.js';

const LEAVING = ['node-1', 'node-2', 'node-3', 'node-4', 'node-5'];
const OUR_GATE = "oldObject.spec.?schedulingGates.orValue([]).exists(gate, gate.name == 'stowage.dev/steering')";

/** node-0 stays, and shares one workload with each of the five others, which can all be emptied. */
const pairs =
  (optionsFor = () => ({})) =>
  ({ nodes, apps }) => ({
    nodes,
    apps: [
      ...apps.filter(({ name }) => name === 'precious'),
      ...LEAVING.map((name) =>
        app(`with-${name}`, { on: ['node-0', name], spec: podSpec('100m'), ...optionsFor(name) }),
      ),
    ],
  });

const untilParked = ({ bed, witness }, count, timeoutMs = 60_000) =>
  bed.until(`${count} nodes are parked`, () => witness.parked.length >= count, timeoutMs);

/** The fault must not end the drain, or start a cool-down. */
const survived = (inject, more) => ({
  steering: true,
  singles: false,
  cluster: pairs(),
  ...more,
  policy: { cooldown: '1h', limits: { concurrentDrains: 1 }, ...more?.policy },
  outcome: 'ended',
  async inject(run) {
    await inject(run);
    await untilParked(run, LEAVING.length);
    const { drains, cooldown } = await run.bed.status();
    if (drains > 1 || cooldown) run.violations.push(`it took ${drains} drains: ${cooldown?.message}`);
  },
});

const isPodList = ({ path, isWatch, query }) => path === '/api/v1/pods' && !isWatch && !query.has('fieldSelector');
const nodeOf = ({ path }) => path.split('/').at(-1);

/** What a production cluster does to a drain. */
export const BUSY_FAULTS = {
  'gate-cannot-be-lifted': {
    losesSteering: true,
    steering: true,
    async inject({ bed, witness }) {
      await bed.refusePods('UPDATE', OUR_GATE);
      await bed.until(
        'steering has stopped',
        async () => (await bed.condition('Steering')).reason === 'GateStuck',
        60_000,
      );
      await bed.until('no pod is gated', () => !witness.pods.some(isGated), 60_000);
    },
  },

  'webhook-unreachable': {
    steering: true,
    outcome: 'givenBack',
    // Nothing listens there.
    operatorArgs: async () => ['--steering-url', `https://127.0.0.1:${await freePort()}`],
    cluster: ({ nodes, apps }) => {
      const labels = { 'karpenter.sh/capacity-type': 'spot' };
      return { nodes: [...nodes, node('spot', { cpu: '64', labels, annotations: OPT_OUT })], apps };
    },
    async inject({ bed, witness, violations }) {
      await bed.until('a drain is held back or has ended', async () => {
        return (await bed.status()).lastDrainTime || (await bed.condition('Draining')).reason === 'NeedsSteering';
      });
      const strays = witness.residentsOf('spot').length;
      if (strays > 0) violations.push(`${strays} on-demand pods landed on a spot node`);
      if ((await bed.condition('Steering')).reason !== 'WebhookUnreachable') violations.push('no condition says why');
    },
  },

  'long-grace-period': survived(
    async (run) => {
      await untilParked(run, LEAVING.length - 1);
      if (run.witness.residentsOf('node-1').length === 0) run.violations.push('the others waited for the slow pod');
    },
    {
      policy: { drainTimeout: '10s' },
      cluster: pairs((name) =>
        name === 'node-1'
          ? { kind: 'StatefulSet', spec: podSpec('200m', '64Mi', { terminationGracePeriodSeconds: 35 }) }
          : {},
      ),
    },
  ),

  'unready-sibling': survived(async (run) => {
    let sibling = '';
    await beforeFirst(run, 'cordon', async (call) => {
      sibling = `with-${nodeOf(call)}-0`;
      await run.bed.setReady(sibling, false);
    });
    await untilParked(run, LEAVING.length - 1);
    await run.bed.setReady(sibling, true);
  }),

  'node-joins': survived((run) =>
    at(run, 'eviction', () => registerNodes(run.bed.client, [node('joined', { annotations: OPT_OUT })]), 'afterwards'),
  ),

  'job-runs': survived(async (run) => {
    const metadata = { namespace: APPS, name: 'backup' };
    const startJob = async (call) => {
      const spec = podSpec('100m', '64Mi', { nodeName: nodeOf(call), restartPolicy: 'Never' });
      await run.bed.client.create({ apiVersion: 'batch/v1', kind: 'Job', metadata, spec: { template: { spec } } });
    };
    await at(run, 'cordon', startJob, 'intercept');
    await untilParked(run, LEAVING.length - 1);
    const [pod] = await run.bed.client.list('Pod', { namespace: APPS, labelSelector: 'job-name=backup' });
    await run.bed.client.patch('Pod', pod.metadata, { status: { phase: 'Succeeded' } }, 'status');
  }),

  'pod-waits-for-a-volume': survived(async (run) => {
    await untilParked(run, LEAVING.length);
    const metadata = { namespace: APPS, name: 'unbound' };
    const claim = { accessModes: ['ReadWriteOnce'], resources: { requests: { storage: '1Gi' } } };
    await unless(
      [409],
      run.bed.client.create({ apiVersion: 'v1', kind: 'PersistentVolumeClaim', metadata, spec: claim }),
    );
    const volumes = [{ name: 'data', persistentVolumeClaim: { claimName: metadata.name } }];
    await run.bed.client.create({
      apiVersion: 'v1',
      kind: 'Pod',
      metadata,
      spec: podSpec('100m', '64Mi', { volumes }),
    });
    // Longer than the operator waits before it doubts its own view.
    await sleep(20_000);
    await run.bed.client.delete('Pod', metadata);
  }),

  'api-server-restart': {
    async inject(run) {
      await at(run, 'eviction', () => {}, 'afterwards');
      const [requests, logged] = [run.proxy.requests.length, run.proxy.expired.length];
      await run.bed.plane.restartApiServer();
      await run.bed.untilConsolidated();
      const listed = run.proxy.requests.slice(requests).some(isPodList);
      const expired = run.proxy.expired.slice(logged).includes('/api/v1/pods');
      run.notes.push(expired ? 'answered 410' : 'resumed');
      if (listed && !expired) run.violations.push('the pods were listed again without a 410');
    },
  },

  'connections-cut': {
    async inject(run) {
      await at(run, 'eviction', () => run.proxy.setDown(true), 'afterwards');
      const requests = run.proxy.requests.length;
      await sleep(2000);
      run.proxy.setDown(false);
      await run.bed.untilConsolidated();
      if (run.proxy.requests.slice(requests).some(isPodList)) run.violations.push('the pods were listed again');
    },
  },
};
