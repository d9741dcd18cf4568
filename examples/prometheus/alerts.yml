groups:
  - name: troth
    rules:
      - alert: TrothNodeDown
        expr: up{job="troth"} == 0
        for: 1m
        annotations:
          summary: "{{ $labels.instance }} does not answer; its keys may be unavailable"

      - alert: TrothNodeNotReady
        expr: troth_ready == 0
        for: 1m
        annotations:
          summary: "{{ $labels.instance }} is not serving; its /readyz says why"

      - alert: TrothTransactionInDoubt
        expr: troth_in_doubt_oldest_seconds > 30
        annotations:
          summary: "A transaction on {{ $labels.instance }} has had no decision for 30 s"

      - alert: TrothSinkStuck
        expr: troth_sink_backlog_entries > 0 and rate(troth_sink_deliveries_total[5m]) == 0
        for: 5m
        annotations:
          summary: "Sink {{ $labels.sink }} has entries, and delivers none"

      - alert: TrothDatabaseDown
        expr: troth_database_up == 0
        for: 1m
        annotations:
          summary: "{{ $labels.instance }} cannot use database {{ $labels.database }}"

      - alert: TrothBranchLost
        expr: troth_database_branches_lost_total > 0
        annotations:
          summary: "Database {{ $labels.database }} lacks a commit; see the log of {{ $labels.instance }}"
