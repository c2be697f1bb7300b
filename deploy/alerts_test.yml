# promtool test rules deploy/alerts_test.yml
# All is well for nine minutes, and then everything goes wrong.
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="scarhw", instance="a"}', values: 1x9 0x30}
      - {series: 'scarhw_state{state="serving", instance="a"}', values: 1x9 0x30}
      - {series: 'scarhw_state{state="no-quorum", instance="a"}', values: 0x9 1x30}
      - {series: 'scarhw_state{state="forked", instance="a"}', values: 0x9 1x30}
      - {series: 'scarhw_state{state="catching-up", instance="a"}', values: 0x9 1x30}
      - {series: 'scarhw_member_up{member="2", instance="a"}', values: 1x9 0x30}
      - {series: 'scarhw_client_outcome_unknown_total{instance="a"}', values: 0x9 1+1x30}
      - {series: 'scarhw_sync_duration_seconds_bucket{le="0.1", instance="a"}', values: 0+9x9 81x30}
      - {series: 'scarhw_sync_duration_seconds_bucket{le="1", instance="a"}', values: 0+9x40}
      - {series: 'scarhw_sync_duration_seconds_bucket{le="+Inf", instance="a"}', values: 0+9x40}
      - {series: 'scarhw_request_duration_seconds_bucket{kind="write", le="0.1", instance="a"}', values: 0+9x9 81x30}
      - {series: 'scarhw_request_duration_seconds_bucket{kind="write", le="1", instance="a"}', values: 0+9x40}
      - {series: 'scarhw_request_duration_seconds_bucket{kind="write", le="+Inf", instance="a"}', values: 0+9x40}
      - {series: 'scarhw_transfer_seconds{instance="a"}', values: 0+60x40}
      - {series: 'scarhw_transfer_received_bytes_total{instance="a"}', values: 0+9x9 81x30}
      - {series: 'scarhw_client_connections{instance="a"}', values: 90x9 91x30}
      - {series: 'scarhw_client_connections_limit{instance="a"}', values: 100x40}
      - {series: 'scarhw_state_bytes{instance="a"}', values: 80x9 81x30}
      - {series: 'scarhw_quota_bytes{instance="a"}', values: 100x40}
      - {series: 'scarhw_certificate_expiry_timestamp_seconds{instance="a"}', values: 1210200x40}
      - {series: 'scarhw_credential_reload_failing{instance="a"}', values: 0x9 1x30}
      - {series: 'scarhw_log_lines_dropped_total{instance="a"}', values: 0x9 1+1x30}
      - {series: 'scarhw_trace_events_dropped_total{instance="a"}', values: 0x9 1x30}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 9m, exp_samples: []}
      - expr: count by (alertname) (ALERTS{alertstate="firing", instance="a"})
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="ScarhwReplicaDown"}', value: 1}
          - {labels: '{alertname="ScarhwNotServing"}', value: 1}
          - {labels: '{alertname="ScarhwStateInDoubt"}', value: 1}
          - {labels: '{alertname="ScarhwCatchingUpForLong"}', value: 1}
          - {labels: '{alertname="ScarhwMemberSilent"}', value: 1}
          - {labels: '{alertname="ScarhwOutcomesUnknown"}', value: 1}
          - {labels: '{alertname="ScarhwSlowSyncs"}', value: 1}
          - {labels: '{alertname="ScarhwSlowRequests"}', value: 1}
          - {labels: '{alertname="ScarhwTransferStuck"}', value: 1}
          - {labels: '{alertname="ScarhwClientsNearLimit"}', value: 1}
          - {labels: '{alertname="ScarhwNearQuota"}', value: 1}
          - {labels: '{alertname="ScarhwCertificateExpiring"}', value: 1}
          - {labels: '{alertname="ScarhwReloadFailing"}', value: 1}
          - {labels: '{alertname="ScarhwLogLinesDropped"}', value: 1}
          - {labels: '{alertname="ScarhwTraceEnded"}', value: 1}
