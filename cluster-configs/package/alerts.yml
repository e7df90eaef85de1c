# Example rules for Prometheus. They expect each node's /metrics under the job "ringkv".
groups:
  - name: ringkv
    rules:
      # The least of the nodes' opinions, since one that is cut off takes everything to be unavailable.
      - alert: RingkvKeysUnavailable
        expr: min by (job) (ringkv_unavailable_ratio) > 0
        for: 15s
        annotations:
          summary: "{{ $value | humanizePercentage }} of keys cannot be read or written. `kvctl status` names the nodes to start."
      - alert: RingkvKeysUnderReplicated
        expr: min by (job) (ringkv_under_replicated_ratio) > 0
        for: 5m
        annotations:
          summary: "{{ $value | humanizePercentage }} of keys lack a replica. One more failure may make them unavailable."
      - alert: RingkvNodeNotServing
        expr: up{job="ringkv"} == 0 or ringkv_ready == 0
        for: 1m
        annotations:
          summary: "{{ $labels.instance }} does not serve. Its /readyz or its log says why."
      - alert: RingkvNoQuorum
        expr: rate(ringkv_request_errors_total{cause="no_quorum"}[2m]) > 0
        for: 3m
        annotations:
          summary: "{{ $labels.instance }} cannot reach a majority for some keys."
      - alert: RingkvLinkCut
        expr: ringkv_unreachable_members > 0
        for: 1m
        annotations:
          summary: "{{ $labels.instance }} cannot reach a member that is up. `kvctl status` names the link."
      - alert: RingkvDiskFilling
        expr: ringkv_disk_available_bytes / ringkv_disk_capacity_bytes < 0.2
        for: 10m
        annotations:
          summary: "The disk of {{ $labels.instance }} is over 80% full."
      - alert: RingkvSlowDisk
        expr: histogram_quantile(0.99, rate(ringkv_disk_sync_duration_seconds_bucket[5m])) > 0.1
        for: 10m
        annotations:
          summary: "One sync in a hundred on {{ $labels.instance }} takes over 100 ms."
      - alert: RingkvWritesStalled
        expr: avg_over_time(ringkv_write_stalled[5m]) > 0.2
        annotations:
          summary: "RocksDB on {{ $labels.instance }} holds writes up, as its disk cannot keep pace."
      - alert: RingkvClockWrong
        expr: ringkv_clock_error_seconds != 0
        for: 1m
        annotations:
          summary: "The clock of {{ $labels.instance }} is {{ $value | humanizeDuration }} off the members' median."
      - alert: RingkvCertificateExpiring
        expr: >-
          ringkv_tls_certificate_expiry_timestamp_seconds - time() < 14 * 86400
          or ringkv_tls_issuer_expiry_timestamp_seconds - time() < 14 * 86400
        annotations:
          summary: "The certificate of {{ $labels.instance }}, or one of its issuers, expires within two weeks."
