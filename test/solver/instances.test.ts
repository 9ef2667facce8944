import { describe, expect, test } from 'vitest';
import { evaluate, generateInstance, InputError, LIMITS, parseInstance } from '../../src/solver/index.js';
import { dot, sum } from '../../src/util/numbers.js';

const example = () => ({
  resources: ['cpu', 'ram'],
  vmTypes: [
    { name: 'small', demand: [1, 2], incoming: 1 },
    { name: 'large', demand: [4, 8] },
  ],
  servers: [
    { name: 'a', capacity: [8, 16], runCost: 100, current: [2, 1], allocationCost: [1, 4], migrationCost: [3, 9] },
    {
      name: 'b',
      capacity: [3, 16],
      runCost: 50,
      current: [1, 0],
      allocationCost: [2, 8],
      maxVms: 2,
      forbidden: ['large'],
    },
  ],
  maxMigrations: 1,
});

function changed(path: string, value) {
  const instance = example();
  const keys = path.split(/[.[\]]+/).filter(Boolean);
  keys.slice(0, -1).reduce((object, key) => object[key], instance)[keys.at(-1)] = value;
  return instance;
}

describe('parseInstance', () => {
  test('returns what it was given', () => {
    expect(parseInstance(example())).toEqual(example());
  });

  test.each([
    ['resources', undefined, 'expected a list, got nothing'],
    ['resources[1]', 'cpu', '"cpu" is used twice'],
    ['resources', Array.from({ length: 33 }, (_, r) => `r${r}`), '33 entries are past the limit of 32'],
    ['vmTypes[0].demand', [1], 'expected one entry for each resource (2), got 1'],
    ['vmTypes[0].demand[1]', -1, 'got -1'],
    ['vmTypes[0].incoming', 0.5, 'expected a whole number'],
    ['vmTypes[1].name', 'small', 'is used twice'],
    ['servers[0]', null, 'expected an object, got null'],
    ['servers[0].name', '', 'expected a name'],
    ['servers[0].runCost', Number.NaN, 'got NaN'],
    ['servers[0].runCost', '100', 'got "100"'],
    ['servers[0].capacity[0]', Infinity, 'got Infinity'],
    ['servers[0].migrationCost', [1, 2, 3], 'for each VM type (2), got 3'],
    ['servers[1].current[0]', LIMITS.vms + 1, 'from 0 to 1000000'],
    ['servers[1].allocationCost[1]', 1e13, 'from 0 to 1000000000000'],
    ['servers[1].forbidden[0]', 'huge', 'no VM type is named "huge"'],
    ['servers', new Array(LIMITS.servers + 1), 'past the limit of 20000'],
    ['servers', new Array(LIMITS.pairs), 'times 2 VM types is past the limit'],
    ['maxMigrations', -1, 'got -1'],
  ])('names %s when it is wrong (%#)', (path, value, problem) => {
    const parse = () => parseInstance(changed(path, value));
    expect(parse).toThrow(InputError);
    expect(parse).toThrow(`${path}: `);
    expect(parse).toThrow(problem);
  });

  test('refuses a misspelt field, and too many VMs in all', () => {
    expect(() => parseInstance(changed('servers[1].maxVMs', 2))).toThrow('servers[1]: unknown field "maxVMs"');
    expect(() => parseInstance(changed('vmTypes[0].incoming', LIMITS.vms))).toThrow('1000004 VMs in all');
  });
});

describe('evaluate', () => {
  const plan = (existing, incoming = [0, 0], active = true) => ({ active, existing, incoming });

  test('charges running, present and incoming VMs, and migrations', () => {
    const plans = [plan([3, 1], [1, 0]), plan([0, 0], [0, 0], false)];
    expect(evaluate(example(), plans)).toEqual({ feasible: true, objective: 100 + (2 + 4 + 2) + 1 + 3, migrations: 1 });
  });

  test.each([
    ['entries', example(), [plan([3, 1], [1, 0])]],
    ['whole count', example(), [plan([2.5, 1], [1, 0]), plan([0.5, 0])]],
    ['is off', example(), [plan([2, 1], [1, 0]), plan([1, 0], [0, 0], false)]],
    ['maxVms', example(), [plan([1, 1]), plan([2, 0], [1, 0])]],
    ['forbidden', example(), [plan([3, 0], [1, 0]), plan([0, 1])]],
    ['ram capacity', changed('servers[0].capacity[1]', 15), [plan([3, 1], [1, 0]), plan([0, 0])]],
    ['lost or made up', example(), [plan([2, 1]), plan([1, 0])]],
    ['maxMigrations', changed('maxMigrations', 0), [plan([3, 1], [1, 0]), plan([0, 0])]],
  ])('finds a fault: %s', (words, instance, plans) => {
    expect(evaluate(instance, plans).violation).toContain(words);
  });
});

describe('generateInstance', () => {
  const options = { servers: 1000, load: 0.4, seed: 7 };
  const basic = generateInstance(options);
  const vmsOf = ({ servers }) => sum(servers.flatMap((server) => server.current));

  test('depends on the seed alone', () => {
    expect(generateInstance(options)).toEqual(basic);
    expect(generateInstance({ ...options, seed: 8 })).not.toEqual(basic);
  });

  test('loads every server past the share and within its capacity', () => {
    for (const { capacity, current } of parseInstance(basic).servers) {
      const load = Math.max(
        ...capacity.map(
          (most, r) =>
            dot(
              current,
              basic.vmTypes.map(({ demand }) => demand[r]),
            ) / most,
        ),
      );
      expect(load > 0.4 && load <= 1).toBe(true);
    }
  });

  test('prices a server by its power', () => {
    expect(basic.servers[11]).toMatchObject({
      capacity: [8, 16, 1000],
      runCost: 120,
      allocationCost: [10, 20, 40, 60, 80],
    });
  });

  test('derives the extensions from the same VMs', () => {
    const extended = generateInstance({ ...options, incoming: 0.35, maxMigrations: 0.3, maxVms: 0.85, forbidden: 0.1 });
    const incoming = sum(extended.vmTypes.map((type) => type.incoming));
    expect(vmsOf(extended) + incoming).toBe(vmsOf(basic));
    expect(incoming / vmsOf(basic)).toBeCloseTo(0.35, 1);
    expect(extended.maxMigrations).toBe(Math.floor((3 * vmsOf(extended)) / 10));
    expect(extended.servers.slice(0, 4).map((server) => server.maxVms)).toEqual([3, 6, 8, 10]);
    expect(extended.servers.flatMap((server) => server.forbidden ?? []).length / 5000).toBeCloseTo(0.1, 1);
  });

  test('ends at a full load, and refuses a higher one', () => {
    expect(vmsOf(generateInstance({ ...options, load: 1 }))).toBeGreaterThan(vmsOf(basic));
    expect(() => generateInstance({ ...options, load: 40 })).toThrow('load: expected a share');
  });
});
