import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from 'prom-client';
import type { Plan } from '../../planner/state/types.js';
import type { PolicySpec } from '../../policy/spec.js';
import type { PlannedPurchase, PolicyStatus } from '../../policy/status.js';
import { groupBy } from '../../util/collections.js';
import { durationMs } from '../../util/duration.js';
import { requestedShare } from './figures.js';

export interface PolicyView {
  name: string;
  spec: PolicySpec;
  status: PolicyStatus;
  plan?: Plan;
}

type Sample = [value: number | undefined, labels?: Record<string, string>];

interface PolicyGauge {
  name: string;
  help: string;
  labels?: string[];
  read: (policy: PolicyView) => Sample[];
}

/** The counters of each policy, with the values of their one other label. */
const COUNTERS = {
  evictions: {
    name: 'stowage_evictions_total',
    help: 'Eviction requests, and failed requests to detach a pod, by result.',
    label: 'result',
    values: ['evicted', 'gone', 'budget', 'throttled', 'refused', 'unknown'],
  },
  landings: {
    name: 'stowage_steered_moves_total',
    help: 'Steered replacements, by outcome.',
    label: 'outcome',
    values: ['landed', 'missed'],
  },
  surges: {
    name: 'stowage_surges_total',
    help: 'Surges that ended, by result.',
    label: 'result',
    values: ['finished', 'undone'],
  },
  purchases: {
    name: 'stowage_purchases_total',
    help: 'Purchases that ended, by result.',
    label: 'result',
    values: ['used', 'unwanted', 'failed'],
  },
  plans: {
    name: 'stowage_plans_total',
    help: 'Planning rounds, by result.',
    label: 'result',
    values: ['optimal', 'feasible', 'failed'],
  },
  drains: {
    name: 'stowage_drains_total',
    help: 'Drains that ended, by result.',
    label: 'result',
    values: ['finished', 'interrupted', 'failed'],
  },
  commands: {
    name: 'stowage_commands_total',
    help: 'Commands that began and have ended, by result.',
    label: 'result',
    values: ['finished', 'abandoned'],
  },
} as const;

export type CounterValues = { [Name in keyof typeof COUNTERS]: (typeof COUNTERS)[Name]['values'][number] };

/** Gauges whose names end in _total, which Prometheus reserves for counters. */
const MISNAMED_DEFAULTS = ['handles', 'requests', 'resources'].map((what) => `nodejs_active_${what}_total`);

function seconds(time: string | undefined): number | undefined {
  return time === undefined ? undefined : Date.parse(time) / 1000;
}

function drainDeadline({ spec, status: { drain, commands = [] } }: PolicyView): number | undefined {
  const open = commands.flatMap(({ nodes }) => nodes).filter(({ phase }) => phase !== 'parked' && phase !== 'kept');
  const deadlines = open.map(({ deadline }) => Date.parse(deadline));
  return drain && Math.min(Date.parse(drain.lastProgressTime) + durationMs(spec.drainTimeout), ...deadlines) / 1000;
}

function countByOffer(purchases: readonly PlannedPurchase[] = [], kind: string): Sample[] {
  const groups = groupBy(purchases, ({ offer, zone }) => JSON.stringify([offer, zone]));
  return Array.from(groups.values(), (alike) => [
    alike.length,
    { kind, offer: alike[0].offer, zone: alike[0].zone ?? '' },
  ]);
}

