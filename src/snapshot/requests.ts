import { type Field, recordOf } from './field.js';
import { conditionOf } from './metadata.js';
import { type Amounts, NANO, readAmounts, toResources } from './quantity.js';
import type { Pod } from './types.js';

type Role = 'main' | 'sidecar' | 'init';

/** One container's requests: as specified, as the kubelet admitted them, and as they are in force. */
interface Container {
  name: string;
  role: Role;
  limits: Amounts;
  specified: Amounts;
  allocated?: Amounts;
  actuated?: Amounts;
}

type Sizes = Pick<Pod, 'requests' | 'containerRequests' | 'memoryLimit' | 'cpuLimit' | 'resized'>;

/** What the scheduler counts for a pod, after PodRequests in k8s.io/component-helpers 0.37. */
export function podRequests(pod: Field): Sizes {
  const [spec, status] = [pod.get('spec'), pod.get('status')];
  const containers = readContainers(spec, status);
  const pending = conditionOf(status, 'PodResizePending');
  const infeasible = pending?.get('reason').text() === 'Infeasible' || status.get('resize').text() === 'Infeasible';
  const unlessInfeasible = (amounts: Amounts): Amounts => (infeasible ? new Map() : amounts);

  const specified = aggregate(containers, (container) => container.specified);
  const admitted = (container: Container) => container.allocated ?? unlessInfeasible(container.specified);
  const allocated = aggregate(containers, admitted);
  const actuated = aggregate(containers, (container) => container.actuated ?? admitted(container));
  const podStatus = [status.get('allocatedResources'), status.get('resources').get('requests')];
  const podInForce = podStatus.map(readAmounts);
  const inForce = podStatus.every((list) => list.present) ? podInForce : [allocated, actuated];
  const total = largest([unlessInfeasible(specified), ...inForce]);

  const podLevel = podLevelRequests(spec.get('resources'), specified);
  if (podLevel.size > 0) {
    const effective = status.get('resources').present ? largest([unlessInfeasible(podLevel), ...podInForce]) : podLevel;
    for (const [name, amount] of effective) if (isPodLevel(name)) total.set(name, amount);
  }
  add(total, readAmounts(spec.get('overhead')));
  total.set('pods', NANO);

  const drifted = ['cpu', 'memory'].some((name) => (allocated.get(name) ?? 0n) !== (specified.get(name) ?? 0n));
  const shrinking = (actuated.get('memory') ?? 0n) > (specified.get('memory') ?? 0n);
  const resized = drifted || shrinking || showsResize(pod);
  const running = containers.filter(({ role }) => role !== 'init');
  const limits = toResources(running.reduce((sum: Amounts, container) => add(sum, container.limits), new Map()));
  return {
    requests: toResources(total),
    containerRequests: running.length > 1 ? requestsByName(running) : undefined,
    memoryLimit: limits.memory,
    cpuLimit: limits.cpu,
    resized,
  };
}

function requestsByName(containers: readonly Container[]): Pod['containerRequests'] {
  const byName = new Map(containers.map(({ name, specified }) => [name, specified]));
  return recordOf([...byName.keys()], (name) => toResources(byName.get(name) as Amounts));
}

function readContainers(spec: Field, status: Field): Container[] {
  const statuses = [...status.get('containerStatuses').list(), ...status.get('initContainerStatuses').list()];
  const statusByName = new Map(statuses.map((entry) => [entry.get('name').text(), entry]));
  const read = (container: Field, role: Role): Container => {
    const resources = container.get('resources');
    const name = container.get('name').text() ?? '';
    const state = statusByName.get(name);
    // The API server copies a limit into a missing request.
    const limits = readAmounts(resources.get('limits'));
    const specified = new Map(limits);
    for (const [resource, amount] of readAmounts(resources.get('requests'))) specified.set(resource, amount);
    const allocated = state?.get('allocatedResources').ifPresent(readAmounts);
    const actuated = state?.get('resources').get('requests').ifPresent(readAmounts);
    return { name, role, limits, specified, allocated, actuated };
  };
  return [
    ...spec.get('containers').map((container) => read(container, 'main')),
    ...spec.get('initContainers').map((container) => read(container, isSidecar(container) ? 'sidecar' : 'init')),
  ];
}

export function isSidecar(initContainer: Field): boolean {
  return initContainer.get('restartPolicy').text() === 'Always';
}

/** Containers and sidecars run together; an init container runs beside the sidecars listed before it. */
function aggregate(containers: Container[], requestsOf: (container: Container) => Amounts): Amounts {
  const running: Amounts = new Map();
  const sidecars: Amounts = new Map();
  const peaks: Amounts[] = [];
  for (const container of containers) {
    const requests = requestsOf(container);
    if (container.role === 'init') peaks.push(add(new Map(sidecars), requests));
    else add(running, requests);
    if (container.role === 'sidecar') add(sidecars, requests);
  }
  return peaks.length === 0 ? running : largest([running, ...peaks]);
}

/** With the API server's default: a limit stands in for a request that neither the pod nor a container makes. */
function podLevelRequests(resources: Field, ofContainers: Amounts): Amounts {
  const requests = readAmounts(resources.get('requests'));
  for (const [name, limit] of readAmounts(resources.get('limits'))) {
    if (!requests.has(name) && (isHugePages(name) || !ofContainers.has(name))) requests.set(name, limit);
  }
  for (const name of requests.keys()) if (!isPodLevel(name)) requests.delete(name);
  return requests;
}

/** Once a resize is complete, the only trace of it is the writer's entry in the managed fields. */
function showsResize(pod: Field): boolean {
  const status = pod.get('status');
  if (status.get('resize').text()) return true;
  if (conditionOf(status, 'PodResizePending') || conditionOf(status, 'PodResizeInProgress')) return true;
  return pod.get('metadata').get('managedFields').entryWith('subresource', 'resize') !== undefined;
}

function isHugePages(name: string): boolean {
  return name.startsWith('hugepages-');
}

function isPodLevel(name: string): boolean {
  return name === 'cpu' || name === 'memory' || isHugePages(name);
}

function add(sum: Amounts, amounts: Amounts): Amounts {
  for (const [name, amount] of amounts) sum.set(name, (sum.get(name) ?? 0n) + amount);
  return sum;
}

function largest(lists: Amounts[]): Amounts {
  const result: Amounts = new Map();
  for (const list of lists) {
    for (const [name, amount] of list) if (amount > (result.get(name) ?? -1n)) result.set(name, amount);
  }
  return result;
}
