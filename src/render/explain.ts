import type { Cause } from '../api/reasons.js';
import type { Move, NodeSummary, Plan } from '../planner/state/types.js';
import type { PriceSource } from '../scheduling/prices.js';
import type { Pod, Resources, Snapshot } from '../snapshot/types.js';
import { InputError } from '../util/errors.js';
import { counted, someOf } from '../util/text.js';
import { hourly, monthly, percent, quantity, shareOf } from './format.js';
import { type Fate, type NodeView, overviewOf } from './overview.js';
import { blocks, paragraph, table, warningLines } from './text.js';

export interface ExplainedCause extends Cause {
  /** Other nodes that the same object or rule keeps. */
  alsoKeeps: string[];
}

export interface ExplainedPod {
  namespace: string;
  name: string;
  /** As in `ReplicaSet web-7d9f`. */
  controller?: string;
  requests: Resources;
  /** Set on a pod that the plan moves, off this node or onto it. */
  move?: Pick<Move, 'from' | 'to' | 'method'>;
}

/** What `stowage explain -o json` prints. */
export interface NodeExplanation extends NodeSummary {
  policy: string;
  fate: Fate;
  /** The first is the main one. Empty for a node that is released. */
  causes: ExplainedCause[];
  /** The pods on the node, then those that the plan brings. */
  pods: ExplainedPod[];
  warnings: string[];
}

/** All that a plan says about one of its nodes. */
export function explainNode(plan: Plan, snapshot: Snapshot, name: string): NodeExplanation {
  const view = overviewOf(plan).nodes.find((node) => node.name === name);
  if (!view) throw new InputError(`no node is named ${name}`);
  const { kept, movesIn, movesOut, estimated: _, ...node } = view;
  const causes = (kept ? [kept, ...kept.otherCauses] : []).map(({ reason, subject, message }) => {
    const blocker = plan.blockers.find((entry) => entry.reason === reason && entry.subject === subject);
    return { reason, subject, message, alsoKeeps: blocker?.nodes.filter((other) => other !== name) ?? [] };
  });
  return { ...node, policy: plan.policy, causes, pods: podsOf(view, snapshot), warnings: plan.warnings };
}

function podsOf({ name, movesIn, movesOut }: NodeView, { pods }: Snapshot): ExplainedPod[] {
  const moves = new Map(
    [...movesIn, ...movesOut].map(({ namespace, pod, from, to, method }) => [
      `${namespace}/${pod}`,
      { from, to, method },
    ]),
  );
  const moveOf = (pod: Pod) => moves.get(`${pod.namespace}/${pod.name}`);
  const present = pods.filter((pod) => pod.nodeName === name);
  const arriving = pods.filter((pod) => pod.nodeName !== name && moveOf(pod));
  return [...present, ...arriving].map((pod) => ({
    namespace: pod.namespace,
    name: pod.name,
    controller: pod.controller && `${pod.controller.kind} ${pod.controller.name}`,
    requests: pod.requests,
    move: moveOf(pod),
  }));
}

const VERDICTS: Record<Fate, string> = {
  release: 'can be released',
  buy: 'is to be bought',
  activate: 'is parked, and has to be uncordoned',
  keep: 'stays',
  parked: 'is parked, and can be removed',
  outOfScope: 'is out of scope',
};

const PRICE_SOURCES: Record<PriceSource, string> = {
  annotation: 'from its stowage.dev/hourly-cost annotation',
  offer: 'from the offer for such a node',
  opencost: 'from OpenCost',
  table: "from the policy's price table",
  estimate: 'an estimate from CPU, memory and GPU rates',
  power: 'from the power model',
};

export function renderExplanation(node: NodeExplanation): string {
  const estimated = node.priceSource === 'estimate';
  const cost = `${monthly(node.hourlyCost, estimated)} a month (${hourly(node.hourlyCost, estimated)} an hour)`;
  return blocks(
    [
      ...paragraph(`Node ${node.name} ${VERDICTS[node.fate]} under policy ${node.policy}.`),
      ...paragraph(`It ${node.spot ? 'is a spot node and ' : ''}costs ${cost}, ${PRICE_SOURCES[node.priceSource]}.`),
    ],
    causeLines(node.causes),
    resourceLines(node),
    podLines(node),
    warningLines(node.warnings),
  );
}

function causeLines(causes: ExplainedCause[]): string[] {
  const lines = causes.flatMap(({ reason, message, alsoKeeps }) => {
    const others = ` The same keeps ${counted(alsoKeeps.length, 'other node')}: ${someOf(alsoKeeps)}.`;
    return paragraph(`${reason}: ${message}${alsoKeeps.length > 0 ? others : ''}`, '  - ');
  });
  return lines.length > 0 ? ['Why', ...lines] : [];
}

function resourceLines({ allocatable, requestedBefore, requestedAfter, fate }: NodeExplanation): string[] {
  const names = new Set(['cpu', 'memory', 'pods', ...Object.keys(requestedBefore), ...Object.keys(requestedAfter)]);
  const load = (title: string, requested: Resources) => ({
    title,
    cell: (name: string) => `${quantity(requested, name)} (${percent(shareOf(requested, allocatable, name))})`,
    alignRight: true,
  });
  return table(
    [...names],
    [
      { title: 'RESOURCE', cell: (name) => name },
      { title: 'ALLOCATABLE', cell: (name) => quantity(allocatable, name), alignRight: true },
      load('REQUESTED', requestedBefore),
      ...(fate === 'release' ? [] : [load('PLANNED', requestedAfter)]),
    ],
  );
}

function podLines({ name, pods, fate }: NodeExplanation): string[] {
  if (pods.length === 0) return ['It runs no pods.'];
  const planFor = ({ move }: ExplainedPod) => {
    if (!move) return fate === 'release' ? 'ends with the node' : 'stays';
    return move.from === name
      ? `${move.method === 'surge' ? 'surges' : 'moves'} to ${move.to}`
      : `comes from ${move.from}`;
  };
  return table(pods, [
    { title: 'POD', cell: (pod) => `${pod.namespace}/${pod.name}` },
    { title: 'CONTROLLER', cell: (pod) => pod.controller?.split(' ')[0] ?? 'none' },
    { title: 'CPU', cell: (pod) => quantity(pod.requests, 'cpu'), alignRight: true },
    { title: 'MEMORY', cell: (pod) => quantity(pod.requests, 'memory'), alignRight: true },
    { title: 'PLAN', cell: planFor },
  ]);
}
