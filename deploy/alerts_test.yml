# promtool test rules deploy/alerts_test.yml
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'scarhw_state{instance="a", state="serving"}', values: 1x2 0x5}
      - {series: 'scarhw_state{instance="a", state="no-quorum"}', values: 0x2 1x5}
      - {series: 'scarhw_state{instance="b", state="forked"}', values: 0x2 1x5}
      - {series: 'scarhw_certificate_expiry_timestamp_seconds{instance="a"}', values: 1209800x8}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 2m, exp_samples: []}
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 6m
        exp_samples:
          - {labels: '{alertname="ScarhwNotServing", instance="a"}', value: 1}
          - {labels: '{alertname="ScarhwStateInDoubt", instance="b"}', value: 1}
          - {labels: '{alertname="ScarhwCertificateExpiring", instance="a"}', value: 1}
