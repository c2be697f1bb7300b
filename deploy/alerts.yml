# Alert rules for Prometheus. They expect the replicas in a job named scarhw.
groups:
  - name: scarhw
    rules:
      - alert: ScarhwReplicaDown
        expr: up{job="scarhw"} == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} cannot be scraped."}
      - alert: ScarhwNotServing
        expr: scarhw_state{state!~"serving|catching-up|diverged|forked|rolled-back"} == 1
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} is {{ $labels.state }}."}
      - alert: ScarhwStateInDoubt
        expr: scarhw_state{state=~"diverged|forked|rolled-back"} == 1
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} is {{ $labels.state }}; keep its directory."}
      - alert: ScarhwCatchingUpForLong
        expr: scarhw_state{state="catching-up"} == 1
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} is still catching up."}
      - alert: ScarhwMemberSilent
        expr: scarhw_member_up == 0
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} does not hear member {{ $labels.member }}."}
      - alert: ScarhwOutcomesUnknown
        expr: rate(scarhw_client_outcome_unknown_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} cannot tell clients whether their writes were applied."}
      - alert: ScarhwSlowSyncs
        expr: histogram_quantile(0.99, rate(scarhw_sync_duration_seconds_bucket[5m])) > 0.25
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} has a slow disk."}
      - alert: ScarhwSlowRequests
        expr: histogram_quantile(0.99, sum without (kind) (rate(scarhw_request_duration_seconds_bucket[5m]))) > 0.5
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} is slow; see SLOWLOG."}
      - alert: ScarhwTransferStuck
        expr: scarhw_transfer_seconds > 120 and rate(scarhw_transfer_received_bytes_total[2m]) == 0
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} gets no more of a peer's state."}
      - alert: ScarhwClientsNearLimit
        expr: scarhw_client_connections > 0.9 * scarhw_client_connections_limit
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} is near its limit of clients."}
      - alert: ScarhwNearQuota
        expr: scarhw_state_bytes > 0.8 * scarhw_quota_bytes
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} holds over 80% of the quota."}
      - alert: ScarhwCertificateExpiring
        expr: scarhw_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} has a {{ $labels.credential }} {{ $labels.kind }} that ends within 14 days."}
      - alert: ScarhwReloadFailing
        expr: scarhw_credential_reload_failing == 1
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} cannot reload {{ $labels.credential }}."}
      - alert: ScarhwLogLinesDropped
        expr: increase(scarhw_log_lines_dropped_total[10m]) > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} drops log lines."}
      - alert: ScarhwTraceEnded
        expr: scarhw_trace_events_dropped_total > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} no longer records its trace."}
