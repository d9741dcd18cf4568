groups:
  - name: troth
    rules:
      - alert: TrothNodeDown
        expr: up{job="troth"} == 0
        for: 1m
        annotations:
          summary: "{{ $labels.instance }} does not answer; keys that have no other copy are unavailable"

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

      # Each node reports every range as it sees it. A node that is cut off sees too few copies, so
      # these four take the best report.
      - alert: TrothRangeWaiting
        expr: min by (job, range) (troth_range_waiting) == 1
        for: 30s
        annotations:
          summary: "The keys of range {{ $labels.range }} are not served; `troth status` says why"

      - alert: TrothBelowMinCopies
        expr: >
          max by (job, range) (troth_range_working_copies) > 0
          < on (job) group_left max by (job) (troth_min_copies)
        for: 30s
        annotations:
          summary: "Range {{ $labels.range }} takes no writes: too few of its copies are in sync"

      - alert: TrothLastCopy
        expr: max by (job, range) (troth_range_working_copies) == 1
        for: 1m
        annotations:
          summary: "Range {{ $labels.range }} has one copy left"

      - alert: TrothCopiesMissing
        expr: sum by (job) (min by (job, range) (troth_range_missing_copies)) > 0
        for: 5m
        annotations:
          summary: "Copies are missing: {{ $value }}; `troth status` says which"

      - alert: TrothCatchUpStuck
        expr: troth_catching_up == 1 and changes(troth_catch_up_copied_keys[3m]) == 0
        for: 3m
        annotations:
          summary: "{{ $labels.instance }} is catching up, and makes no progress"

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
