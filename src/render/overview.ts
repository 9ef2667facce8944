import type { Blocker, KeptNode, Move, NodeSummary, Plan } from '../planner/state/types.js';
import { amountOf } from '../snapshot/resources.js';
import { counted, decimal } from '../util/text.js';
import { adviceOf } from './buying.js';
import { gapPercent, monthly, NO_SAVING, percent } from './format.js';

export type Fate = 'release' | 'buy' | 'activate' | 'keep' | 'parked' | 'outOfScope';

/** A node with all that the plan says about it. */
export interface NodeView extends NodeSummary {
  fate: Fate;
  estimated: boolean;
  kept?: KeptNode;
  movesOut: Move[];
  movesIn: Move[];
}

export interface BlockerView extends Blocker {
  estimated: boolean;
}

/** The nodes that cost money, before or after the plan. */
export interface Fleet {
  nodes: number;
  hourlyCost: number;
  cpu?: number;
  memory?: number;
}

/** What the table and the page both show. */
export interface Overview {
  plan: Plan;
  /** Released nodes first and those out of scope last; dearer nodes first within each fate. */
  nodes: NodeView[];
  blockers: BlockerView[];
  before: Fleet;
  after: Fleet;
}

const FATE_ORDER: Fate[] = ['release', 'buy', 'activate', 'keep', 'parked', 'outOfScope'];

export const ESTIMATE_NOTE =
  '~ marks an estimate from CPU, memory and GPU rates. For real prices, set cost.prices in the policy or annotate nodes with stowage.dev/hourly-cost.';

export function overviewOf(plan: Plan): Overview {
  const views = nodeViews(plan);
  const nodes = [...views.values()].sort(
    (a, b) => FATE_ORDER.indexOf(a.fate) - FATE_ORDER.indexOf(b.fate) || b.hourlyCost - a.hourlyCost,
  );
  const blockers = plan.blockers.map((blocker) => ({
    ...blocker,
    estimated: blocker.nodes.some((name) => views.get(name)?.estimated),
  }));
  return {
    plan,
    nodes,
    blockers,
    before: fleetOf(nodes.filter(isOnBefore), 'requestedBefore', plan.currentCost),
    after: fleetOf(nodes.filter(isOnAfter), 'requestedAfter', plan.plannedCost),
  };
}

export function isOnBefore({ fate }: NodeView): boolean {
  return fate === 'keep' || fate === 'release';
}

export function isOnAfter({ fate }: NodeView): boolean {
  return fate === 'keep' || fate === 'activate' || fate === 'buy';
}

function nodeViews(plan: Plan): Map<string, NodeView> {
  const [released, activated] = [new Set(plan.release), new Set(plan.activate)];
  const kept = new Map(plan.kept.map((entry) => [entry.node, entry]));
  const fateOf = ({ name, state, bought }: NodeSummary): Fate => {
    if (bought) return 'buy';
    if (released.has(name)) return 'release';
    if (activated.has(name)) return 'activate';
    return state === 'parked' || state === 'outOfScope' ? state : 'keep';
  };
  const views = new Map<string, NodeView>();
  for (const node of plan.nodes) {
    const estimated = node.priceSource === 'estimate';
    views.set(node.name, {
      ...node,
      fate: fateOf(node),
      estimated,
      kept: kept.get(node.name),
      movesOut: [],
      movesIn: [],
    });
  }
  for (const move of plan.moves) {
    views.get(move.from)?.movesOut.push(move);
    views.get(move.to)?.movesIn.push(move);
  }
  return views;
}

function fleetOf(nodes: NodeView[], when: 'requestedBefore' | 'requestedAfter', hourlyCost: number): Fleet {
  const share = (resource: string) => {
    const total = (field: typeof when | 'allocatable') =>
      nodes.reduce((sum, node) => sum + amountOf(node[field], resource), 0);
    return total('allocatable') > 0 ? total(when) / total('allocatable') : undefined;
  };
  return { nodes: nodes.length, hourlyCost, cpu: share('cpu'), memory: share('memory') };
}

