/** Azure's VM sizes by their naming convention, with the defaults of Karpenter's Azure provider. */

import { own } from '../../snapshot/labels.js';
import { sum } from '../../util/numbers.js';
import { type Machine, taxOn } from './machine.js';

const NAME = /^Standard_([A-Z])([A-Z]*)(\d+)([a-z]*)(?:_v(\d+))?$/;
/** The largest sizes of a series often have less memory for each CPU. */
const MOST_REGULAR_CPUS = { usually: 48, arm: 20 };
const CPU_TAX = [
  [1, 0.06],
  [2, 0.04],
  [4, 0.02],
  [Infinity, 0.01],
] as const;
const MEMORY_TAX = [
  [4, 0.25],
  [8, 0.2],
  [16, 0.1],
  [128, 0.06],
  [Infinity, 0.02],
] as const;
const MEMORY = { hypervisorShare: 0.075, evictionMiB: 750 };
const FIRST_BASELINES: Record<string, number> = { '1ls': 0.05, '1s': 0.1, '1ms': 0.2, '2s': 0.2, '2ms': 0.3 };
const LARGE_FIRST_BASELINE = 0.168;

function gibPerCpu(family: string, features: string, version: number): number | undefined {
  const has = (letter: string) => features.includes(letter);
  if (family === 'D' && version >= 3) return has('l') ? 2 : 4;
  if (family === 'E' && version >= 3) return 8;
  if (family === 'F' && version >= 6) return has('l') ? 2 : has('m') ? 8 : 4;
  if (family === 'F') return 2;
  return family === 'B' && version === 2 && !has('t') ? (has('l') ? 2 : 4) : undefined;
}

function baselineOf(cpus: number, features: string, version: number): number {
  if (version === 1) return own(FIRST_BASELINES, `${cpus}${features}`) ?? LARGE_FIRST_BASELINE;
  return features.includes('t') ? 0.2 : features.includes('l') ? 0.3 : 0.4;
}

export function azureMachine(instanceType: string): Machine | undefined {
  const [, family, subfamily, count, features, versionText = '1'] = NAME.exec(instanceType) ?? [];
  if (family === undefined) return undefined;
  const [cpus, version, isArm] = [Number(count), Number(versionText), features.includes('p')];
  const isRegular = !subfamily && cpus <= MOST_REGULAR_CPUS[isArm && version === 5 ? 'arm' : 'usually'];
  const ratio = isRegular ? gibPerCpu(family, features, version) : undefined;
  return {
    arch: isArm ? 'arm64' : 'amd64',
    labelDomains: ['karpenter.azure.com'],
    labels: (size) => ({
      'sku-name': instanceType,
      'sku-family': family,
      'sku-series': instanceType.replace(/^Standard_([A-Z]+)\d+/, '$1'),
      'sku-version': versionText,
      ...(size.cpus && { 'sku-cpu': String(size.cpus) }),
      ...(size.memoryMiB && { 'sku-memory': String(size.memoryMiB) }),
    }),
    size: ratio === undefined ? undefined : { cpus, memoryMiB: 1024 * ratio * cpus },
    isPlain: ratio !== undefined,
    baseline: family === 'B' ? baselineOf(cpus, features, version) : undefined,
    allocatable: (size) => ({
      cpu: 1000 * size.cpus - Math.round(1000 * sum(taxOn(size.cpus, CPU_TAX))),
      memoryMiB: Math.floor(
        size.memoryMiB * (1 - MEMORY.hypervisorShare) -
          Math.floor(1024 * sum(taxOn(size.memoryMiB / 1024, MEMORY_TAX))) -
          MEMORY.evictionMiB,
      ),
    }),
  };
}
