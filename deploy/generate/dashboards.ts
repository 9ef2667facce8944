import { type Dashboard, RowBuilder } from '@grafana/grafana-foundation-sdk/dashboard';
import { PROFILES } from '../../src/api/profiles.js';
import { dashboard, graph, ranking, stacked, stat } from './panels.js';

const CHOSEN = '{policy=~"$policy"}';

/** One series a policy, although the old and the new leader both report it for a moment during a failover. */
const perPolicy = (metric: string, ...labels: string[]): string =>
  `max by (${['policy', ...labels].join(', ')}) (stowage_${metric}${CHOSEN})`;
const total = (metric: string): string => `sum(${perPolicy(metric)})`;
const totalBy = (label: string, metric: string): string => `sum by (${label}) (${perPolicy(metric, label)})`;
/** Only the replica that did something counts it, so counters add up over replicas. */
const lastHourBy = (label: string, metric: string): string =>
  `sum by (${label}) (increase(stowage_${metric}${CHOSEN}[1h]))`;

const CURRENT = total('current_hourly_cost');
const PLANNED = total('planned_hourly_cost');
const LOWER_BOUND = total('lower_bound_hourly_cost');
const PARKED = total('parked_hourly_cost');
const SAVING = `sum(clamp_min(${perPolicy('current_hourly_cost')} - ${perPolicy('planned_hourly_cost')}, 0))`;
const savingUnder = (profile: string): string => {
  const planned = `max by (policy) (stowage_profile_planned_hourly_cost{policy=~"$policy",profile="${profile}"})`;
  return `sum(clamp_min(${perPolicy('current_hourly_cost')} - ${planned}, 0))`;
};

const HEADLINES = [
  ['Current cost', CURRENT, 'The nodes in scope that are not parked.'],
  ['Planned cost', PLANNED, 'The same after the latest plan.'],
  ['Lower bound', LOWER_BOUND, 'The planned cost less the most that any allowed plan could gain over it.'],
  ['Saving available', SAVING, 'Current less planned cost.'],
  ['Parked cost', PARKED, 'Emptied nodes. They are paid for until something removes them.'],
  ['Saving realised', total('removed_hourly_cost'), 'Emptied nodes that were deleted, less nodes that joined since.'],
];

const SAVINGS_PANELS = [
  new RowBuilder('Money saved'),
  ...[
    ['Saved in a day', 'day', 'false'],
    ['Saved in 30 days', 'month', 'false'],
    ['Could have saved in a day', 'day', 'true'],
    ['Could have saved in 30 days', 'month', 'true'],
  ].map(([title, period, estimated]) =>
    stat(
      title,
      `sum(max by (policy) (stowage_saved_cost{policy=~"$policy",period="${period}",estimated="${estimated}"})) or vector(0)`,
      {
        description:
          estimated === 'true'
            ? 'What the plans of the policies that only recommend would have saved.'
            : 'Net of the time in which old and new nodes were both billed.',
        span: 6,
        decimals: 2,
      },
    ),
  ),

  new RowBuilder('Cost an hour'),
  ...HEADLINES.map(([title, expr, description]) => stat(title, expr, { description, span: 4, decimals: 2 })),
  ...PROFILES.map((profile) =>
    stat(`Saving under ${profile}`, savingUnder(profile), {
      description: `What a verified plan would save with spec.profile set to ${profile}.`,
      span: 8,
      decimals: 2,
    }),
  ),
  graph(
    'Cost an hour',
    { Bill: `${CURRENT} + ${PARKED}`, Current: CURRENT, Planned: PLANNED, 'Lower bound': LOWER_BOUND, Parked: PARKED },
    { description: 'In the currency of your prices.', span: 16, decimals: 2 },
  ),
  stat('Could cost less by', `${SAVING} / (${CURRENT} > 0)`, {
    description: 'The saving available, as a share of the current cost.',
    span: 4,
    unit: 'percentunit',
    decimals: 0,
  }).height(8),
  stat('Policies with estimated prices', total('prices_estimated'), {
    description: 'These price some nodes by their CPUs and memory. Give them a price table or OpenCost.',
    span: 4,
  }).height(8),

  new RowBuilder('Nodes'),
  stacked(
    graph(
      'Nodes by state',
      { '{{state}}': totalBy('state', 'nodes') },
      { description: 'Draining nodes are cordoned; parked ones are also empty.', span: 12, decimals: 0 },
    ),
  ),
  graph(
    'Utilisation',
    { '{{policy}}: {{resource}}, {{stage}}': perPolicy('requested_ratio', 'resource', 'stage') },
    { description: 'Requests over allocatable on the nodes that are on.', span: 12, unit: 'percentunit' },
  ),
  ranking('Costliest blockers', `topk(10, ${perPolicy('blocker_hourly_cost', 'reason', 'subject')})`, 'cost an hour', {
    description: "Why the saving is not larger. The policy's status.plan.blockers says what to change.",
    span: 24,
    decimals: 2,
  }),

  new RowBuilder('Buying'),
  graph(
    'Saving with and without buying',
    { '{{buying}} buying': totalBy('buying', 'offers_hourly_saving') },
    {
      description: 'An hour, for the policies that have offers.',
      span: 8,
      decimals: 2,
      noValue: 'No policy has offers',
    },
  ),
  ranking('Nodes to buy', perPolicy('nodes_to_buy', 'kind', 'offer', 'zone'), 'nodes', {
    description: 'In Apply mode the operator buys the planned ones. Advice is the best plan with every offer open.',
    span: 8,
    decimals: 0,
    noValue: 'Nothing to buy',
  }),
  graph(
    'Purchases',
    { '{{result}}': lastHourBy('result', 'purchases_total') },
    { description: 'Purchases that ended in the last hour. A used node has taken a pod.', span: 8, decimals: 0 },
  ),
  graph(
    'Unused commitment',
    { '{{policy}}': perPolicy('unused_commitment_hourly_cost') },
    {
      description: 'What savings plans and reservations cost an hour beyond the nodes that draw on them.',
      span: 24,
      decimals: 2,
      noValue: 'No policy has commitments',
    },
  ),

  new RowBuilder('Drains'),
  graph(
    'Evictions',
    { '{{result}}': lastHourBy('result', 'evictions_total') },
    { description: "Requests in the last hour, by the API server's answer.", span: 8, decimals: 0 },
  ),
  graph(
    'Drains',
    { '{{result}}': lastHourBy('result', 'drains_total') },
    { description: 'Drains that ended in the last hour.', span: 8, decimals: 0 },
  ),
  graph(
    'Landing rate',
    { '{{policy}}': perPolicy('landing_ratio') },
    {
      description: 'The share of steered replacements that landed on their planned node.',
      span: 8,
      unit: 'percentunit',
      noValue: 'No steered move yet',
    },
  ),

  graph(
    'Surges',
    { '{{result}}': lastHourBy('result', 'surges_total') },
    {
      description: 'Surges that ended in the last hour. An undone one left the old pod serving.',
      span: 12,
      decimals: 0,
    },
  ),
  graph(
    'Detached pods',
    { '{{state}}': 'max by (state) (stowage_detached_pods)' },
    {
      description: 'Old pods that serve while their replacements start. None should be stranded.',
      span: 12,
      decimals: 0,
    },
  ),

  new RowBuilder('Solver'),
  graph(
    'Solver time',
    { '{{policy}}': perPolicy('last_solve_seconds') },
    { description: 'How long the latest plan took.', span: 12, unit: 's' },
  ),
  graph(
    'Gap',
    { '{{policy}}': perPolicy('gap_ratio') },
    { description: 'How far from the best the latest plan can be. Zero is optimal.', span: 12, unit: 'percentunit' },
  ),

  new RowBuilder('Power'),
  graph(
    'Power',
    { '{{stage}}': totalBy('stage', 'power_watts'), saved: total('saved_watts') },
    {
      description:
        'Modelled from idle and peak watts and requested CPU. Saved is what the servers that are off would draw.',
      span: 10,
      unit: 'watt',
      noValue: 'No policy uses the Power model',
    },
  ),
  stacked(
    graph(
      'Servers',
      { '{{state}}': totalBy('state', 'servers') },
      {
        description: 'A lost server did not stop or start in time.',
        span: 10,
        decimals: 0,
        noValue: 'No policy has power control',
      },
    ),
  ),
  stat('Energy saved', `${total('saved_joules')} / 3.6e6`, {
    description: 'By the servers that were off, since the policy began.',
    span: 4,
    unit: 'kwatth',
    noValue: 'None',
  }).height(8),
];

