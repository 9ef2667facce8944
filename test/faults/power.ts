// Faults of power control, with sushy-tools' emulator. Each run switches servers off, and then needs some of them back.
import { setTimeout as sleep } from 'node:timers/promises';
import { isReady } from '../control-plane/kubelets.js';
import { NAMESPACE } from '../control-plane/operator.js';
import { APPS, app, podSpec } from '../control-plane/workloads.js';
import { POWER_CONTROL, powerMarksOf, Rack } from '../power/rack.js';
import { at, isWrite, NODE } from './steps.js';

const recording = (text) => ({ matches: isWrite(NODE, text.replaceAll('"', '\\"')), count: 1 });
const POWER_STEPS = {
  'shutdown-count': { matches: isWrite(/consolidationpolicies\/.*\/status$/, '"shutdowns":', 'PUT'), count: 1 },
  stopping: recording('"state":"stopping"'),
  off: recording('"state":"off"'),
  wanted: recording('"wanted":"use"'),
  starting: recording('"state":"starting"'),
  started: { matches: isWrite(NODE, '"stowage.dev/power-record":null'), count: 1 },
};

const kill = (run) => run.operator.stop('SIGKILL');
const untilOff = ({ bed, rack }, count = 3) =>
  bed.until('servers are off', async () => rack.off.size >= count && (await bed.status()).power.off >= count);

async function burst({ bed, witness }) {
  await bed.client.patch('Deployment', { namespace: APPS, name: 'burst' }, { spec: { replicas: 2 } });
  const isServing = (pod) => pod.metadata.labels.app === 'burst' && isReady(pod);
  await bed.until('the burst is Ready', () => witness.pods.filter(isServing).length === 2);
}

/** What must not remain: a server that is neither off and on record as that, nor on and unmarked. */
async function powerLeftovers({ bed, rack, witness }, isGivenBack) {
  const events = await bed.client.list('Event');
  const said = JSON.stringify([bed.operators.map(({ log }) => log), events, await bed.status(), witness.nodes]);
  return [
    ...witness.nodes.flatMap((node) => {
      const { name, annotations } = node.metadata;
      if (rack.neverBoots.has(name)) return [];
      const isOff = rack.off.has(name);
      const isSettled = isOff
        ? !isGivenBack && annotations['stowage.dev/power-record']?.includes('"state":"off"')
        : powerMarksOf(node).length === 0;
      return isSettled ? [] : `node ${name} is ${isOff ? 'off' : 'on'} with the marks [${powerMarksOf(node)}]`;
    }),
    ...rack.resets
      .filter(({ type, pods }) => type === 'ForceOff' || pods.length > 0)
      .map(({ node, type }) => `${node} got ${type}, forced or with pods`),
    ...rack.secrets.filter((secret) => said.includes(secret)).map((secret) => `${secret} has leaked`),
  ];
}

function powered({ control, ...fault }) {
  return {
    steering: true,
    singles: false,
    cluster: ({ nodes, apps }) => ({ nodes, apps: [...apps, app('burst', { spec: podSpec('3500m') })] }),
    async prepare(run) {
      run.rack = await Rack.start(run.bed);
    },
    policy: { powerControl: { ...POWER_CONTROL, ...control } },
    leftovers: (run) => powerLeftovers(run, fault.outcome === 'givenBack'),
    cleanUp: (run) => run.rack?.stop(),
    outcome: 'idle',
    ...fault,
  };
}

const cycle = (run) => untilOff(run).then(() => burst(run));

/** Holds up the first such request until the operator is dead, and then lets it through. */
const atReset = (run, type) =>
  new Promise((resolve) => {
    run.rack.intercept = async ({ body }) => {
      if (!body.includes(`"${type}"`)) return;
      run.rack.intercept = async () => undefined;
      resolve(await kill(run));
    };
  });

const killed = (strike) =>
  powered({ inject: (run) => Promise.all([strike(run).then(() => run.startOperator()), cycle(run)]) });
const reset = async ({ bed: { plane } }) =>
  plane.stowage(['reset'], { kubeconfig: await plane.kubeconfigOf(NAMESPACE, 'stowage') });

const ENDINGS = {
  suspension: ({ bed }) => bed.editPolicy({ suspend: true }),
  deletion: ({ bed }) => bed.client.delete('ConsolidationPolicy', { name: 'default' }),
  reset,
  'reset-without-operator': (run) => kill(run).then(() => reset(run)),
};

export const POWER_FAULTS = {
  ...Object.fromEntries(
    Object.keys(POWER_STEPS).map((step) => [
      `power-kill-at-${step}`,
      killed((run) => at(run, step, () => kill(run), undefined, POWER_STEPS)),
    ]),
  ),
  'power-kill-at-shutdown': killed((run) => atReset(run, 'GracefulShutdown')),
  'power-kill-at-start': killed((run) => atReset(run, 'On')),

  ...Object.fromEntries(
    // With one server off, the others are on their way down.
    Object.entries(ENDINGS).map(([name, end]) => [
      `power-${name}`,
      powered({ outcome: 'givenBack', inject: (run) => untilOff(run, 1).then(() => end(run)) }),
    ]),
  ),

  'power-bmc-faults': powered({
    async inject(run) {
      const { rack, bed } = run;
      const refused = new Set();
      rack.maxSessions = 2;
      rack.intercept = async ({ method, body }, node) => {
        if (method !== 'POST' || !node) return undefined;
        const [status] = [409, 503].filter((each) => !refused.has(`${node} ${body} ${each}`));
        refused.add(`${node} ${body} ${status}`);
        return status ? { status } : sleep(3000);
      };
      await cycle(run);
      await bed.until('no session is left open', () => rack.sessions.size === 0);
    },
  }),

  'power-never-boots': powered({
    control: { bootTimeout: '25s' },
    async inject(run) {
      const { rack, bed } = run;
      rack.intercept = async ({ body }, node) =>
        void (body.includes('"On"') && rack.neverBoots.size === 0 && rack.neverBoots.add(node));
      await cycle(run);
      await bed.untilReason('Power', 'ServerLost');
    },
  }),
};
