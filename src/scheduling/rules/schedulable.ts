import { nodeCause } from '../causes.js';
import { CORDON_TAINT, tolerates } from '../node-match.js';
import type { NodeRule } from './rule.js';

/** The node is Ready and not cordoned. The solver needs no constraint, since it decides which nodes are on. */
export const schedulable: NodeRule = {
  filters: (_, { pod }) => [
    ({ node, cordoned, tainted }) => {
      if (!node.ready) return nodeCause('NodeNotReady', node, 'is not Ready.');
      const isClosed = (cordoned || tainted) && !tolerates(pod.scheduling, CORDON_TAINT);
      return isClosed ? nodeCause('Cordoned', node, 'is cordoned.') : undefined;
    },
  ],
};
