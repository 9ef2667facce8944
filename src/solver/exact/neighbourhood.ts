import { sum } from '../../util/numbers.js';
import type { Relaxation } from '../bounds/relaxation.js';
import { Incumbent, type Search } from '../model/incumbent.js';
import { Model } from '../model/model.js';
import type { Layout, Placement } from '../model/placement.js';
import { withServers } from '../model/subproblem.js';
import type { Problem, Quota, Rule, Server } from '../problem.js';
import type { Random } from '../random.js';

/** A neighbourhood grows until it has this many servers, or this many VMs that could move. */
const MAX_SERVERS = 16;
const MAX_VMS = 160;
const MAX_NODES = 50;
/** Servers are drawn from this many of those that the relaxation is least sure about. */
const DOUBTFUL = 60;

/** Fixes all but a few doubtful servers of a complete placement, solves the rest with `solve`, and offers the result. */
export function solveNeighbourhood(
  search: Search,
  placement: Placement,
  { relaxation, random }: { relaxation: Relaxation; random: Random },
  solve: (part: Search, maxNodes: number) => void,
): void {
  const { incumbent } = search;
  const members = chooseServers(placement, relaxation, random);
  const { problem, vms } = restrict(placement, members);
  const part = new Model(problem);
  const best = new Incumbent(part);
  const on = Uint8Array.from(members, (server) => placement.on[server]);
  best.offerLayout({ on, at: Int32Array.from(vms, (vm) => members.indexOf(placement.at[vm])) });
  const before = best.layout;
  solve({ ...search, model: part, incumbent: best }, MAX_NODES);
  for (const count of ['levels', 'nodes', 'cuts'] as const) incumbent.statistics[count] += best.statistics[count];
  if (!best.layout || best.layout === before) return;

  const layout: Layout = placement.save();
  for (const [index, server] of members.entries()) layout.on[server] = best.layout.on[index];
  for (const [index, vm] of vms.entries()) layout.at[vm] = members[best.layout.at[index]];
  // The part does not see what its VMs mean to arrivals elsewhere, so the whole is checked.
  incumbent.offerLayout(layout);
}

/** A server that is off comes with the hosts of its residents, so that they can return. */
function chooseServers({ model, at, on, guests }: Placement, { reducedCosts }: Relaxation, random: Random): number[] {
  const doubt = (server: number): number => (on[server] ? reducedCosts[server] : -reducedCosts[server]);
  const candidates = [...on.keys()].sort((a, b) => doubt(b) - doubt(a)).slice(0, DOUBTFUL);
  const members = new Set<number>();
  let vms = 0;
  for (const server of random.shuffle(candidates)) {
    const hosts = on[server] ? [] : at.subarray(model.firstResident[server], model.firstResident[server + 1]);
    const joining = [...new Set([server, ...hosts])].filter((other) => !members.has(other));
    const held = joining.reduce((sum, s) => sum + guests[s].items.length + on[s] * model.residentCount(s), 0);
    if (members.size + joining.length > MAX_SERVERS || vms + held > MAX_VMS) continue;
    for (const other of joining) members.add(other);
    vms += held;
  }
  return [...members];
}

/** The problem of the VMs that are on some servers, and those VMs in the order in which its model numbers them. */
function restrict(placement: Placement, members: number[]): { problem: Problem; vms: number[] } {
  const { at, on, model } = placement;
  const { problem, typeOf, homeOf } = model;
  const held = [...at.keys()].filter((vm) => members.includes(at[vm]));
  const residents = members.map((server) => held.filter((vm) => homeOf[vm] === server));
  const strangers = held.filter((vm) => !members.includes(homeOf[vm])).sort((a, b) => typeOf[a] - typeOf[b]);
  const incoming = new Int32Array(problem.types.length);
  for (const vm of strangers) incoming[typeOf[vm]]++;
  const movedInside = residents.flat().filter((vm) => at[vm] !== homeOf[vm]).length;
  const present = new Set(held.map((vm) => typeOf[vm]));
  const part = withServers(problem, members);
  const outside = ({ servers, weights }: Quota): number =>
    sum(servers.map((server, at) => (on[server] && !members.includes(server) ? weights[at] : 0)));
  return {
    vms: [...residents.flat(), ...strangers],
    problem: {
      ...part,
      types: problem.types.map((type, index) => ({ ...type, incoming: incoming[index] })),
      servers: part.servers.map((server, index) => ({ ...server, residents: countTypes(model, residents[index]) })),
      rules: problem.rules
        .filter(({ arriving }) => arriving.some((type) => present.has(type)))
        .map((rule) => restrictRule(placement, rule, members)),
      quotas: part.quotas.map((quota, at) => ({ ...quota, least: quota.least - outside(problem.quotas[at]) })),
      maxMigrations: model.maxMigrations - placement.migrations + movedInside,
    },
  };
}

/** Keeps the order of the VMs. */
function countTypes({ typeOf }: Model, vms: number[]): Server['residents'] {
  const runs: { type: number; count: number }[] = [];
  for (const vm of vms) {
    if (runs.at(-1)?.type !== typeOf[vm]) runs.push({ type: typeOf[vm], count: 0 });
    runs[runs.length - 1].count++;
  }
  return runs;
}

function restrictRule({ model, at, active }: Placement, rule: Rule, members: number[]): Rule {
  const { domainOf } = model.problem.topologies[rule.topology];
  const domainsOutside = (servers: number[]): number[] =>
    servers.filter((server) => domainOf[server] >= 0 && !members.includes(server)).map((server) => domainOf[server]);
  const hosts = rule.counted.flatMap((type) => model.vmsOf[type].map((vm) => at[vm]));
  const fixed = [...rule.fixed, ...domainsOutside(hosts).map((domain) => [domain, 1] as const)];
  if (rule.kind !== 'spread' || !rule.lastingDomains) return { ...rule, fixed };
  return { ...rule, fixed, lastingDomains: [...rule.lastingDomains, ...domainsOutside(active.items)] };
}
