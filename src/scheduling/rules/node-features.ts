import { podCause } from '../causes.js';
import { specRule } from './helpers.js';

export const nodeFeatures = specRule(
  'node features',
  (scheduling) => scheduling.nodeFeatures,
  (node, scheduling, pod) => {
    const feature = scheduling.nodeFeatures.find((name) => !node.declaredFeatures.includes(name));
    if (feature === undefined) return undefined;
    return podCause('NodeFeature', pod, `needs the feature ${feature}, which node ${node.name} does not declare.`);
  },
);
