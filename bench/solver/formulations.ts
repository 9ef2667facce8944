import type { Instance } from '../../src/solver/instance/instance.js';
import { Program } from '../../src/solver/lp/program.js';
import { dot, howManyFit, range, sum } from '../../src/util/numbers.js';

/** The three formulations of the basic problem that section 2.3 of the paper compares. */
export const FORMULATIONS = {
  compact: { build: compact, size: (k: number, i: number, r: number) => [i + k * (i + r), k * (2 * i + 1)] },
  'speitkamp-bichler': {
    build: speitkampBichler,
    size: (k: number, _i: number, r: number, vms: number) => [vms + k * (vms + r), k * (2 * vms + 1)],
  },
  'mazumdar-pranzo': {
    build: mazumdarPranzo,
    size: (k: number, i: number, r: number) => [k * (i + r), k * (k * i + 1)],
  },
};

export type Formulation = keyof typeof FORMULATIONS;

/** Rows and columns, without building a model that may not fit in memory. Every type must have a VM. */
export function sizeOf(formulation: Formulation, { servers, vmTypes, resources }: Instance): number[] {
  const vms = sum(servers.map((server) => sum(server.current)));
  return FORMULATIONS[formulation].size(servers.length, vmTypes.length, resources.length, vms);
}

/** An integer variable for each type and server counts the VMs there, and another those that migrated there. */
function compact(instance: Instance): Program {
  const { servers, vmTypes } = instance;
  const { program, capacityRows } = withServers(instance, () => 0);
  for (const [i, { demand }] of vmTypes.entries()) {
    const vms = sum(servers.map(({ current }) => current[i]));
    const placed = program.addRow({ lower: vms, upper: vms });
    for (const [k, { capacity, current, allocationCost, migrationCost = allocationCost }] of servers.entries()) {
      const [upper, indices] = [howManyFit(demand, capacity, vms), [placed, ...capacityRows[k]]];
      const x = program.addColumn({ cost: 0, upper, integer: true, indices, values: [1, ...demand] });
      const z = program.addColumn({ cost: migrationCost[i], upper, integer: true });
      program.addRow({ upper: current[i], indices: [x, z], values: [1, -1] });
    }
  }
  return program;
}

/** A binary variable for each VM and server says whether it is there, and another whether it migrated there. */
function speitkampBichler(instance: Instance): Program {
  const { servers, vmTypes } = instance;
  const { program, capacityRows } = withServers(instance, () => 0);
  const vms = servers.flatMap(({ current }, home) =>
    current.flatMap((count, i) => range(count).map(() => ({ home, i }))),
  );
  for (const { home, i } of vms) {
    const placed = program.addRow({ lower: 1, upper: 1 });
    for (const [k, { allocationCost, migrationCost = allocationCost }] of servers.entries()) {
      const indices = [placed, ...capacityRows[k]];
      const x = program.addColumn({ cost: 0, upper: 1, integer: true, indices, values: [1, ...vmTypes[i].demand] });
      const z = program.addColumn({ cost: migrationCost[i], upper: 1, integer: true });
      program.addRow({ upper: Number(k === home), indices: [x, z], values: [1, -1] });
    }
  }
  return program;
}

/** An integer variable for each type and pair of servers counts the VMs that migrate from one to the other. */
function mazumdarPranzo(instance: Instance): Program {
  const { servers, vmTypes } = instance;
  const { program, capacityRows } = withServers(instance, (k, r) =>
    dot(
      servers[k].current,
      vmTypes.map(({ demand }) => demand[r]),
    ),
  );
  for (const [i, { demand }] of vmTypes.entries()) {
    const stock = servers.map(({ current }) => program.addRow({ lower: -current[i] }));
    const values = [1, -1, ...demand, ...demand.map((amount) => -amount)];
    for (const [from, { current }] of servers.entries()) {
      for (const [to, { allocationCost, migrationCost = allocationCost }] of servers.entries()) {
        const indices = from === to ? [] : [stock[to], stock[from], ...capacityRows[to], ...capacityRows[from]];
        program.addColumn({ cost: migrationCost[i], upper: current[i], integer: true, indices, values });
      }
    }
  }
  return program;
}

/** A program with a variable for each server being on, and its capacity rows with a constant `load` in them. */
function withServers({ servers }: Instance, load: (server: number, resource: number) => number) {
  const program = new Program();
  program.offset = sum(servers.map(({ current, allocationCost }) => dot(current, allocationCost)));
  const capacityRows = servers.map(({ runCost, capacity }, k) => {
    const y = program.addColumn({ cost: runCost, upper: 1, integer: true });
    return capacity.map((amount, r) => program.addRow({ upper: -load(k, r), indices: [y], values: [-amount] }));
  });
  return { program, capacityRows };
}
