# Example rules for Prometheus. They expect each node's /metrics under the job "ringkv".
groups:
  - name: ringkv
    rules:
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
      - alert: RingkvCertificateExpiring
        expr: >-
          ringkv_tls_certificate_expiry_timestamp_seconds - time() < 14 * 86400
          or ringkv_tls_issuer_expiry_timestamp_seconds - time() < 14 * 86400
        annotations:
          summary: "The certificate of {{ $labels.instance }}, or one of its issuers, expires within two weeks."
