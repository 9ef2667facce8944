# For `promtool test rules`. Each alert is silent a minute before it is due, and fires when it is.
rule_files: [../../charts/stowage/files/alerts.yaml]
evaluation_interval: 1m
tests:
  - name: no replica leads from minute 10
    interval: 1m
    input_series:
      - { series: 'stowage_leader{instance="a"}', values: 1x9 stale }
      - { series: 'stowage_leader{instance="b"}', values: 0x30 }
    alert_rule_test:
      - { alertname: StowageNoLeader, eval_time: 14m }
      - alertname: StowageNoLeader
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: No Stowage replica leads.
              description: Nothing is planned, and parked nodes are not given back to Pending pods.

  - name: a failover is no outage
    interval: 1m
    input_series:
      - { series: 'stowage_leader{instance="a"}', values: 1x9 stale }
      - { series: 'stowage_leader{instance="b"}', values: 0x10 1x20 }
    alert_rule_test:
      - { alertname: StowageNoLeader, eval_time: 15m }

  - name: the standby never watches, and the leader stops at minute 10
    interval: 1m
    input_series:
      - { series: 'stowage_leader{instance="a"}', values: 1x30 }
      - { series: 'stowage_leader{instance="b"}', values: 0x30 }
      - { series: 'stowage_cache_fresh{instance="a"}', values: 1x9 0x20 }
      - { series: 'stowage_cache_fresh{instance="b"}', values: 0x30 }
    alert_rule_test:
      - { alertname: StowageWatchesStale, eval_time: 14m }
      - alertname: StowageWatchesStale
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: Stowage's leader cannot watch the cluster.
              description: It decides nothing meanwhile, and parked nodes are not given back to Pending pods.

  - name: one drain passes its deadline, across a failover, while another progresses
    interval: 1m
    input_series:
      - { series: 'stowage_drain_deadline_timestamp_seconds{policy="stuck",instance="a"}', values: 590x12 stale }
      - { series: 'stowage_drain_deadline_timestamp_seconds{policy="stuck",instance="b"}', values: _x12 590x20 }
      - { series: 'stowage_drain_deadline_timestamp_seconds{policy="busy",instance="a"}', values: 600+60x30 }
    alert_rule_test:
      - { alertname: StowageDrainStuck, eval_time: 14m }
      - alertname: StowageDrainStuck
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, policy: stuck }
            exp_annotations:
              summary: A drain is past its deadline.
              description: The drain of policy stuck has neither progressed nor been undone.

  - name: a third drain fails at minute 60
    interval: 1m
    input_series:
      - { series: 'stowage_drains_total{policy="default",result="failed"}', values: 0x19 1x19 2x19 3x19 }
      - { series: 'stowage_drains_total{policy="default",result="finished"}', values: 0+1x80 }
    alert_rule_test:
      - { alertname: StowageDrainsFailing, eval_time: 64m }
      - alertname: StowageDrainsFailing
        eval_time: 65m
        exp_alerts:
          - exp_labels: { severity: warning, policy: default }
            exp_annotations:
              summary: Drains keep being undone.
              description: Three or more drains of policy default failed in three hours.

  - name: evictions are refused from minute 10, while others wait on a budget or mostly succeed
    interval: 1m
    input_series:
      - { series: 'stowage_evictions_total{policy="failing",result="refused"}', values: 0x9 1+1x20 }
      - { series: 'stowage_evictions_total{policy="failing",result="evicted"}', values: 0x30 }
      - { series: 'stowage_evictions_total{policy="waiting",result="budget"}', values: 0+20x30 }
      - { series: 'stowage_evictions_total{policy="waiting",result="evicted"}', values: 0x30 }
      - { series: 'stowage_evictions_total{policy="busy",result="throttled"}', values: 0+1x30 }
      - { series: 'stowage_evictions_total{policy="busy",result="evicted"}', values: 0+5x30 }
    alert_rule_test:
      - { alertname: StowageEvictionsFailing, eval_time: 16m }
      - alertname: StowageEvictionsFailing
        eval_time: 17m
        exp_alerts:
          - exp_labels: { severity: warning, policy: failing }
            exp_annotations:
              summary: Evictions are failing.
              description: Most evictions of policy failing in the last 30 minutes met an error.

  - name: one policy stops planning, while others plan, drain or have a long interval
    interval: 1m
    input_series:
      - { series: 'stowage_last_plan_timestamp_seconds{policy="stopped"}', values: 0x40 }
      - { series: 'stowage_plan_interval_seconds{policy="stopped"}', values: 300x40 }
      - { series: 'stowage_last_plan_timestamp_seconds{policy="planning"}', values: 0+60x40 }
      - { series: 'stowage_plan_interval_seconds{policy="planning"}', values: 300x40 }
      - { series: 'stowage_last_plan_timestamp_seconds{policy="draining"}', values: 0x40 }
      - { series: 'stowage_plan_interval_seconds{policy="draining"}', values: 300x40 }
      - { series: 'stowage_drain_deadline_timestamp_seconds{policy="draining"}', values: 600+60x40 }
      - { series: 'stowage_last_plan_timestamp_seconds{policy="hourly"}', values: 0x40 }
      - { series: 'stowage_plan_interval_seconds{policy="hourly"}', values: 3600x40 }
    alert_rule_test:
      - { alertname: StowageNoRecentPlan, eval_time: 25m }
      - alertname: StowageNoRecentPlan
        eval_time: 26m
        exp_alerts:
          - exp_labels: { severity: warning, policy: stopped }
            exp_annotations:
              summary: A policy has no recent plan.
              description: Policy stopped has missed two rounds, so its figures are out of date.

  - name: the leader's prices age, and the standby's are older still
    interval: 1m
    input_series:
      - { series: 'stowage_leader{instance="a"}', values: 1x40 }
      - { series: 'stowage_leader{instance="b"}', values: 0x40 }
      - { series: 'stowage_prices_age_seconds{instance="a"}', values: 0+60x40 }
      - { series: 'stowage_prices_age_seconds{instance="b"}', values: 9000+60x40 }
    alert_rule_test:
      - { alertname: StowagePricesStale, eval_time: 30m }
      - alertname: StowagePricesStale
        eval_time: 31m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: OpenCost's prices are out of date.
              description: Prometheus has given no usable node prices for 31m 0s.

  - name: surges overlap all the time, and from minute 10 one pod is left behind
    interval: 1m
    input_series:
      - { series: 'stowage_detached_pods{state="surging",instance="a"}', values: 4x30 }
      - { series: 'stowage_detached_pods{state="stranded",instance="a"}', values: 0x9 1x20 }
    alert_rule_test:
      - { alertname: StowagePodLeftDetached, eval_time: 14m }
      - alertname: StowagePodLeftDetached
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: A pod is outside its ReplicaSet.
              description: A surge has ended, but its old pod could neither be given back nor evicted. No rollout reaches it.

  - name: a server is lost from minute 10
    interval: 1m
    input_series:
      - { series: 'stowage_servers{policy="racks",state="off"}', values: 4x30 }
      - { series: 'stowage_servers{policy="racks",state="lost"}', values: 0x9 1x20 }
    alert_rule_test:
      - { alertname: StowageServerLost, eval_time: 14m }
      - alertname: StowageServerLost
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, policy: racks }
            exp_annotations:
              summary: A server did not stop or start in time.
              description: Policy racks leaves it out until it is Ready again. Its Power condition names the node.