const POLICY_GAUGES: PolicyGauge[] = [
  {
    name: 'stowage_current_hourly_cost',
    help: 'Cost of the nodes in scope that are not parked.',
    read: ({ status }) => [[status.cost?.current]],
  },
  {
    name: 'stowage_planned_hourly_cost',
    help: 'Cost of the nodes that the latest plan keeps.',
    read: ({ status }) => [[status.cost?.planned]],
  },
  {
    name: 'stowage_profile_planned_hourly_cost',
    help: 'Cost after a verified plan under each profile.',
    labels: ['profile'],
    read: ({ status }) => status.plan?.profiles?.map(({ name, plannedCost }) => [plannedCost, { profile: name }]) ?? [],
  },
  {
    name: 'stowage_offers_hourly_saving',
    help: 'What the best plans found save with and without buying nodes. Absent without offers.',
    labels: ['buying'],
    read: ({ status: { plan } }) => [
      [plan?.buying?.savingWith, { buying: 'with' }],
      [plan?.buying?.savingWithout, { buying: 'without' }],
    ],
  },
  {
    name: 'stowage_nodes_to_buy',
    help: 'Nodes that the latest plan buys, and that the best plan with every offer buys.',
    labels: ['kind', 'offer', 'zone'],
    read: ({ status: { plan } }) => [
      ...countByOffer(plan?.buy, 'planned'),
      ...countByOffer(plan?.buying?.advice, 'advice'),
    ],
  },
  {
    name: 'stowage_lower_bound_hourly_cost',
    help: 'The planned cost less the most that any allowed plan could gain over it.',
    read: ({ status }) => [[status.cost?.lowerBound]],
  },
  {
    name: 'stowage_parked_hourly_cost',
    help: 'Cost of the parked nodes, which is saved once they are removed.',
    read: ({ status }) => [[status.cost?.parked]],
  },
  {
    name: 'stowage_unused_commitment_hourly_cost',
    help: 'The part of the current cost that pays for commitments which no node uses. Absent without commitments.',
    read: ({ status }) => [[status.cost?.unusedCommitment]],
  },
  {
    name: 'stowage_removed_hourly_cost',
    help: 'Cost of emptied nodes that were deleted, less nodes that joined since.',
    read: ({ status }) => [[status.removed?.hourlyCost ?? 0]],
  },
  {
    name: 'stowage_saved_cost',
    help: 'Money saved over the last day and the last 30 days, net of overlap. In Recommend mode it is an estimate.',
    labels: ['period', 'estimated'],
    read: ({ status: { savings } }) =>
      (['day', 'month'] as const).map((period) => [
        savings?.[period],
        { period, estimated: String(savings?.estimated) },
      ]),
  },
  {
    name: 'stowage_learned_seconds',
    help: 'Under the Continuous cadence, how long a layout lasts, and a launch, a drain and a removal take.',
    labels: ['what'],
    read: ({ status: { learned = {} } }) =>
      Object.entries(learned).map(([key, value]) => [value as number, { what: key.replace('Seconds', '') }]),
  },
  {
    name: 'stowage_gap_ratio',
    help: 'How far from the best the latest plan can be.',
    read: ({ status }) => [[status.cost && status.cost.gapPercent / 100]],
  },
  {
    name: 'stowage_prices_estimated',
    help: '1 if some prices are estimates from rates.',
    read: ({ status }) => [[status.cost && Number(status.cost.estimated)]],
  },
  {
    name: 'stowage_nodes',
    help: 'Nodes in scope, by state.',
    labels: ['state'],
    read: ({ status: { nodes } }) => [
      [nodes && nodes.current - nodes.draining, { state: 'active' }],
      [nodes?.draining, { state: 'draining' }],
      [nodes?.parked, { state: 'parked' }],
    ],
  },
  {
    name: 'stowage_planned_nodes',
    help: 'Nodes that the latest plan keeps.',
    read: ({ status }) => [[status.nodes?.planned]],
  },
  {
    name: 'stowage_requested_ratio',
    help: 'Requests over allocatable on the nodes that are on, now and after the plan.',
    labels: ['resource', 'stage'],
    read: ({ plan }) =>
      ['cpu', 'memory'].flatMap((resource) =>
        (['current', 'planned'] as const).map(
          (stage): Sample => [plan && requestedShare(plan, resource, stage), { resource, stage }],
        ),
      ),
  },
  {
    name: 'stowage_power_watts',
    help: 'Power drawn under the Power model, now and after the plan.',
    labels: ['stage'],
    read: ({ plan }) => Object.entries(plan?.watts ?? {}).map(([stage, watts]) => [watts, { stage }]),
  },
  {
    name: 'stowage_servers',
    help: 'Servers under power control, by state.',
    labels: ['state'],
    read: ({ status }) => (['on', 'off', 'lost'] as const).map((state) => [status.power?.[state], { state }]),
  },
  {
    name: 'stowage_saved_watts',
    help: 'What the servers that are off would draw if they were idle.',
    read: ({ status }) => [[status.power?.savedWatts]],
  },
  {
    name: 'stowage_saved_joules',
    help: 'The energy that switching servers off has saved so far. It survives restarts.',
    read: ({ status: { power } }) => [[power?.savedKilowattHours && power.savedKilowattHours * 3.6e6]],
  },
  {
    name: 'stowage_blocker_hourly_cost',
    help: 'Cost of the nodes that each of the ten costliest blockers keeps.',
    labels: ['reason', 'subject'],
    read: ({ status }) =>
      status.plan?.blockers.map(({ hourlyCost, reason, subject }) => [hourlyCost, { reason, subject }]) ?? [],
  },
  {
    name: 'stowage_last_plan_timestamp_seconds',
    help: 'When the latest plan was made; 0 before the first.',
    read: ({ status }) => [[seconds(status.plan?.time) ?? 0]],
  },
  {
    name: 'stowage_last_solve_seconds',
    help: 'How long the latest plan took.',
    read: ({ status }) => [[status.plan?.solveSeconds]],
  },
  {
    name: 'stowage_plan_interval_seconds',
    help: "The policy's interval.",
    read: ({ spec }) => [[durationMs(spec.interval) / 1000]],
  },
  {
    name: 'stowage_drain_deadline_timestamp_seconds',
    help: 'When the drain under way, or the first of its nodes, is given up unless it progresses. Absent between drains.',
    read: (policy) => [[drainDeadline(policy)]],
  },
  {
    name: 'stowage_landing_ratio',
    help: 'The share of all steered replacements that landed on their planned node.',
    read: ({ status: { steering } }) => [
      [steering?.landed || steering?.missed ? steering.landed / (steering.landed + steering.missed) : undefined],
    ],
  },
];

