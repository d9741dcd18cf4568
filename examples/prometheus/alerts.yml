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

      # One alert for a sick node, however many nodes report it. The second half counts the time
      # that it was sick for any cause, so that a node which comes and goes is noticed too.
      - alert: TrothNodeSick
        expr: >
          max by (job, peer, cause) (troth_peer_sick) == 1
          and on (job, peer)
          sum_over_time(max by (job, peer) (troth_peer_sick)[5m:15s]) > 4
        annotations:
          summary: "{{ $labels.peer }} is sick: {{ $labels.cause }}; `troth status` says more"

      - alert: TrothCannotDial
        expr: troth_peer_dial_failing == 1
        for: 1m
        annotations:
          summary: "{{ $labels.instance }} cannot dial the peer address of {{ $labels.peer }}"

      # Only for a peer that is running. TrothNodeDown covers the others.
      - alert: TrothLinkDown
        expr: >
          troth_peer_reachable == 0
          and on (job, peer)
          label_replace(troth_node_info, "peer", "$1", "name", "(.+)")
        for: 1m
        annotations:
          summary: "{{ $labels.instance }} has no link to {{ $labels.peer }}, which is running"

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
