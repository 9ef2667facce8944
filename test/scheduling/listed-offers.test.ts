import { describe, expect, it } from 'vitest';
import { parsePolicy } from '../../src/policy/policy.js';
import { listedOffers } from '../../src/scheduling/listed-offers.js';
import { machineOf } from '../../src/scheduling/machines/machines.js';
import { priceOf } from '../../src/scheduling/prices.js';
import { buildSnapshot } from '../../src/snapshot/build.js';
import { TYPE_LABEL } from '../karpenter/instance-types.js';
import { nodePool, POOL_LABEL } from '../karpenter/objects.js';
import { node } from '../support/objects.js';

/** From the reference page on instance types of aws/karpenter-provider-aws: size, and allocatable CPU, MiB and pods. */
const PUBLISHED = [
  ['m5.large', 2, 8192, 1930, 6903, 29],
  ['m6i.xlarge', 4, 16_384, 3920, 14_162, 58],
  ['c6i.4xlarge', 16, 32768, 15890, 27381, 234],
  ['r6i.2xlarge', 8, 65536, 7910, 59627, 58],
  ['t3.medium', 2, 4096, 1930, 3246, 17],
  ['m7g.large', 2, 8192, 1930, 6844, 29],
];

it.each(PUBLISHED)(
  '%s has the allocatable that the AWS provider publishes',
  (type, cpus, memoryMiB, cpu, leftMiB, pods) => {
    const machine = machineOf(type);
    expect({ ...machine.allocatable({ cpus, memoryMiB }, machine.podLimit), pods: machine.podLimit }).toEqual({
      cpu,
      memoryMiB: leftMiB,
      pods,
    });
  },
);

it.each([
  ['Standard_D4s_v5', 'amd64', 4, 16],
  ['Standard_D8pls_v5', 'arm64', 8, 16],
  ['Standard_E16as_v5', 'amd64', 16, 128],
  ['Standard_F8s_v2', 'amd64', 8, 16],
])('the name %s tells its size', (type, arch, cpus, gib) => {
  expect(machineOf(type)).toMatchObject({ arch, size: { cpus, memoryMiB: 1024 * gib } });
});

it.each(['Standard_D2_v2', 'Standard_E64s_v3', 'Standard_E32ps_v5', 'Standard_DC4s_v3', 'Standard_NC6s_v3'])(
  'the name %s does not',
  (type) => {
    expect(machineOf(type).size).toBeUndefined();
  },
);

describe('a price list', () => {
  const SIZES = {
    'm6i.large': [2, 8],
    'm6i.xlarge': [4, 16],
    'c6g.xlarge': [4, 8],
    't3.xlarge': [4, 16],
    'g5.xlarge': [4, 16],
  };
  const PRICES = Object.entries(SIZES).flatMap(([instanceType, [cpus, gib]]) =>
    ['a', 'b'].flatMap((zone) =>
      [false, true].map((spot) => {
        const available = instanceType !== 'm6i.xlarge' || zone === 'b';
        return {
          instanceType,
          zone,
          spot,
          hourly: (spot ? 0.01 : 0.05) * cpus,
          available,
          size: { cpus, memoryMiB: 1024 * gib },
        };
      }),
    ),
  );
  const { spec } = parsePolicy({ metadata: { name: 'p' } });
  const member = (allocatable) =>
    node('n', {
      cost: null,
      zone: 'a',
      cpu: '3920m',
      memory: '14162Mi',
      allocatable: { pods: 58, ...allocatable },
      labels: { [TYPE_LABEL]: 'm6i.xlarge', [POOL_LABEL]: 'default', 'karpenter.sh/initialized': 'true' },
    });

  function listed(requirements = [], present = member()) {
    const pool = structuredClone(nodePool());
    pool.spec.template.spec.nodeClassRef.group = 'karpenter.k8s.aws';
    pool.spec.template.spec.requirements.push(
      ...requirements.map(([key, operator, ...values]) => ({ key, operator, values })),
    );
    const snapshot = buildSnapshot([pool, present]);
    const { offers, warnings } = listedOffers(PRICES, snapshot, spec);
    const forSale = Object.fromEntries(
      offers.filter(({ pricesOnly }) => !pricesOnly).map((offer) => [offer.name, offer]),
    );
    return { forSale, warnings, price: priceOf(snapshot.nodes[0], { ...spec, offers }) };
  }

  it("is narrowed by the pool's requirements and by what is available, and still prices the present node", () => {
    const { forSale, price } = listed([
      ['karpenter.k8s.aws/instance-category', 'In', 'c', 'm'],
      ['kubernetes.io/arch', 'In', 'amd64'],
    ]);
    expect(Object.values(forSale)).toMatchObject([
      {
        name: 'default-m6i.large',
        zones: ['a', 'b'],
        hourly: 0.1,
        nodePool: 'default',
        allocatable: { cpu: '1930m', memory: '6903Mi' },
      },
      { name: 'default-m6i.xlarge', zones: ['b'] },
    ]);
    expect(price).toMatchObject({ hourly: 0.2, source: 'offer' });
  });

  it('reserves on every type what the present nodes reserve beyond the defaults', () => {
    const { forSale } = listed([], member({ cpu: '3820m', memory: '13162Mi' }));
    expect(forSale['default-m6i.large'].allocatable).toEqual({ cpu: '1830m', memory: '5903Mi' });
  });

  it('leaves out the types with devices, and says so', () => {
    const { forSale, warnings } = listed();
    expect(Object.keys(forSale)).not.toContain('default-g5.xlarge');
    expect(warnings).toEqual([expect.stringContaining('g5.xlarge')]);
  });

  it('offers only the present types to a pool that requires what the list does not tell', () => {
    const { forSale, warnings } = listed([['karpenter.k8s.aws/instance-local-nvme', 'Gt', '100']]);
    expect(Object.keys(forSale)).toEqual(['default-m6i.xlarge']);
    expect(warnings).toEqual([expect.stringContaining('instance-local-nvme')]);
  });
});
