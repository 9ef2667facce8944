import { DETACHED } from '../../src/api/names.js';
import { hasCode } from '../../src/kube/api-error.js';
import { PODS, pathOf } from '../../src/kube/paths.js';
import { APPS, podSpec } from '../control-plane/workloads.js';
import {
  clusterOf,
  HEALTHY,
  HOME,
  LARGER,
  nodeNamed,
  oneAtATime,
  pairWith,
  podOf,
  SURGING,
  small,
  untilFirstDrainParks,
} from './sidelined.js';
import { isStatusWrite, isWrite, NODE, STEPS } from './steps.js';

const BAD = ['bad-0', 'bad-1', 'bad-2', 'bad-3'];
const UNCLEAR_TRIES = 3;
const FAILURES_THAT_END_A_DRAIN = 3;

const subjectOf = (name) => `Deployment ${APPS}/${name}`;
const healthyPairs = HEALTHY.map((name) => pairWith(name));
const lonePods = BAD.map((name) => small(name, [name], LARGER));

function expectBackoffs({ violations }, { backoffs = [] }, names) {
  const [found, expected] = [backoffs.map(({ subject }) => subject), names.map(subjectOf)];
  if (`${found.sort()}` !== `${expected}`) violations.push(`[${found}] back off, and not [${expected}]`);
}

/**
 * Every such write for a pod of the node `bad` meets a 500. Its largest pod, which moves first, has replicas `on` these
 * nodes, and a bystander shares its workload with the healthy nodes.
 */
const meeting500 = (step, on) =>
  oneAtATime({
    policy: SURGING,
    cluster: clusterOf([small('large', on, LARGER), small('shared', [HOME, 'bad', ...HEALTHY])], {
      first: ['bad'],
    }),
    async inject(run) {
      const { proxy, witness, violations } = run;
      const residents = witness.residentsOf('bad').map(({ metadata }) => metadata.name);
      const isMove = (call) =>
        (STEPS.eviction.matches(call) || STEPS.detach.matches(call)) && residents.includes(podOf(call));
      proxy.intercept = (call) => (isMove(call) && STEPS[step].matches(call) ? { code: 500 } : undefined);
      await untilFirstDrainParks(run, HEALTHY).catch(({ message }) => violations.push(message));

      const moves = proxy.requests.filter(isMove);
      const tries = moves.filter(STEPS[step].matches);
      if (tries.length !== UNCLEAR_TRIES) violations.push(`the node was tried ${tries.length} times`);
      const counted = await run.operator.metric('stowage_evictions_total', 'result="unknown"');
      if (counted !== tries.length) violations.push(`${counted} of ${tries.length} unclear answers were counted`);
      const bystanders = moves.slice(moves.indexOf(tries[0])).filter((call) => !tries.includes(call));
      violations.push(...bystanders.map((call) => `pod ${podOf(call)} was moved after the first failure`));
      await run.bed.until('the node is uncordoned', () => !nodeNamed(run, 'bad').spec.unschedulable, 10_000);
    },
  });

async function refuseDetaches({ bed }) {
  await bed.refusePods('UPDATE', `'${DETACHED}' in object.metadata.labels`);
  const rehearsal = {
    body: { metadata: { labels: { [DETACHED]: 'rehearsal' } } },
    contentType: 'application/merge-patch+json',
    query: { dryRun: 'All' },
  };
  const path = pathOf(PODS, { namespace: APPS, name: `${BAD[0]}-0` });
  await bed.until('the rule is in force', () =>
    bed.plane.api.send('PATCH', path, rehearsal).then(
      () => false,
      (error) => hasCode(error, 403),
    ),
  );
}

const BACKOFF = { policy: { cooldown: '5s', interval: '1s' }, firstDelayMs: 7000 };

/** For each bad workload, notes when its pod is tried, and each backoff as it is first stored. */
function followBackoffs({ proxy }) {
  const histories = BAD.map((name) => ({ name, tries: [], backoffs: [] }));
  proxy.afterwards = (call) => {
    const stored = (isStatusWrite(call) && call.code === 200 && JSON.parse(call.body).status.backoffs) || [];
    for (const { name, tries, backoffs } of histories) {
      if (STEPS.detach.matches(call) && podOf(call) === `${name}-0`) tries.push(Date.now());
      const backoff = stored.find(({ subject }) => subject === subjectOf(name));
      if (backoff && backoff.until !== backoffs.at(-1)?.until) backoffs.push({ ...backoff, storedAt: Date.now() });
    }
  };
  return histories;
}

