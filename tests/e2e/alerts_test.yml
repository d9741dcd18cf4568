# For `promtool test rules`. Node a is in every kind of trouble, and node b has only brief ones.
rule_files:
  - ../../examples/prometheus/alerts.yml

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
