import type { Plan } from '../planner/state/types.js';
import { counted, decimal, someOf } from '../util/text.js';
import { buyingSentence, type ShoppingList, shoppingLists } from './buying.js';
import { hourly, monthly, percent, shareOf } from './format.js';
import {
  ESTIMATE_NOTE,
  type Fleet,
  headline,
  methodOf,
  type NodeView,
  type Overview,
  overviewOf,
  profileSentence,
  summary,
} from './overview.js';
import { blocks, type Column, paragraph, table, warningLines } from './text.js';

const MOST_BLOCKERS = 8;
const MOST_NODES = 15;
const MOST_WARNINGS = 10;

export interface TableOptions {
  /** Lists every blocker, node, move and warning, however many. */
  all?: boolean;
  /** How the user calls the program. */
  command?: string;
}

/** A plan for a terminal. Without `all`, its length does not grow with the cluster. */
export function renderTable(plan: Plan, { all = false, command = 'stowage' }: TableOptions = {}): string {
  const overview = overviewOf(plan);
  const limit = (most: number) => (all ? Number.POSITIVE_INFINITY : most);
  const withFate = (...fates: string[]) => overview.nodes.filter((node) => fates.includes(node.fate));
  const hint = `"${command} explain NODE" tells more about a node.`;
  return blocks(
    [headline(overview), profileSentence(overview), summary(overview), buyingSentence(plan)].flatMap((text) =>
      text ? paragraph(text) : [],
    ),
    totals(overview),
    blockers(overview, limit(MOST_BLOCKERS)),
    nodeList('Release', withFate('release'), RELEASE_COLUMNS, limit(MOST_NODES)),
    ...shoppingLists(plan).map((list) => orders(list, limit(MOST_NODES))),
    nodeList('Uncordon', withFate('activate'), CHANGE_COLUMNS, limit(MOST_NODES)),
    keptNodes(withFate('keep', 'parked', 'outOfScope'), limit(MOST_NODES)),
    all ? moves(plan) : [],
    [...warningLines(plan.warnings.slice(0, limit(MOST_WARNINGS))), ...more(plan.warnings, limit(MOST_WARNINGS))],
    [
      ...(overview.nodes.some((node) => node.estimated) ? paragraph(ESTIMATE_NOTE) : []),
      ...paragraph(
        `Policy ${plan.policy}. Nothing was changed. ${hint}${all ? '' : ' --all lists every node and move.'}`,
      ),
    ],
  );
}

function totals({ plan, before, after }: Overview): string[] {
  const row = (title: string, cell: (fleet: Fleet) => string) => [title, cell(before), cell(after)];
  const rows = [
    row('Nodes', (fleet) => decimal(fleet.nodes)),
    row('Cost a month', (fleet) => monthly(fleet.hourlyCost, plan.estimated)),
    row('Cost an hour', (fleet) => hourly(fleet.hourlyCost, plan.estimated)),
    ...(plan.watts ? [['Watts', decimal(plan.watts.current), decimal(plan.watts.planned)]] : []),
    row('CPU requested', (fleet) => percent(fleet.cpu)),
    row('Memory requested', (fleet) => percent(fleet.memory)),
  ];
  return table(
    rows,
    ['', 'NOW', 'PLANNED'].map((title, index) => ({ title, cell: (cells) => cells[index], alignRight: index > 0 })),
  );
}

function blockers({ plan, blockers: ranked }: Overview, most: number): string[] {
  if (ranked.length === 0) return [];
  const entries = ranked.slice(0, most).flatMap((blocker, index) => {
    const rank = `${index + 1}. `.padStart(5);
    const held = `${counted(blocker.nodes.length, 'node')}, ${monthly(blocker.hourlyCost, blocker.estimated)} a month`;
    return [
      ...paragraph(`${blocker.subject} keeps ${held}: ${someOf(blocker.nodes)}`, rank),
      ...paragraph(`${blocker.reason}: ${blocker.message}`, ' '.repeat(rank.length)),
    ];
  });
  return [plan.release.length > 0 ? 'Why not more' : 'What stands in the way', ...entries, ...more(ranked, most)];
}

