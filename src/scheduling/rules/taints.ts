import { podCause } from '../causes.js';
import { describeTaint, expiringTaint, untoleratedTaint } from '../node-match.js';
import { specRule } from './helpers.js';

export const taints = specRule(
  'taints',
  (scheduling) => scheduling.tolerations,
  (node, scheduling, pod) => {
    const taint = node.taints.length > 0 && (untoleratedTaint(node, scheduling) ?? expiringTaint(node, scheduling));
    if (!taint) return undefined;
    const where = scheduling === pod.scheduling ? '' : ' in its template';
    const fault = `has no lasting toleration${where} for the taint ${describeTaint(taint)} of node ${node.name}.`;
    return podCause('Taint', pod, `${fault} Add one, or remove the taint.`);
  },
);
