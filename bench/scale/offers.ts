import { Random } from '../../src/solver/random.js';
import { rounded } from '../../src/util/text.js';

const CPUS = [2, 4, 8, 16, 32, 48, 64, 96];
const GIB_PER_CPU = [2, 4, 8];

/** Made-up instance types, in families of eight sizes. A family's price is within 20% of the usual one for its shape. */
export function generateOffers(count: number, seed: number): object[] {
  const random = new Random(seed);
  const families = Array.from({ length: Math.ceil(count / CPUS.length) }, (_, family) => {
    const gibPerCpu = GIB_PER_CPU[family % GIB_PER_CPU.length];
    const hourlyPerCpu = (0.0345 + 0.0035 * gibPerCpu) * (0.8 + 0.4 * random.next());
    const usable = 0.9 + 0.05 * random.next();
    return CPUS.map((cpus) => ({
      name: `family-${family}.${cpus}`,
      hourly: rounded(cpus * hourlyPerCpu),
      labels: { pool: 'apps' },
      allocatable: {
        cpu: `${1000 * cpus - 70 - 2 * cpus}m`,
        memory: `${Math.round(usable * 1024 * gibPerCpu * cpus) - 600}Mi`,
        pods: Math.min(250, 15 * cpus),
      },
    }));
  });
  return families.flat().slice(0, count);
}
