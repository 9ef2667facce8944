import type { Deadline } from '../../../util/deadline.js';
import { howManyFit, indicesByKey, range, sum } from '../../../util/numbers.js';
import { Knapsack } from '../../bounds/knapsack.js';
import type { Highs } from '../../lp/highs.js';
import type { Row } from '../../lp/program.js';
import type { Formulation } from './formulation.js';
import type { Cut } from './lifting.js';
import { isViolated, type Oracle, Separator } from './separation.js';

/** The choices of one server: for each VM type that can be there, the columns that make up its x, and their limit. */
interface Choices {
  server: number;
  capacity: number[];
  types: number[];
  columns: number[][];
  bounds: number[];
}

/** A set of patterns that several servers have in common, with what separation has shown about it so far. */
interface Hull {
  members: Choices[];
  separate: (separator: Separator, point: number[]) => Cut | undefined;
  /** Points that no cut was found for. */
  inside: Set<string>;
}

/** A server that is on by less than this share counts as off. */
const OFF = 1e-6;
const ORACLE_NODES = 20_000;
/** With more types on a server, separation over all of its resources at once takes too many rows. */
const MAX_JOINT_TYPES = 12;

/**
 * Section 3.2.1: cuts from the hulls of the sets X(r, k), for one server and resource, and Y(r), the total capacities.
 *
 * Beyond the paper, the same separation runs over all resources of a server at once. Where two resources are
 * scarce, that closes most of the gap that the single hulls leave.
 */
export class HullCuts {
  private readonly serverHulls: Hull[];

  constructor(
    private readonly highs: Highs,
    private readonly formulation: Formulation,
  ) {
    const { problem, servers, resources } = formulation.model;
    const all = range(servers).map((server) => this.choicesOf(server));
    const single = range(resources).flatMap((q) =>
      hullsOf(
        all,
        ({ capacity }) => capacity[q],
        ({ capacity, types, bounds }) => {
          const knapsack = {
            weights: types.map((type) => problem.types[type].demand[q]),
            bounds,
            capacity: capacity[q],
          };
          return (separator, point) => separator.separate(knapsack, point);
        },
      ),
    );
    const few = all.filter(({ types }) => resources > 1 && types.length > 0 && types.length <= MAX_JOINT_TYPES);
    const joint = hullsOf(
      few,
      ({ capacity }) => capacity,
      (choices) => {
        const oracle = this.jointOracle(choices);
        return (separator, point) => separator.separateWith(oracle, choices.bounds, point);
      },
    );
    this.serverHulls = [...single, ...joint];
  }

  /** Valid rows that the LP solution `values` violates. */
  violatedBy(values: Float64Array, deadline: Deadline): Row[] {
    const separator = new Separator(this.highs, deadline);
    const rows = [
      ...this.serverHulls.flatMap((hull) => serverCuts(hull, separator, values)),
      ...range(this.formulation.model.resources).flatMap((q) => this.totalCuts(q, separator, values)),
    ];
    // Two resources often give the same cut.
    return indicesByKey(rows, (row) => `${row.indices};${row.values}`).map(([first]) => rows[first]);
  }

  /** Residents that have to stay are no choice, and only take capacity away. */
  private choicesOf(server: number): Choices {
    const { model, termsOfServer, program } = this.formulation;
    const { residentsStay, types: vmTypes } = model.problem;
    const capacity = range(model.resources).map((q) =>
      model.usable(residentsStay ? model.spare[server * model.resources + q] : model.ceiling(server, q), q),
    );
    const terms = termsOfServer[server]
      .filter(({ arrives }) => arrives || !residentsStay)
      .sort((a, b) => a.type - b.type);
    const byType = indicesByKey(terms, ({ type }) => type);
    const types = byType.map(([first]) => terms[first].type);
    const columns = byType.map((indices) => indices.map((at) => terms[at].column));
    const bounds = types.map((type, i) => {
      const most = Math.min(model.vmsOf[type].length, sum(columns[i].map((column) => program.columnUpper[column])));
      return howManyFit(vmTypes[type].demand, capacity, most);
    });
    return { server, capacity, types, columns, bounds };
  }

  private jointOracle({ capacity, types, bounds }: Choices): Oracle {
    const { resources, demand } = this.formulation.model;
    const knapsack = new Knapsack(resources, types.length);
    return (profits) => {
      knapsack.reset(capacity, 0);
      for (const [i, type] of types.entries()) knapsack.add(demand, type, profits[i], bounds[i]);
      knapsack.solve(ORACLE_NODES, { floor: 0 });
      return { point: [...knapsack.taken], profit: Math.max(knapsack.profit, knapsack.bound) };
    };
  }

  /** In terms of the servers that are off, which may take no more capacity away than is spare. */
  private totalCuts(q: number, separator: Separator, values: Float64Array): Row[] {
    const { model } = this.formulation;
    const servers = range(model.servers).filter((server) => model.ceiling(server, q) > 0);
    const weights = servers.map((server) => model.ceiling(server, q));
    const capacity = Math.max(0, sum(weights) * (1 + 1e-12) - model.totalDemand[q]);
    const point = servers.map((server) => 1 - values[server]);
    const cut = separator.separate({ weights, bounds: servers.map(() => 1), capacity }, point);
    return cut ? [sparseRow({ lower: sum(cut.coefficients) - cut.limit }, servers, cut.coefficients)] : [];
  }
}

function hullsOf(
  all: readonly Choices[],
  capacityOf: (choices: Choices) => number | number[],
  separation: (choices: Choices) => Hull['separate'],
): Hull[] {
  return indicesByKey(all, (choices) => `${capacityOf(choices)};${choices.types};${choices.bounds}`).map((indices) => ({
    members: indices.map((at) => all[at]),
    separate: separation(all[indices[0]]),
    inside: new Set(),
  }));
}

/** By the paper's Proposition 1, (x, y) is in the hull if x / y is in that of the patterns. */
function serverCuts(hull: Hull, separator: Separator, values: Float64Array): Row[] {
  const cuts: Cut[] = [];
  for (const { server, columns } of hull.members) {
    if (values[server] < OFF || separator.deadline.expired()) continue;
    const point = columns.map((parts) => sum(parts.map((column) => values[column])) / values[server]);
    const key = point.map((value) => value.toFixed(6)).join();
    if (hull.inside.has(key) || cuts.some((cut) => isViolated(cut, point))) continue;
    const cut = hull.separate(separator, point);
    if (cut) cuts.push(cut);
    else hull.inside.add(key);
  }
  // Every like server gets the cut, or the LP would only move the same pattern to the next one.
  return cuts.flatMap(({ coefficients, limit }) =>
    hull.members.map(({ server, columns }) => {
      const weights = columns.flatMap((parts, i) => parts.map(() => coefficients[i]));
      return sparseRow({ upper: 0 }, [...columns.flat(), server], [...weights, -limit]);
    }),
  );
}

function sparseRow(limits: Row, columns: readonly number[], coefficients: readonly number[]): Row {
  const nonzero = range(columns.length).filter((at) => coefficients[at] !== 0);
  return { ...limits, indices: nonzero.map((at) => columns[at]), values: nonzero.map((at) => coefficients[at]) };
}