/** Only the leader reports policies, so sums over replicas do not double. */
export class Metrics {
  readonly registry = new Registry();
  private readonly outcomes = Object.entries(COUNTERS).map(([key, { name, help, label, values }]) => ({
    key,
    label,
    values,
    counter: this.counter(name, help, ['policy', label]),
  }));
  readonly overdueGates = this.counter(
    'stowage_overdue_gates_total',
    'Gates lifted because nobody steered the pod.',
    [],
  );
  readonly apiRequests = this.counter('stowage_api_requests_total', 'API requests; code 0 is no answer.', [
    'method',
    'code',
  ]);
  readonly solveSeconds = new Histogram({
    name: 'stowage_solve_duration_seconds',
    help: 'Time to make a plan.',
    labelNames: ['policy'],
    buckets: [0.1, 0.5, 1, 2, 5, 10, 20, 40, 80, 160],
    registers: [this.registry],
  });
  policies: () => PolicyView[] = () => [];

  constructor() {
    for (const { name, help, labels = [], read } of POLICY_GAUGES) {
      this.gauge(name, help, ['policy', ...labels], () =>
        this.policies().flatMap((policy) =>
          read(policy).map(([value, more]): Sample => [value, { policy: policy.name, ...more }]),
        ),
      );
    }
  }

  /** The usual `process_` and `nodejs_` metrics, whose monitors run until the process ends. */
  addProcessMetrics(): void {
    collectDefaultMetrics({ register: this.registry });
    for (const name of MISNAMED_DEFAULTS) this.registry.removeSingleMetric(name);
  }

  /** A gauge that is read at each scrape. Undefined values are left out. */
  gauge(name: string, help: string, labelNames: string[], read: () => Sample[]): void {
    const gauge = new Gauge({
      name,
      help,
      labelNames,
      registers: [this.registry],
      collect: (): void => {
        gauge.reset();
        for (const [value, labels = {}] of read()) if (value !== undefined) gauge.set(labels, value);
      },
    });
  }

  count<Name extends keyof CounterValues>(policy: string, name: Name, outcome: CounterValues[Name]): void {
    for (const { key, counter, label } of this.outcomes) if (key === name) counter.inc({ policy, [label]: outcome });
  }

  /** Counters start at zero, or rate() would miss their first step. */
  addPolicy(policy: string): void {
    for (const { counter, label, values } of this.outcomes)
      for (const value of values) counter.inc({ policy, [label]: value }, 0);
  }

  removePolicy(policy: string): void {
    for (const { counter, label, values } of this.outcomes)
      for (const value of values) counter.remove({ policy, [label]: value });
    this.solveSeconds.remove({ policy });
  }

  private counter(name: string, help: string, labelNames: string[]): Counter {
    return new Counter({ name, help, labelNames, registers: [this.registry] });
  }
}