const NAME_AND_COST: Column<NodeView>[] = [
  { title: 'NODE', cell: (node) => node.name },
  { title: 'A MONTH', cell: (node) => monthly(node.hourlyCost, node.estimated), alignRight: true },
];

function loadColumns(cell: (before: string, after: string) => string): Column<NodeView>[] {
  return ['cpu', 'memory'].map((resource) => ({
    title: resource.toUpperCase(),
    cell: ({ requestedBefore, requestedAfter, allocatable }) =>
      cell(
        percent(shareOf(requestedBefore, allocatable, resource)),
        percent(shareOf(requestedAfter, allocatable, resource)),
      ),
    alignRight: true,
  }));
}

const RELEASE_COLUMNS: Column<NodeView>[] = [
  ...NAME_AND_COST,
  ...loadColumns((before) => before),
  { title: 'MOVES', cell: (node) => decimal(node.movesOut.length), alignRight: true },
  {
    title: 'TO',
    cell: (node) => someOf([...new Set(node.movesOut.map((move) => move.to))], node.name.length > 24 ? 1 : 3),
  },
];

const CHANGE_COLUMNS = [
  ...NAME_AND_COST,
  ...loadColumns((before, after) => (before === after ? before : `${before} -> ${after}`)),
];

function nodeList(title: string, nodes: NodeView[], columns: Column<NodeView>[], most: number): string[] {
  return nodes.length === 0 ? [] : [title, ...table(nodes.slice(0, most), columns), ...more(nodes, most)];
}

function orders({ title, orders: all }: ShoppingList, most: number): string[] {
  return [
    title,
    ...table(all.slice(0, most), [
      { title: 'OFFER', cell: (order) => order.offer },
      { title: 'ZONE', cell: (order) => order.zone || '-' },
      { title: 'NODES', cell: (order) => decimal(order.count), alignRight: true },
      { title: 'A MONTH', cell: (order) => monthly(order.hourlyCost, false), alignRight: true },
      { title: 'NODEPOOL', cell: (order) => order.nodePool ?? '-' },
    ]),
    ...more(all, most),
  ];
}

/** A few nodes by name; many by reason. */
function keptNodes(nodes: NodeView[], most: number): string[] {
  const reasonOf = (node: NodeView) =>
    `${node.kept?.reason ?? 'Parked'}${node.fate === 'outOfScope' ? ' (out of scope)' : ''}`;
  if (nodes.length <= most)
    return nodeList('Keep', nodes, [...CHANGE_COLUMNS, { title: 'REASON', cell: reasonOf }], most);

  const groups = new Map<
    string,
    { reason: string; count: number; cost: number; estimated: boolean; example: string }
  >();
  for (const node of nodes) {
    const reason = reasonOf(node);
    const group = groups.get(reason) ?? { reason, count: 0, cost: 0, estimated: false, example: node.name };
    group.count++;
    group.cost += node.hourlyCost;
    group.estimated ||= node.estimated;
    groups.set(reason, group);
  }
  const ranked = [...groups.values()].sort((a, b) => b.cost - a.cost);
  return [
    'Keep',
    ...table(ranked, [
      { title: 'REASON', cell: (group) => group.reason },
      { title: 'NODES', cell: (group) => decimal(group.count), alignRight: true },
      { title: 'A MONTH', cell: (group) => monthly(group.cost, group.estimated), alignRight: true },
      { title: 'FOR EXAMPLE', cell: (group) => group.example },
    ]),
  ];
}

function moves(plan: Plan): string[] {
  if (plan.moves.length === 0) return [];
  return [
    'Moves, in order',
    ...table(plan.moves, [
      { title: 'POD', cell: (move) => `${move.namespace}/${move.pod}` },
      { title: 'FROM', cell: (move) => move.from },
      { title: 'TO', cell: (move) => move.to },
      { title: 'BY', cell: methodOf },
    ]),
  ];
}

function more(list: readonly unknown[], shown: number): string[] {
  return list.length > shown ? [`  and ${decimal(list.length - shown)} more`] : [];
}