/** The one sentence that a reader came for. */
export function headline({ plan, before, after }: Overview): string {
  const saving = plan.currentCost - plan.plannedCost;
  const amount = `${monthly(Math.abs(saving), plan.estimated)} a month`;
  if (plan.partial) return `No saving can be stated, because the input looks partial: ${plan.partial}.`;
  if (before.nodes + after.nodes === 0) return `No running node is in the scope of policy ${plan.policy}.`;
  if (saving > NO_SAVING)
    return `This cluster could cost ${percent(saving / plan.currentCost)} less, a saving of ${amount}.`;
  if (saving < -NO_SAVING) return `Pending pods need more room, which costs another ${amount}.`;
  if (plan.release.length > 0) return `This cluster could run on ${counted(after.nodes, 'node')} at the same cost.`;
  return plan.status === 'optimal'
    ? 'No node can be released at a saving under this policy.'
    : 'No saving was found in the time allowed.';
}

export interface ProfileView {
  name: string;
  /** The profile of this plan. */
  own: boolean;
  /** As in `30%`, and `1,200 a month`. Absent when it saves nothing. */
  saving?: { share: string; amount: string };
}

/** Empty when there is nothing to compare. */
export function profileViews({ plan }: Overview): ProfileView[] {
  if (plan.partial || plan.currentCost === 0) return [];
  return (plan.profiles ?? []).map(({ name, plannedCost }) => {
    const saved = plan.currentCost - plannedCost;
    const saving = { share: percent(saved / plan.currentCost), amount: `${monthly(saved, plan.estimated)} a month` };
    return { name, own: name === plan.profile, saving: saved > NO_SAVING ? saving : undefined };
  });
}

/** What each profile is worth, in one sentence. */
export function profileSentence(overview: Overview): string | undefined {
  const clauses = profileViews(overview).map(({ name, own, saving }) => {
    if (own) return `${name} (this plan) saves ${saving?.share ?? 'nothing'}`;
    return `${name} would save ${saving ? `${saving.share} (${saving.amount})` : 'nothing'}`;
  });
  return clauses.length > 0 ? `By profile: ${clauses.join(', ')}.` : undefined;
}

function describeMoves({ moves }: Plan): string {
  if (moves.length === 0) return 'moves no pod';
  const surges = moves.filter(({ method }) => method === 'surge').length;
  const outages = moves.filter(({ outage }) => outage).length;
  const ways = [
    surges > 0 && `${decimal(surges)} by surge`,
    outages > 0 && `${decimal(outages)} with an outage`,
  ].filter(Boolean);
  return `moves ${counted(moves.length, 'pod')}${ways.length > 0 ? ` (${ways.join(', ')})` : ''}`;
}

export function methodOf({ method = 'evict', outage }: Move): string {
  return outage ? `${method}, with an outage` : method;
}

/** What the plan does, how good it is known to be, and what is already parked. */
export function summary({ plan, nodes, before }: Overview): string {
  if (plan.partial) {
    return 'Nodes look emptier than they are, so the figures below overstate what can be released. Save the cluster again with --all-namespaces.';
  }
  const steps: string[] = [];
  if (plan.release.length > 0)
    steps.push(`releases ${decimal(plan.release.length)} of ${counted(before.nodes, 'node')}`);
  if (plan.buy?.length) steps.push(`buys ${counted(plan.buy.length, 'node')}`);
  if (plan.activate.length > 0) steps.push(`uncordons ${counted(plan.activate.length, 'parked node')}`);
  if (steps.length > 0) steps.push(describeMoves(plan));
  const sentences = steps.length > 0 ? [`The plan ${new Intl.ListFormat('en-GB').format(steps)}.`] : [];
  const rivals = adviceOf(plan).length > 0 ? 'the operator may carry out' : 'the policy allows';
  sentences.push(
    plan.status === 'optimal'
      ? `Proven optimal: no plan that ${rivals} is cheaper, counting the charge for each move${plan.buy?.length ? ' and purchase' : ''}.`
      : `Proven: no plan that ${rivals} is more than ${gapPercent(plan.gap)} cheaper.`,
  );
  const parked = nodes.filter((node) => node.fate === 'parked' && !node.poweredOff);
  if (parked.length > 0) {
    const cost = parked.reduce((sum, node) => sum + node.hourlyCost, 0);
    const estimated = parked.some((node) => node.estimated);
    sentences.push(`Removing ${counted(parked.length, 'parked node')} would save ${monthly(cost, estimated)} a month.`);
  }
  const { current = 0, planned = 0 } = plan.unusedCommitment ?? {};
  if (current + planned > NO_SAVING) {
    const [now, after] = [current, planned].map((cost) => monthly(cost, false));
    sentences.push(`Unused commitment costs ${now} a month now, and ${after} after the plan.`);
  }
  return sentences.join(' ');
}
