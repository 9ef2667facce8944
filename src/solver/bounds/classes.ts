import { type Model, NOWHERE } from '../model/model.js';
import { RuleState } from '../model/rule-state.js';
import { coarsened } from './coarse.js';
import { type DomainCap, domainCaps, type RuleCap, ruleCaps } from './domain-caps.js';

/** The most classes times servers that the pattern bound will hold. */
const MAX_CELLS = 1_500_000;
const MAX_CLASSES = 400;
/** More distinct demands than that are rounded down to this many. */
const COARSE_CLASSES = 150;
/** Types with a rule keep classes of their own up to this many, or `MAX_CLASSES` if the rules span servers. */
const FINE_CLASSES = 130;
/** The most types times servers for which each type's limit on each server is worked out. */
const MAX_LIMIT_CHECKS = 4_000_000;
/** Each cap is one more row to price. */
const MAX_CAPS = 200;

/** VM types merged into classes that share a price. Merging only relaxes the problem. */
export interface Classes {
  /** The model that they are classes of. Where demands were too many, it has them rounded down. */
  model: Model;
  classOf: Int32Array;
  /** For each class, one of its types; all have the same demand. */
  samples: number[];
  populations: Int32Array;
  /** For each class, the server sets that its types may arrive on. */
  setsOf: Uint8Array[][];
  /** For each server and class, at most how many VMs can arrive. */
  limits: Int32Array;
  /** Each of their types is a class of its own. */
  caps: DomainCap[];
}

/** So many VMs of a class on a server. */
export interface Load {
  group: number;
  count: number;
  atHome: boolean;
}

/** One way to fill a server. Where residents stay, they are not part of it. */
export type Pattern = Load[];

/** What one VM of a class earns on a server. */
export type Profit = (group: number, server: number, atHome: boolean) => number;

/** The best use of a server at given prices. */
export interface Offer {
  /** Empty if none was found that earns more than the floor. */
  pattern: Pattern;
  /** No pattern earns more. */
  bound: number;
}

/** The finest classes that are few enough to price, if any. Classes know nothing of arrival costs. */
export function classify(given: Model): Classes | undefined {
  if (given.hasArrivalCosts) return undefined;
  const most = Math.min(MAX_CLASSES, Math.floor(MAX_CELLS / given.servers));
  const demands = new Set(given.problem.types.map(({ demand }) => `${demand}`));
  const model = demands.size > most ? coarsened(given, Math.min(most, COARSE_CLASSES)) : given;
  const { types, rules, serverSets } = model.problem;
  const ruled = new Set(rules.flatMap((rule) => (rule.kind === 'affinity' ? [] : rule.arriving)));
  const keys: ((type: number) => string)[] = [
    (type) => `${types[type].demand} ${types[type].allowed} ${ruled.has(type) ? type : ''}`,
    (type) => `${types[type].demand} ${types[type].allowed}`,
    (type) => `${types[type].demand}`,
  ];
  const shared = domainCaps(model).slice(0, MAX_CAPS);
  for (const keyOf of keys) {
    const ids = new Map<string, number>();
    const samples: number[] = [];
    const classOf = Int32Array.from(types, (_, type) => {
      const key = keyOf(type);
      if (!ids.has(key)) ids.set(key, samples.push(type) - 1);
      return ids.get(key) as number;
    });
    if (samples.length > most || (keyOf === keys[0] && shared.length === 0 && samples.length > FINE_CLASSES)) continue;
    const populations = new Int32Array(samples.length);
    for (const type of model.typeOf) populations[classOf[type]]++;
    const caps = keyOf === keys[0] ? shared : [];
    const sets = samples.map(() => new Set<Uint8Array>());
    for (const [type, { allowed }] of types.entries()) sets[classOf[type]].add(serverSets[allowed]);
    const setsOf = sets.map((distinct) => [...distinct]);
    const classes = {
      model,
      classOf,
      samples,
      populations,
      setsOf,
      caps,
      limits: new Int32Array(model.servers * samples.length),
    };
    if (types.length * model.servers <= MAX_LIMIT_CHECKS) sumTypeLimits(model, classes);
    else limitBySets(model, classes);
    return classes;
  }
  return undefined;
}

/** Calls `visit` for every type that can arrive on each server, with at most how many of its VMs can. */
export function forEachOpening(model: Model, visit: (type: number, server: number, limit: number) => void): void {
  const { residentsStay, servers } = model.problem;
  const rules = new RuleState(model);
  const capsOf = model.vmsOf.map((): RuleCap[] => []);
  for (const cap of ruleCaps(model)) for (const type of cap.types) capsOf[type].push(cap);
  const atHome = new Int32Array(model.vmsOf.length);
  const mobile = Int32Array.from(model.vmsOf, (vms) => vms.length);
  for (const [vm, home] of model.homeOf.entries()) {
    if (residentsStay && home !== NOWHERE && servers[home].mustStayOn) mobile[model.typeOf[vm]]--;
  }
  const settle = (server: number, change: number): void => {
    for (const { type, count } of servers[server].residents) {
      if (!residentsStay || !servers[server].mustStayOn) atHome[type] += change * count;
      if (residentsStay) rules.add(type, server, false, change * count);
    }
  };
  for (let server = 0; server < model.servers; server++) {
    settle(server, 1);
    for (let type = 0; type < mobile.length; type++) {
      if (!model.allows(type, server)) continue;
      const fitting = model.fitting(type, server, residentsStay ? model.spare : model.room);
      let limit = Math.min(fitting, mobile[type] - atHome[type]);
      for (const { domainOf, most } of capsOf[type]) {
        if (domainOf[server] >= 0) limit = Math.min(limit, most(domainOf[server]) - (residentsStay ? atHome[type] : 0));
      }
      if (limit > 0 && rules.passesAntiAffinity(type, server)) visit(type, server, limit);
    }
    settle(server, -1);
  }
}

function sumTypeLimits(model: Model, { classOf, samples, limits }: Classes): void {
  forEachOpening(model, (type, server, limit) => {
    limits[server * samples.length + classOf[type]] += limit;
  });
}

/** Lets a whole class onto every server that any of its types may use. */
function limitBySets(model: Model, { samples, populations, setsOf, limits }: Classes): void {
  const { residentsStay } = model.problem;
  for (const [group, sets] of setsOf.entries()) {
    for (let server = 0; server < model.servers; server++) {
      const fits = model.fits(samples[group], server, residentsStay ? model.spare : model.room);
      if (fits && sets.some((set) => set[server])) limits[server * samples.length + group] = populations[group];
    }
  }
}
