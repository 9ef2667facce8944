import { attachLimits } from './attach-limits.js';
import { hostPorts } from './host-ports.js';
import { nodeAffinity } from './node-affinity.js';
import { nodeFeatures } from './node-features.js';
import { podAffinity } from './pod-affinity.js';
import { podAntiAffinity } from './pod-anti-affinity.js';
import { resources } from './resources.js';
import type { NodeRule, PodRuleKind } from './rule.js';
import { schedulable } from './schedulable.js';
import { storageCapacity } from './storage-capacity.js';
import { taints } from './taints.js';
import { topologySpread } from './topology-spread.js';
import { volumes } from './volumes.js';

/** The first rule that refuses a node gives the reason. */
export const NODE_RULES: readonly NodeRule[] = [
  schedulable,
  nodeAffinity,
  taints,
  nodeFeatures,
  volumes,
  resources,
  hostPorts,
  attachLimits,
  storageCapacity,
];

export const POD_RULE_KINDS: readonly PodRuleKind[] = [podAntiAffinity, podAffinity, topologySpread];
