import type { Labels } from '../../snapshot/types.js';

/** The nominal size of a machine. */
export interface Size {
  cpus: number;
  memoryMiB: number;
}

/** What the name of an instance type tells. */
export interface Machine {
  arch: 'amd64' | 'arm64';
  /** The domains of the labels by which the cloud's Karpenter describes it. */
  labelDomains: readonly string[];
  /** Those labels, without their domain. The size adds to them where it is known. */
  labels(size: Partial<Size>): Labels;
  /** What the cloud's network allows by default. */
  podLimit?: number;
  /** Absent where the name does not tell, or where the machine has devices that a size leaves out. */
  size?: Size;
  /** It has nothing but CPUs, memory and disks. */
  isPlain: boolean;
  /** For a burstable type, the share of its CPUs that it may use without paying for credits or being throttled. */
  baseline?: number;
  /** What the kubelet leaves for pods by default, in millicores and MiB. */
  allocatable(size: Size, podLimit: number): { cpu: number; memoryMiB: number };
}

/** What a progressive tax takes of an amount. Each bracket is its upper end and its rate. */
export function taxOn(amount: number, brackets: readonly (readonly [number, number])[]): number[] {
  return brackets.map(([end, rate], at) => rate * Math.max(0, Math.min(amount, end) - (brackets[at - 1]?.[0] ?? 0)));
}