/** Other programs export the process metrics too; ours come from the targets that have stowage_leader. */
const ofReplicas = (expr: string): string => `${expr} and on (job, instance) stowage_leader`;

const OPERATOR_PANELS = [
  stat('Leaders', 'sum(stowage_leader)', {
    description: 'Replicas that hold the lease. There should be one.',
    span: 6,
  }),
  stat('Replicas watching', 'sum(stowage_cache_fresh)', { description: 'Those whose watches are current.', span: 6 }),
  stat('Oldest plan', `time() - min(${perPolicy('last_plan_timestamp_seconds')} > 0)`, {
    description: 'The age of the latest plan of the policy that has waited longest.',
    span: 6,
    unit: 's',
  }),
  stat('Age of prices', 'max(stowage_prices_age_seconds)', {
    description: "Since Prometheus last gave OpenCost's prices.",
    span: 6,
    unit: 's',
    noValue: 'Not used',
  }),
  graph(
    'Plans',
    { '{{result}}': lastHourBy('result', 'plans_total') },
    { description: 'Planning rounds in the last hour.', span: 8, decimals: 0 },
  ),
  graph(
    'API requests',
    { '{{method}} {{code}}': 'sum by (method, code) (rate(stowage_api_requests_total[5m]))' },
    { description: 'Of all replicas. Code 0 is no answer.', span: 8, unit: 'reqps' },
  ),
  graph(
    'Overdue gates',
    { Lifted: 'sum(increase(stowage_overdue_gates_total[1h]))' },
    { description: 'Gates lifted in the last hour because nobody steered the pod.', span: 8, decimals: 0 },
  ),
  graph(
    'Memory',
    { '{{instance}}': ofReplicas('process_resident_memory_bytes') },
    { description: "Resident, the solver's thread included.", span: 12, unit: 'bytes' },
  ),
  graph(
    'CPU',
    { '{{instance}}': ofReplicas('rate(process_cpu_seconds_total[5m])') },
    { description: 'Cores in use.', span: 12 },
  ),
];

function build(uid: string, title: string, panels: typeof SAVINGS_PANELS): Dashboard {
  const builder = dashboard(uid, title);
  for (const [index, panel] of panels.entries()) {
    panel.id(index + 1);
    if (panel instanceof RowBuilder) builder.withRow(panel);
    else builder.withPanel(panel);
  }
  return builder.build();
}

export const SAVINGS_DASHBOARD = build('stowage-savings', 'Stowage / Savings', SAVINGS_PANELS);
export const OPERATOR_DASHBOARD = build('stowage-operator', 'Stowage / Operator', OPERATOR_PANELS);
