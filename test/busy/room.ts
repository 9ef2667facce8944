// Amounts are `{ cpu, memory, pods }`, in millicores, MiB and pods.
import { NANO, parseQuantity } from '../../src/snapshot/quantity.js';
import { sumOf } from '../../src/util/collections.js';
import { InputError } from '../../src/util/errors.js';

export const RESOURCES = ['cpu', 'memory', 'pods'];

export function amountsOf({ cpu, memory, pods }) {
  const units = (quantity, scale) => Number(parseQuantity(quantity)) / ((Number(NANO) * scale) / 1000);
  return { cpu: units(cpu, 1), memory: units(memory, 1000 * 2 ** 20), pods: Number(pods) };
}

/** What one pod of each of these services or daemons takes. */
export function requestsOf(apps) {
  return { cpu: sumOf(apps, ({ cpu }) => cpu), memory: sumOf(apps, ({ memory }) => memory), pods: apps.length };
}

export const holds = (room, requests) => RESOURCES.every((name) => requests[name] <= room[name]);

/** Whether a pod of the service may go to a node in the `zone` with the `room`, beside the `residents`. */
export function admits({ zone, room, residents }, service) {
  if (zone && service.zone && zone !== service.zone) return false;
  return !(service.apart && residents.includes(service)) && holds(room, requestsOf([...residents, service]));
}

/** The types, cheapest first, each with the `room` that the daemons leave. Every service has to fit one of them. */
export function withRoom(types, { daemons, services }) {
  const taken = requestsOf(daemons);
  const sized = types.map((type) => {
    const whole = amountsOf(type.allocatable);
    return { ...type, room: Object.fromEntries(RESOURCES.map((name) => [name, whole[name] - taken[name]])) };
  });
  const large = services.find((service) => !sized.some(({ room }) => holds(room, requestsOf([service]))));
  if (large) throw new InputError(`Service ${large.name}: no instance type has room for its cpu and memory`);
  return sized.filter(({ room }) => holds(room, requestsOf([]))).sort((a, b) => a.hourly - b.hourly);
}