function faultsIn({ name, tries, backoffs }) {
  return backoffs.flatMap(({ failures, until, message, storedAt }, index) => {
    const failedAt = Date.parse(until) - BACKOFF.firstDelayMs * 2 ** index;
    // The operator reads its clock a moment before it tries.
    const hasRightDelay = failedAt > tries[index] - BACKOFF.firstDelayMs / 2 && failedAt <= storedAt;
    return [
      failures !== index + 1 && `is counted as failure ${failures}`,
      !message && 'has no message',
      !hasRightDelay && `has a delay of about ${Date.parse(until) - tries[index]} ms`,
      tries[index + 1] < Date.parse(until) && `was followed by a try before ${until}`,
    ].flatMap((fault) => (fault ? `failure ${index + 1} of ${name} ${fault}` : []));
  });
}

/** Moves that fail for good. Each costs its own node, and no other. */
export const FAILING_FAULTS = {
  'evictions-meet-500': meeting500('eviction', [HOME, 'bad', ...HEALTHY]),
  'detaches-meet-500': meeting500('detach', ['bad']),

  'node-cannot-be-given-up': oneAtATime({
    policy: { drainTimeout: '5s' },
    cluster: clusterOf([pairWith('bad')]),
    async inject({ bed, proxy, operator }) {
      const isStruck = (call) => STEPS.eviction.matches(call) || (isWrite(NODE)(call) && !STEPS.cordon.matches(call));
      proxy.intercept = (call) => (isStruck(call) ? { code: 500 } : undefined);
      // The alert needs a deadline that stays behind, and not one that is renewed a moment late.
      const isBehind = async () =>
        (await operator.metric('stowage_drain_deadline_timestamp_seconds')) < Date.now() / 1000 - 6;
      try {
        await bed.until('the deadline of the drain is behind the clock', isBehind, 90_000);
      } finally {
        proxy.intercept = () => undefined;
      }
    },
  }),

  'detaches-refused': oneAtATime({
    policy: { ...SURGING, ...BACKOFF.policy },
    cluster: clusterOf([...lonePods, ...healthyPairs], { first: BAD }),
    prepare: refuseDetaches,
    async inject(run) {
      const { bed, proxy, violations } = run;
      const histories = followBackoffs(run);
      await untilFirstDrainParks(run, HEALTHY);
      const hasFailed = (times) => (history) => history.backoffs.length >= times;
      await bed.until('each bad workload has failed twice', () => histories.every(hasFailed(2)), 60_000);
      await run.operator.stop('SIGKILL');
      await run.startOperator(proxy.url);
      await bed.until('one has failed a third time', () => histories.some(hasFailed(3)), 60_000);
      expectBackoffs(run, await bed.status(), BAD);
      violations.push(...histories.flatMap(faultsIn));
    },
  }),

  'replacements-refused': oneAtATime({
    policy: { ...SURGING, drainTimeout: '5s' },
    cluster: clusterOf([...lonePods, ...HEALTHY.map((name) => pairWith(name, { spec: podSpec('0', '0') }))], {
      first: BAD,
    }),
    prepare: ({ bed }) => bed.refusePods('CREATE', "object.metadata.name.startsWith('bad')"),
    async inject(run) {
      expectBackoffs(run, await untilFirstDrainParks(run, HEALTHY), BAD);
      const surges = run.witness.everDetached.length;
      if (surges !== BAD.length) run.violations.push(`${BAD.length} pods were detached ${surges} times`);
    },
  }),

  'replacement-never-ready': oneAtATime({
    steering: undefined,
    policy: { drainTimeout: '6s' },
    cluster: clusterOf([small('broken', [HOME, 'bad', 'bad'], LARGER), ...healthyPairs], { first: ['bad'] }),
    async inject(run) {
      run.bed.kubelets.isBroken = (pod) => pod.metadata.labels.app === 'broken';
      try {
        expectBackoffs(run, await untilFirstDrainParks(run, HEALTHY), ['broken']);
      } finally {
        run.bed.kubelets.mend();
      }
    },
  }),

  'no-replacement-ready': oneAtATime({
    policy: { drainTimeout: '4s' },
    outcome: 'undone',
    cluster: clusterOf([...BAD, ...HEALTHY].map((name) => pairWith(name))),
    async inject({ bed, witness, violations }) {
      bed.kubelets.isBroken = () => true;
      await bed.until('the drain has failed', async () => (await bed.status()).cooldown?.reason === 'DrainFailed');
      const { length } = witness.evictions;
      if (length !== FAILURES_THAT_END_A_DRAIN) violations.push(`the drain was undone after ${length} evictions`);
      bed.kubelets.mend();
    },
  }),
};
