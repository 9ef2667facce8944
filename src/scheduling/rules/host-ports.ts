import type { HostPort, Pod } from '../../snapshot/types.js';
import { append, cached, firstOf } from '../../util/collections.js';
import { nameOf, podCause } from '../causes.js';
import { neighbours } from './helpers.js';
import type { NodeRule } from './rule.js';

const ANY_ADDRESS = '0.0.0.0';

function holds({ scheduling }: Pod, wanted: HostPort): boolean {
  return scheduling.hostPorts.some(
    ({ port, protocol, ip }) =>
      port === wanted.port &&
      protocol === wanted.protocol &&
      (ip === wanted.ip || [ip, wanted.ip].includes(ANY_ADDRESS)),
  );
}

/** No other pod on the node holds one of the pod's host ports. */
export const hostPorts: NodeRule = {
  filters(_, arrival) {
    const { pod } = arrival;
    if (pod.scheduling.hostPorts.length === 0) return [];
    return [
      (info) =>
        firstOf(neighbours(info, arrival), (other) => {
          const port = pod.scheduling.hostPorts.find((wanted) => holds(other, wanted));
          if (!port) return undefined;
          const fault = `needs host port ${port.port}/${port.protocol}, which pod ${nameOf(other)} holds on node ${info.node.name}.`;
          return podCause('HostPort', pod, `${fault} Use a Service instead.`);
        }),
    ];
  },

  limits({ index }, free) {
    const byNumber = new Map<number, Pod[]>();
    const wanted = new Map<string, { port: HostPort; pods: Set<Pod> }>();
    for (const pod of index.snapshot.pods) {
      for (const port of pod.scheduling.hostPorts) {
        append(byNumber, port.port, pod);
        if (!free.has(pod)) continue;
        cached(wanted, `${port.port} ${port.protocol} ${port.ip}`, () => ({ port, pods: new Set<Pod>() })).pods.add(
          pod,
        );
      }
    }
    return [...wanted.values()].map(({ port, pods }) => ({
      bound: { kind: 'antiAffinity' },
      domains: index.topologies.byNode(),
      arriving: [...pods],
      counted: [...new Set(byNumber.get(port.port))].filter((rival) => holds(rival, port)),
    }));
  },
};
