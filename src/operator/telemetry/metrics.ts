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

const EVICTION_RESULTS = ['evicted', 'gone', 'budget', 'throttled', 'refused', 'unknown'] as const;
const PLAN_RESULTS = ['optimal', 'feasible', 'failed'] as const;
const DRAIN_RESULTS = ['finished', 'interrupted', 'failed'] as const;
const LANDINGS = ['landed', 'missed'] as const;
const SURGE_RESULTS = ['finished', 'undone'] as const;
const PURCHASE_RESULTS = ['used', 'unwanted', 'failed'] as const;
export type PurchaseResult = (typeof PURCHASE_RESULTS)[number];
export type EvictionResult = (typeof EVICTION_RESULTS)[number];
export type DrainResult = (typeof DRAIN_RESULTS)[number];

/** Gauges whose names end in _total, which Prometheus reserves for counters. */
const MISNAMED_DEFAULTS = ['handles', 'requests', 'resources'].map((what) => `nodejs_active_${what}_total`);

function seconds(time: string | undefined): number | undefined {
  return time === undefined ? undefined : Date.parse(time) / 1000;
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
    name: 'stowage_removed_hourly_cost',
    help: 'Cost of emptied nodes that were deleted, less nodes that joined since.',
    read: ({ status }) => [[status.removed?.hourlyCost ?? 0]],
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
    help: 'When the drain under way is undone unless it progresses. Absent between drains, when no plan is overdue.',
    read: ({ spec, status: { drain } }) => [
      [drain && (Date.parse(drain.lastProgressTime) + durationMs(spec.drainTimeout)) / 1000],
    ],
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
  readonly evictions = this.counter('stowage_evictions_total', 'Eviction requests, by result.', ['policy', 'result']);
  readonly landings = this.counter('stowage_steered_moves_total', 'Steered replacements, by outcome.', [
    'policy',
    'outcome',
  ]);
  readonly surges = this.counter('stowage_surges_total', 'Surges that ended, by result.', ['policy', 'result']);
  readonly purchases = this.counter('stowage_purchases_total', 'Purchases that ended, by result.', [
    'policy',
    'result',
  ]);
  readonly plans = this.counter('stowage_plans_total', 'Planning rounds, by result.', ['policy', 'result']);
  readonly drains = this.counter('stowage_drains_total', 'Drains that ended, by result.', ['policy', 'result']);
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
  private readonly outcomes: [Counter, string, readonly string[]][] = [
    [this.evictions, 'result', EVICTION_RESULTS],
    [this.landings, 'outcome', LANDINGS],
    [this.surges, 'result', SURGE_RESULTS],
    [this.purchases, 'result', PURCHASE_RESULTS],
    [this.plans, 'result', PLAN_RESULTS],
    [this.drains, 'result', DRAIN_RESULTS],
  ];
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

  /** Counters start at zero, or rate() would miss their first step. */
  addPolicy(policy: string): void {
    for (const [counter, label, values] of this.outcomes)
      for (const value of values) counter.inc({ policy, [label]: value }, 0);
  }

  removePolicy(policy: string): void {
    for (const [counter, label, values] of this.outcomes)
      for (const value of values) counter.remove({ policy, [label]: value });
    this.solveSeconds.remove({ policy });
  }

  private counter(name: string, help: string, labelNames: string[]): Counter {
    return new Counter({ name, help, labelNames, registers: [this.registry] });
  }
}
