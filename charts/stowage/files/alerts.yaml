# biome-ignore-all format: generated from deploy/generate/alerts.ts by `npm run generate`
groups:
  - name: stowage
    rules:
      - alert: StowageNoLeader
        expr: absent(stowage_leader == 1)
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: No Stowage replica leads.
          description: Nothing is planned, and parked nodes are not given back to Pending pods.
      - alert: StowageWatchesStale
        expr: max(stowage_leader == 1 and stowage_cache_fresh == 0)
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: Stowage's leader cannot watch the cluster.
          description: It decides nothing meanwhile, and parked nodes are not given back to Pending pods.
      - alert: StowageDrainStuck
        expr: max by (policy) (stowage_drain_deadline_timestamp_seconds) < time()
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: A drain is past its deadline.
          description: The drain of policy {{ $labels.policy }} has neither progressed nor been undone.
      - alert: StowagePodLeftDetached
        expr: max(stowage_detached_pods{state="stranded"}) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: A pod is outside its ReplicaSet.
          description: A surge has ended, but its old pod could neither be given back nor evicted. No rollout reaches it.
      - alert: StowageDrainsFailing
        expr: sum by (policy) (increase(stowage_drains_total{result="failed"}[3h])) > 2.5
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Drains keep being undone.
          description: Three or more drains of policy {{ $labels.policy }} failed in three hours.
      - alert: StowageEvictionsFailing
        expr: sum by (policy) (increase(stowage_evictions_total{result=~"refused|throttled|unknown"}[30m])) > 2.5 and sum by
          (policy) (increase(stowage_evictions_total{result=~"refused|throttled|unknown"}[30m])) > sum by (policy)
          (increase(stowage_evictions_total{result=~"evicted"}[30m]))
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Evictions are failing.
          description: Most evictions of policy {{ $labels.policy }} in the last 30 minutes met an error.
      - alert: StowageNoRecentPlan
        expr: time() - max by (policy) (stowage_last_plan_timestamp_seconds) > 2 * max by (policy)
          (stowage_plan_interval_seconds) + 300 unless max by (policy) (stowage_drain_deadline_timestamp_seconds)
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: A policy has no recent plan.
          description: Policy {{ $labels.policy }} has missed two rounds, so its figures are out of date.
      - alert: StowageServerLost
        expr: max by (policy) (stowage_servers{state="lost"}) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: A server did not stop or start in time.
          description: Policy {{ $labels.policy }} leaves it out until it is Ready again. Its Power condition names the node.
      - alert: StowagePricesStale
        expr: max(stowage_prices_age_seconds and stowage_leader == 1) > 900
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: OpenCost's prices are out of date.
          description: Prometheus has given no usable node prices for {{ $value | humanizeDuration }}.
