import { setTimeout as sleep } from 'node:timers/promises';
import { DO_NOT_DISRUPT } from '../../src/api/names.js';
import { OPT_OUT } from '../control-plane/clusters.js';
import { podSpec } from '../control-plane/workloads.js';
import {
  clusterOf,
  HEALTHY,
  HOME,
  LARGER,
  nodeNamed,
  oneAtATime,
  pairWith,
  SURGING,
  small,
  statusesOf,
  untilFirstDrainParks,
  untilParked,
} from './sidelined.js';
import { beforeFirst } from './steps.js';
import { UNDOING } from './surge.js';

const BLOCKED = ['blocked-0', 'blocked-1', 'blocked-2'];
const SLOW = ['slow-0', 'slow-1', 'slow-2'];

const stoppingFor = (seconds) => ({ spec: podSpec('200m', '512Mi', { terminationGracePeriodSeconds: seconds }) });

/** A workload without a budget has a replica on each blocked node, beside a bystander, and one that is not Ready. */
const unreadyReplica = ({ isSickAtFirst }) =>
  oneAtATime({
    policy: { cooldown: '0s' },
    cluster: clusterOf(
      [
        small('sick', [HOME, HOME, ...BLOCKED]),
        ...BLOCKED.map((name) => pairWith(name)),
        ...HEALTHY.map((name) => pairWith(name, LARGER)),
      ],
      { first: HEALTHY },
    ),
    prepare: ({ bed }) => bed.setReady('sick-0', !isSickAtFirst),
    async inject(run) {
      const { bed, witness, violations } = run;
      if (!isSickAtFirst) await beforeFirst(run, 'cordon', () => bed.setReady('sick-0', false).then(() => {}));
      await untilParked(run, HEALTHY);
      // Time to turn to the blocked nodes, for an operator that would.
      await sleep(5000);
      for (const name of BLOCKED) {
        const isPromised = isSickAtFirst && statusesOf(run).some(({ plan }) => plan?.release.includes(name));
        if (isPromised) violations.push(`a plan promised ${name}`);
        if (nodeNamed(run, name).spec.unschedulable || witness.uncordoned.has(name))
          violations.push(`${name} was cordoned`);
        if (witness.evictions.some(({ node }) => node === name)) violations.push(`a pod left ${name} in vain`);
      }
      await bed.setReady('sick-0', true);
      await untilParked(run, BLOCKED);
      const { cooldown } = await bed.status();
      if (cooldown) violations.push(`a drain was undone: ${cooldown.message}`);
    },
  });

/** The replacement of the only pod to move finds no node for a moment. */
const unschedulableAfter = (step, on) =>
  oneAtATime({
    policy: SURGING,
    cluster: clusterOf([small('moving', on)]),
    async inject(run) {
      const { bed, witness, violations } = run;
      let untaint = async () => {};
      await beforeFirst(run, step, async () => {
        untaint = await bed.taintNodes();
      });
      await bed.until('the replacement is Unschedulable', () => witness.unschedulable.size > 0);
      await sleep(1500);
      await untaint();
      const { backoffs = [] } = await untilFirstDrainParks(run, ['leaving']);
      violations.push(...backoffs.map(({ subject }) => `${subject} backs off`));
      if (witness.everDetached.length > 1) violations.push('the surge was undone and begun again');
    },
  });

/** What takes time, and is no failure. */
export const STALLING_FAULTS = {
  'unready-replica': unreadyReplica({ isSickAtFirst: true }),
  'unready-replica-in-mid-drain': unreadyReplica({ isSickAtFirst: false }),

  'unschedulable-after-eviction': unschedulableAfter('eviction', [HOME, 'leaving']),
  'unschedulable-in-surge': unschedulableAfter('detach', ['leaving']),

  'slow-stoppers': oneAtATime({
    cluster: clusterOf(
      [
        // A StatefulSet replaces its pod only once that has stopped, so its move stays in flight.
        ...SLOW.map((name, index) =>
          pairWith(name, { ...stoppingFor(3600), kind: index === 0 ? 'StatefulSet' : 'Deployment' }),
        ),
        ...[...HEALTHY, 'later'].map((name) => pairWith(name)),
      ],
      { first: SLOW, annotations: { later: OPT_OUT } },
    ),
    async inject(run) {
      const { bed, witness, violations } = run;
      await untilParked(run, HEALTHY);
      await bed.client.patch('Node', { name: 'later' }, { metadata: { annotations: { [DO_NOT_DISRUPT]: null } } });
      await untilParked(run, ['later']);
      const stopping = SLOW.flatMap((name) => witness.residentsOf(name)).filter(
        (pod) => pod.metadata.deletionTimestamp,
      );
      if (stopping.length < SLOW.length) violations.push(`only ${stopping.length} slow pods were stopping meanwhile`);
      for (const { metadata } of stopping) await bed.client.delete('Pod', metadata);
      await untilParked(run, SLOW);
      violations.push(...[...witness.uncordoned].map((name) => `${name} was uncordoned`));
    },
  }),

  'pod-watch-lags-at-end-of-surge': oneAtATime({
    policy: SURGING,
    cluster: clusterOf([small('lone', ['leaving'], stoppingFor(5))]),
    async inject(run) {
      const { proxy, violations } = run;
      await beforeFirst(run, 'eviction', () => proxy.stallWatches('pods'));
      await sleep(3000);
      proxy.expireWatches();
      await untilFirstDrainParks(run, ['leaving']);
      if (proxy.requests.some(UNDOING.reattach.matches)) violations.push('the evicted pod was given its label back');
      if (proxy.requests.some(({ body }) => body.includes('"reason":"Reattached"')))
        violations.push('an Event says that the evicted pod was reattached');
    },
  }),
};
