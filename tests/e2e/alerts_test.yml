# For `promtool test rules`. Node a is in every kind of trouble, and node b has only brief ones.
rule_files:
  - ../../examples/prometheus/alerts.yml

evaluation_interval: 15s

tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="troth", instance="a"}', values: 1x10 0x5}
      - {series: 'up{job="troth", instance="b"}', values: 1x14 0}
      - {series: 'troth_ready{instance="a"}', values: 1x10 0x5}
      - {series: 'troth_ready{instance="b"}', values: 1x14 0}
      - {series: 'troth_in_doubt_oldest_seconds{instance="a"}', values: 0x14 45}
      - {series: 'troth_in_doubt_oldest_seconds{instance="b"}', values: 0.01x15}
      - {series: 'troth_sink_backlog_entries{instance="a", sink="mail"}', values: 1+1x15}
      - {series: 'troth_sink_deliveries_total{instance="a", sink="mail"}', values: 7x15}
      - {series: 'troth_sink_backlog_entries{instance="b", sink="audit"}', values: 3x15}
      - {series: 'troth_sink_deliveries_total{instance="b", sink="audit"}', values: 0+9x15}
      - {series: 'troth_database_up{instance="a", database="orders"}', values: 1x10 0x5}
      - {series: 'troth_database_up{instance="b", database="orders"}', values: 1x14 0}
      - {series: 'troth_database_branches_lost_total{instance="a", database="orders"}', values: 0x14 1}
      - {series: 'troth_database_branches_lost_total{instance="b", database="orders"}', values: 0x15}
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="TrothNodeDown", instance="a"}', value: 1}
          - {labels: '{alertname="TrothNodeNotReady", instance="a"}', value: 1}
          - {labels: '{alertname="TrothTransactionInDoubt", instance="a"}', value: 1}
          - {labels: '{alertname="TrothSinkStuck", instance="a"}', value: 1}
          - {labels: '{alertname="TrothDatabaseDown", instance="a"}', value: 1}
          - {labels: '{alertname="TrothBranchLost", instance="a"}', value: 1}

  # n3 is sick for one cause after another, n2 only briefly, and n4 is down.
  - interval: 15s
    input_series:
      - {series: 'troth_peer_sick{instance="a", peer="n3", cause="probation"}', values: 0x8 1 1 0 1 0}
      - {series: 'troth_peer_sick{instance="a", peer="n3", cause="slow_log"}', values: 0x6 1 1 0 0 0 0 1}
      - {series: 'troth_peer_sick{instance="b", peer="n3", cause="slow_log"}', values: 0x6 1 1 0 0 0 0 1}
      - {series: 'troth_peer_sick{instance="a", peer="n2", cause="slow_log"}', values: 0x11 1 1}
      - {series: 'troth_peer_dial_failing{instance="a", peer="n3"}', values: 0x6 1x6}
      - {series: 'troth_peer_dial_failing{instance="b", peer="n3"}', values: 0x12 1}
      - {series: 'troth_node_info{instance="c", name="n3"}', values: 1x13}
      - {series: 'troth_peer_reachable{instance="a", peer="n3"}', values: 1x12 0}
      - {series: 'troth_peer_reachable{instance="b", peer="n3"}', values: 1x6 0x6}
      - {series: 'troth_peer_reachable{instance="b", peer="n4"}', values: 0x13}
    alert_rule_test:
      - alertname: TrothNodeSick
        eval_time: 3m15s
        exp_alerts:
          - exp_labels: {peer: n3, cause: slow_log}
            exp_annotations: {summary: "n3 is sick: slow_log; `troth status` says more"}
      - alertname: TrothCannotDial
        eval_time: 3m15s
        exp_alerts:
          - exp_labels: {instance: a, peer: n3}
            exp_annotations: {summary: a cannot dial the peer address of n3}
      - alertname: TrothLinkDown
        eval_time: 3m15s
        exp_alerts:
          - exp_labels: {instance: b, peer: n3}
            exp_annotations: {summary: "b has no link to n3, which is running"}

  # Range 1 waits, 2 has its last copy, 3 lacks one, and 4 lacks one only briefly. Node b is cut off,
  # and sees none. The catch-up of c is stuck, that of d moves, and that of e has just begun.
  - interval: 1m
    input_series:
      - {series: 'troth_min_copies{instance="a"}', values: 2x10}
      - {series: 'troth_range_waiting{instance="a", range="1"}', values: 1x10}
      - {series: 'troth_range_waiting{instance="a", range="2"}', values: 0x9 1}
      - {series: 'troth_range_waiting{instance="a", range="3"}', values: 0x10}
      - {series: 'troth_range_waiting{instance="b", range="3"}', values: 1x10}
      - {series: 'troth_range_working_copies{instance="a", range="1"}', values: 0x10}
      - {series: 'troth_range_working_copies{instance="a", range="2"}', values: 1x10}
      - {series: 'troth_range_working_copies{instance="a", range="3"}', values: 2x10}
      - {series: 'troth_range_working_copies{instance="b", range="3"}', values: 1x10}
      - {series: 'troth_range_working_copies{instance="a", range="4"}', values: 3x9 1}
      - {series: 'troth_range_missing_copies{instance="a", range="1"}', values: 0x1 3x8}
      - {series: 'troth_range_missing_copies{instance="a", range="3"}', values: 0x1 1x8}
      - {series: 'troth_range_missing_copies{instance="b", range="3"}', values: 2x10}
      - {series: 'troth_catching_up{instance="a"}', values: 0x10}
      - {series: 'troth_catch_up_copied_keys{instance="a"}', values: 0x10}
      - {series: 'troth_catching_up{instance="c"}', values: 1x10}
      - {series: 'troth_catch_up_copied_keys{instance="c"}', values: 0 500x9}
      - {series: 'troth_catching_up{instance="d"}', values: 1x10}
      - {series: 'troth_catch_up_copied_keys{instance="d"}', values: 0+500x10}
      - {series: 'troth_catching_up{instance="e"}', values: 0x8 1 1}
      - {series: 'troth_catch_up_copied_keys{instance="e"}', values: 0x10}
    promql_expr_test:
      - expr: count by (alertname, instance, range) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="TrothRangeWaiting", range="1"}', value: 1}
          - {labels: '{alertname="TrothBelowMinCopies", range="2"}', value: 1}
          - {labels: '{alertname="TrothLastCopy", range="2"}', value: 1}
          - {labels: '{alertname="TrothCopiesMissing"}', value: 1}
          - {labels: '{alertname="TrothCatchUpStuck", instance="c"}', value: 1}
    alert_rule_test:
      - alertname: TrothCopiesMissing
        eval_time: 6m
      - alertname: TrothCopiesMissing
        eval_time: 10m
        exp_alerts:
          - exp_annotations: {summary: "Copies are missing: 4; `troth status` says which"}
