/** EC2 instance types, with the defaults of Karpenter's AWS provider. */

import { own } from '../../snapshot/labels.js';
import { sumOf } from '../../util/collections.js';
import { EC2_POD_LIMITS } from './ec2-pod-limits.js';
import { type Machine, taxOn } from './machine.js';

const NAME = /^(([a-z]+)(?:-\d+tb)?(\d+)([a-z\d-]*))\.([a-z\d-]+)$/;
const PLAIN_CATEGORIES = ['a', 'c', 'd', 'h', 'i', 'im', 'is', 'm', 'r', 't', 'x', 'z'];
const CPU_TAX = [
  [1000, 0.06],
  [2000, 0.01],
  [4000, 0.005],
  [Infinity, 0.0025],
] as const;
const MEMORY = { hypervisorShare: 0.075, armMiB: 64, reservedMiB: 255, perPodMiB: 11, evictionMiB: 100 };
const BASELINES: Record<string, number> = { nano: 0.05, micro: 0.1, small: 0.2, medium: 0.2, large: 0.3 };
const LARGE_BASELINES = { t2: 0.17, later: 0.4 };

export function ec2Machine(instanceType: string): Machine | undefined {
  const [, family, category, generation, features, size] = NAME.exec(instanceType) ?? [];
  const limits = family === undefined ? undefined : own(EC2_POD_LIMITS, family);
  if (!limits) return undefined;
  const isArm = family === 'a1' || features.startsWith('g');
  const podLimit = own(limits, size);
  return {
    arch: isArm ? 'arm64' : 'amd64',
    labelDomains: ['karpenter.k8s.aws', 'eks.amazonaws.com'],
    labels: ({ cpus, memoryMiB }) => ({
      'instance-category': category,
      'instance-family': family,
      'instance-generation': generation,
      'instance-size': size,
      'instance-cpu-manufacturer': isArm ? 'aws' : /^a/.test(features) ? 'amd' : 'intel',
      ...(cpus && { 'instance-cpu': String(cpus) }),
      ...(memoryMiB && { 'instance-memory': String(memoryMiB) }),
    }),
    podLimit,
    isPlain: PLAIN_CATEGORIES.includes(category) && podLimit !== undefined,
    baseline:
      category === 't' ? (own(BASELINES, size) ?? LARGE_BASELINES[family === 't2' ? 't2' : 'later']) : undefined,
    allocatable: ({ cpus, memoryMiB }, pods) => {
      const usable = memoryMiB - (isArm ? MEMORY.armMiB : 0);
      // Some images reserve by the network's limit and some by the kubelet's, so the larger counts.
      const reserved = MEMORY.reservedMiB + MEMORY.perPodMiB * Math.max(pods, podLimit ?? 0) + MEMORY.evictionMiB;
      return {
        cpu: 1000 * cpus - sumOf(taxOn(1000 * cpus, CPU_TAX), Math.floor),
        memoryMiB: usable - Math.ceil(usable * MEMORY.hypervisorShare) - reserved,
      };
    },
  };
}
