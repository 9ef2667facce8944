import { rounded } from '../../src/util/text.js';

const FAMILIES = [
  { family: 'c', gibPerCpu: 2, hourlyPerCpu: 0.0425 },
  { family: 'm', gibPerCpu: 4, hourlyPerCpu: 0.048 },
  { family: 'n', gibPerCpu: 6, hourlyPerCpu: 0.058 },
  { family: 'r', gibPerCpu: 8, hourlyPerCpu: 0.063 },
];
const CPUS = [2, 4, 8, 16, 32];

/** Twenty made-up types. As in the clouds, the price grows with the size, and a small node loses more to its system. */
export const TYPES = FAMILIES.flatMap(({ family, gibPerCpu, hourlyPerCpu }) =>
  CPUS.map((cpus) => ({
    name: `${family}.${cpus}`,
    hourly: rounded(cpus * hourlyPerCpu),
    allocatable: {
      cpu: `${1000 * cpus - 70 - 2 * cpus}m`,
      memory: `${Math.round(0.92 * 1024 * gibPerCpu * cpus) - 600 - 60 * cpus}Mi`,
      pods: String(Math.min(110, 15 * cpus)),
    },
  })),
);
