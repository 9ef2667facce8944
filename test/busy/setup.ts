// What a run on the manual clock and one on the real control plane have in common.
import { KARPENTER_OPT_OUT } from '../../src/kube/karpenter.js';
import { parsePolicy } from '../../src/policy/policy.js';
import { isRecord } from '../../src/snapshot/field.js';
import { app, podSpec } from '../control-plane/workloads.js';
import { offerOf, TYPE_LABEL } from '../karpenter/instance-types.js';
import { antiAffinity, term, ZONE } from '../support/objects.js';
import { ZONES } from './timeline.js';

export const BOOT_MS = 30_000;
/** For a pod to start, and for one to stop. */
export const POD_MS = 5000;
/** The starting cluster stands for one that has been running, so `minNodeAge` keeps none of its nodes. */
export const NODE_AGE_MS = 60_000;
const POLICY = { profile: 'Balanced', cadence: 'Continuous', minNodeAge: '1m', limits: { concurrentDrains: 6 } };

function merged(target, patch) {
  if (!isRecord(patch)) return patch;
  const base = isRecord(target) ? target : {};
  const entries = Object.entries(patch).map(([key, value]) => [key, merged(base[key], value)]);
  return Object.fromEntries(
    Object.entries({ ...base, ...Object.fromEntries(entries) }).filter(([, it]) => it !== null),
  );
}

/** The spec after a merge patch. The price table is for the nodes that Karpenter buys. */
export function specFor(types, patch = {}) {
  const offers = types.map((type) => offerOf(type, ZONES));
  const prices = types.map(({ name, hourly }) => ({ matchLabels: { [TYPE_LABEL]: name }, hourly }));
  const spec = merged({ mode: 'Apply', ...POLICY, offers, cost: { prices } }, patch);
  parsePolicy({ metadata: { name: 'default' }, spec });
  return spec;
}

const specOf = ({ cpu, memory }, more) => podSpec(`${cpu}m`, `${memory}Mi`, more);

/** Its priority gets it room on a new node that other pods reach first. */
export function daemonApp(daemon) {
  return app(daemon.name, { kind: 'DaemonSet', spec: specOf(daemon, { priorityClassName: 'system-node-critical' }) });
}

export function serviceApp(service, on = []) {
  const { name, replicas, apart, zone, pinned } = service;
  const rules = { ...(apart && antiAffinity(term(name))), ...(zone && { nodeSelector: { [ZONE]: zone } }) };
  const annotations = pinned ? { [KARPENTER_OPT_OUT]: 'true' } : undefined;
  return app(name, { on, replicas, spec: specOf(service, rules), annotations, service: true });
}

/** The merge patch with which an event changes its Deployment. */
export function patchOf({ second, replicas, rollout }) {
  const template = { metadata: { annotations: { revision: `r${second}` } } };
  return { spec: { ...(replicas !== undefined && { replicas }), ...(rollout && { template }) } };
}

export const afterEvent = (deployment, event) => merged(deployment, patchOf(event));
