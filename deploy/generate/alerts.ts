interface Alert {
  alert: string;
  expr: string;
  for: string;
  severity: 'warning' | 'critical';
  summary: string;
  description: string;
}

const perPolicy = (metric: string): string => `max by (policy) (stowage_${metric})`;
const DRAIN_DEADLINE = perPolicy('drain_deadline_timestamp_seconds');
const evictions = (results: string): string =>
  `sum by (policy) (increase(stowage_evictions_total{result=~"${results}"}[30m]))`;
const FAILED_EVICTIONS = evictions('refused|throttled|unknown');

const ALERTS: Alert[] = [
  {
    alert: 'StowageNoLeader',
    expr: 'absent(stowage_leader == 1)',
    for: '5m',
    severity: 'critical',
    summary: 'No Stowage replica leads.',
    description: 'Nothing is planned, and parked nodes are not given back to Pending pods.',
  },
  {
    alert: 'StowageWatchesStale',
    expr: 'max(stowage_leader == 1 and stowage_cache_fresh == 0)',
    for: '5m',
    severity: 'critical',
    summary: "Stowage's leader cannot watch the cluster.",
    description: 'It decides nothing meanwhile, and parked nodes are not given back to Pending pods.',
  },
  {
    alert: 'StowageDrainStuck',
    expr: `${DRAIN_DEADLINE} < time()`,
    for: '5m',
    severity: 'warning',
    summary: 'A drain is past its deadline.',
    description: 'The drain of policy {{ $labels.policy }} has neither progressed nor been undone.',
  },
  {
    alert: 'StowagePodLeftDetached',
    expr: 'max(stowage_detached_pods{state="stranded"}) > 0',
    for: '5m',
    severity: 'warning',
    summary: 'A pod is outside its ReplicaSet.',
    description: 'A surge has ended, but its old pod could neither be given back nor evicted. No rollout reaches it.',
  },
  {
    alert: 'StowageDrainsFailing',
    expr: 'sum by (policy) (increase(stowage_drains_total{result="failed"}[3h])) > 2.5',
    for: '5m',
    severity: 'warning',
    summary: 'Drains keep being undone.',
    description: 'Three or more drains of policy {{ $labels.policy }} failed in three hours.',
  },
  {
    alert: 'StowageEvictionsFailing',
    expr: `${FAILED_EVICTIONS} > 2.5 and ${FAILED_EVICTIONS} > ${evictions('evicted')}`,
    for: '5m',
    severity: 'warning',
    summary: 'Evictions are failing.',
    description: 'Most evictions of policy {{ $labels.policy }} in the last 30 minutes met an error.',
  },
  {
    alert: 'StowageNoRecentPlan',
    expr: `time() - ${perPolicy('last_plan_timestamp_seconds')} > 2 * ${perPolicy('plan_interval_seconds')} + 300 unless ${DRAIN_DEADLINE}`,
    for: '10m',
    severity: 'warning',
    summary: 'A policy has no recent plan.',
    description: 'Policy {{ $labels.policy }} has missed two rounds, so its figures are out of date.',
  },
  {
    alert: 'StowageServerLost',
    expr: 'max by (policy) (stowage_servers{state="lost"}) > 0',
    for: '5m',
    severity: 'warning',
    summary: 'A server did not stop or start in time.',
    description:
      'Policy {{ $labels.policy }} leaves it out until it is Ready again. Its Power condition names the node.',
  },
  {
    alert: 'StowagePricesStale',
    expr: 'max(stowage_prices_age_seconds and stowage_leader == 1) > 900',
    for: '15m',
    severity: 'warning',
    summary: "OpenCost's prices are out of date.",
    description: 'Prometheus has given no usable node prices for {{ $value | humanizeDuration }}.',
  },
];

/** A Prometheus rule file. */
export const ALERT_RULES = {
  groups: [
    {
      name: 'stowage',
      rules: ALERTS.map(({ severity, summary, description, ...rule }) => ({
        ...rule,
        labels: { severity },
        annotations: { summary, description },
      })),
    },
  ],
};
