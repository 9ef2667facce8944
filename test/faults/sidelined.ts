// What the faults that strike only some nodes of a drain have in common.
import { HELD_SINCE } from '../../src/api/names.js';
import { sumOf } from '../../src/util/collections.js';
import { isParked } from '../control-plane/witness.js';
import { app, node, podSpec } from '../control-plane/workloads.js';
import { isStatusWrite } from './steps.js';

/** The node that stays, and that has room for every pod. */
export const HOME = 'node-0';
export const HEALTHY = ['healthy-0', 'healthy-1', 'healthy-2'];
/** Lone pods move by surge, and all others by eviction. */
export const SURGING = { allow: { singleReplicas: 'Surge' } };

export const LARGER = { spec: podSpec('200m') };
export const small = (name, on, more = {}) => app(name, { on, spec: podSpec('100m'), service: true, ...more });
export const pairWith = (name, more?) => small(`with-${name}`, [HOME, name], more);

/**
 * A cluster of these apps, with a node for each place that they name. Those nodes are full, so that a pod can only go
 * to HOME. The `first` are dearer. To head the order, they also need the largest pods.
 */
export function clusterOf(apps, { first = [], annotations = {} } = {}) {
  const pods = apps.flatMap(({ on, spec }) => on.map((name) => ({ name, ...spec.containers[0].resources.requests })));
  const full = (name) => {
    const millicores = sumOf(pods, (pod) => (pod.name === name ? Number.parseInt(pod.cpu, 10) : 0));
    const hourly = first.includes(name) ? 2 : 0.2;
    return node(name, { cpu: `${Math.max(1, millicores)}m`, hourly, annotations: annotations[name] });
  };
  const names = [...new Set(pods.map(({ name }) => name))].filter((name) => name !== HOME);
  return (usual) => ({
    nodes: [...usual.nodes.filter(({ metadata, spec }) => metadata.name === HOME || spec), ...names.map(full)],
    apps: [...usual.apps.filter(({ name }) => name === 'precious'), ...apps],
  });
}

/** One node at a time, with steering, and with a cool-down that outlasts the run. */
export const oneAtATime = (fault) => ({
  steering: true,
  singles: false,
  outcome: 'ended',
  ...fault,
  policy: { cooldown: '1h', limits: { concurrentDrains: 1 }, ...fault.policy },
});

export const nodeNamed = ({ witness }, name) => witness.nodes.find(({ metadata }) => metadata.name === name);
export const podOf = ({ path }) => path.match(/\/pods\/([^/]+)/)[1];

/** Each status that the operator has sent. */
export const statusesOf = ({ proxy }) =>
  proxy.requests.filter(isStatusWrite).map(({ body }) => JSON.parse(body).status);

export const untilParked = (run, names) =>
  run.bed.until(`${names} are parked`, () => names.every((name) => isParked(nodeNamed(run, name))), 90_000);

/** Waits for the first drain to end, which must have parked these nodes and started no cool-down. Gives its status. */
export async function untilFirstDrainParks(run, names) {
  // The next drain may begin before a poll sees the end of this one.
  const ended = () => statusesOf(run).find(({ lastDrainTime }) => lastDrainTime);
  const status = await run.bed.until('the first drain has ended', ended, 90_000);
  if (status.cooldown) throw new Error(`the drain was undone: ${status.cooldown.message}`);
  const parkedAt = ({ metadata }) => Date.parse(metadata.annotations[HELD_SINCE]);
  const isInTime = (node) => isParked(node) && parkedAt(node) <= Date.parse(status.lastDrainTime);
  const nodes = await Promise.all(names.map((name) => run.bed.client.get('Node', { name })));
  const left = names.filter((_, index) => !isInTime(nodes[index]));
  if (left.length > 0) throw new Error(`the first drain did not park ${left}`);
  return status;
}
