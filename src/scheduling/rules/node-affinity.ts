import { podCause } from '../causes.js';
import { matchesNodeAffinity } from '../node-match.js';
import { specRule } from './helpers.js';

export const nodeAffinity = specRule(
  'node affinity',
  (scheduling) => [scheduling.nodeSelector, scheduling.nodeAffinity],
  (node, scheduling, pod) => {
    if (matchesNodeAffinity(node, scheduling)) return undefined;
    const where = scheduling === pod.scheduling ? '' : ' in its template';
    const fault = `has a nodeSelector or node affinity${where} that rules out node ${node.name}.`;
    return podCause('NodeAffinity', pod, `${fault} Widen it, or label more nodes.`);
  },
);
